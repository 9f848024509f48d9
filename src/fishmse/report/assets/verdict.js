// The verdict in words, as verdict.py gives it, for the choice `now`.
"use strict";

let now;
const described = (mp) => {
  const [name, rule, limits, reads, sets] = data.mps.described[mp];
  return { name, rule, limits, reads, sets };
};
const isClosed = (mp) => mp === data.yardsticks[data.rules.no_fishing];
const statisticText = (name) => lowered(data.statistics[name].label);
const mainColumns = () => distinct([data.settings.rank_by, ...Object.keys(now.objectives), ...data.worst_risk, ...now.telling]);
const shownMps = () => distinct([...now.shortlist, ...data.asked, ...Object.values(data.yardsticks)]);

// A featured MP keeps its letter. One that the reader's choices bring in takes the next, for good.
const newcomers = [];
function markOf(mp) {
  const featured = data.shown.find((one) => one.at === mp);
  if (featured) return featured;
  if (!newcomers.includes(mp)) newcomers.push(mp);
  const number = data.shown.filter((one) => one.letter.length === 1).length + newcomers.indexOf(mp);
  return { letter: String.fromCharCode(65 + (number % 26)) + (number < 26 ? "" : Math.floor(number / 26) + 1), colour: "transparent" };
}
const letter = (mp) => markOf(mp).letter;

function cellOf(name, mp) {
  const s = data.statistics[name], value = now.mean(name)[mp], error = now.error(name)[mp];
  if (isClosed(mp) && s.objective === "stability") return { text: "–", margin: "", missed: false };
  const bounds = now.bounds.filter((b) => b.name === name && (!isClosed(mp) || data.rules.of_the_stock.includes(s.objective)));
  return { text: amount(s, value, error, bounds), margin: margin(s, value, error), missed: !bounds.every((b) => meets(value, b)) };
}

function why(mp) {
  const phrase = (reason) => (reason.startsWith("nearly ") ? say("nearly") + data.reasons[reason.slice(7)] : data.reasons[reason]);
  return raised((now.reasons.get(mp) ?? []).map(phrase).join("; "));
}

function meetsText(mp) {
  const missed = Object.keys(now.objectives).some((name) => cellOf(name, mp).missed);
  return say(now.out[mp] ? "ruled out" : missed ? "no" : isClosed(mp) ? "for the stock" : "yes");
}

// The MPs that the page has no room for can be counted only under the study's own choices.
const counted = (flags, kind) => now.ranked.filter((mp) => flags[mp]).length + (isChanged() ? 0 : data.left_out[kind]);

function headline() {
  const count = counted(now.passes, "passing"), [first] = now.shortlist, name = data.settings.rank_by;
  const parts = {
    count: written(count), total: written(now.ranked.length + (isChanged() ? 0 : data.left_out.all)),
    mp: letter(first), statistic: statisticText(name), value: cellOf(name, first).text,
  };
  const keys = [now.bounds.length ? ["none", "one", "some"][Math.min(count, 2)] : "unjudged", now.reasons.get(first).includes("first") ? "leads" : count ? "none to list" : "comes nearest"];
  return keys.map((key) => say(key, parts)).join(" ");
}

function trades() {
  const [first, ...others] = now.shortlist, withRoles = others.filter((mp) => now.reasons.get(mp).some((reason) => reason in data.rules.roles));
  return (withRoles.length ? withRoles : others.slice(0, data.rules.comparisons)).map((mp) => {
    const gains = [], losses = [];
    const missed = Object.keys(now.objectives).filter((name) => cellOf(name, mp).missed && SIGN[data.statistics[name].direction]);
    for (const name of distinct([data.settings.rank_by, ...Object.values(now.roles), ...missed])) {
      const [own, other] = [mp, first].map((one) => now.mean(name)[one]), isItsPoint = own !== other && now.reasons.get(mp).some((reason) => now.roles[reason] === name);
      if (!isItsPoint && alike(name, own, other)) continue;
      const phrase = say("against", { statistic: statisticText(name), value: cellOf(name, mp).text, first: cellOf(name, first).text });
      (now.merit(name, mp) > now.merit(name, first) ? gains : losses).push(phrase);
    }
    const key = ["ties", "loses", "gains", "trades"][2 * Math.sign(gains.length) + Math.sign(losses.length)];
    const roles = now.reasons.get(mp).filter((reason) => reason in data.rules.roles).map((reason) => data.reasons[reason]);
    return say(key, { mp: letter(mp) + (roles.length ? ` (${listed(roles)})` : ""), first: letter(first), gains: listed(gains), losses: listed(losses) });
  });
}

function* cautions() {
  const { mps, scenarios } = data, [first] = now.shortlist, closed = data.yardsticks[data.rules.no_fishing];
  for (const name of closed === undefined ? [] : Object.keys(now.objectives)) {
    const { missed, text } = cellOf(name, closed);
    if (missed) yield say("out of reach", { statistic: statisticText(name), value: text });
  }
  const screened = counted(now.out, "screened");
  if (screened) yield say("screened", { count: `${written(screened)} procedure${screened > 1 ? "s" : ""}` });
  if (now.passes[first]) {
    const failed = scenarios.filter((_, scenario) => !now.passesIn(scenario, first));
    if (failed.length) yield say("not robust", { mp: letter(first), count: failed.length, total: scenarios.length, scenarios: listed(failed, 4) });
    const same = upTo(mps.twin.length).filter((mp) => mps.twin[mp] === mps.twin[first]), failing = same.filter((mp) => !now.passes[mp]);
    if (failing.length) {
      const nearest = failing.reduce((a, b) => (mps.distance[b] < mps.distance[a] ? b : a));
      yield say("fragile", { mp: letter(first), count: failing.length, total: same.length - 1, example: mps.assumed[nearest] });
    }
  }
  const close = now.shortlist.filter(now.isBorderline);
  if (close.length) yield say("too close", { mps: listed(close.map(letter), 12) });
}
