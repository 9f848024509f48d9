// The choice, for any objectives, weights and runs. It follows decisions/shortlist.py step by step.
"use strict";

const SIGN = { higher: 1, lower: -1 };
let data, numbers;

async function inflated(id) {
  const text = atob(byId(id).textContent), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

async function load() {
  const text = byId("described").textContent;
  data = JSON.parse(text.startsWith("{") ? text : new TextDecoder().decode(await inflated("described")));
  numbers = new Uint8Array(await inflated("numbers"));
}

// See `Arrays` in page_data.py.
function unpacked(place) {
  const [start, length, size] = place;
  if (!place.found) {
    const bytes = new Uint8Array(length * size);
    for (let b = 0; b < size; b++) for (let i = 0; i < length; i++) bytes[i * size + b] = numbers[start + b * length + i];
    place.found = new (size === 8 ? Float64Array : Float32Array)(bytes.buffer);
  }
  return place.found;
}

// One scenario's means and errors over the chosen runs, each (mp, year).
function inScenario(s, scenario, runs) {
  const years = s.years || 1, size = data.mps.labels.length * years, means = unpacked(s.mean), errors = s.error && unpacked(s.error);
  if (!s.count) return { mean: means.subarray(scenario * size, (scenario + 1) * size), error: errors.subarray(scenario * size, (scenario + 1) * size) };
  const counts = unpacked(s.count), mean = new Float32Array(size), error = new Float32Array(size);
  const starts = runs.map((run) => (scenario * (data.runs || 1) + run) * size);
  for (let i = 0; i < size; i++) {
    let n = 0, sum = 0, squares = 0;
    for (const start of starts) {
      const count = counts[Math.floor((start + i) / years)], value = means[start + i];
      if (!count) continue;
      n += count;
      sum += s.years ? Math.round(count * value) : count * value;
      if (errors) squares += count * value ** 2 + (count > 1 ? errors[start + i] ** 2 * count * (count - 1) : 0);
    }
    mean[i] = sum / n;
    error[i] = Math.sqrt(Math.max(0, (errors ? squares : sum) - sum ** 2 / n) / (n - 1) / n);
  }
  return { mean, error };
}

// Weighted, and in each MP's worst year. Scenarios share their deviates, and the page does not know
// how closely they move together, so the error is the most that it can be.
function weighted(s, parts, weights) {
  const years = s.years || 1, count = data.mps.labels.length, mean = new Float32Array(count), error = new Float32Array(count);
  const used = upTo(weights.length).filter((k) => weights[k]).map((k) => [weights[k], parts(k)]);
  for (let i = 0; i < count * years; i++) {
    let value = 0, spread = 0;
    for (const [weight, part] of used) [value, spread] = [value + weight * part.mean[i], spread + weight * part.error[i]];
    const mp = Math.floor(i / years);
    if (i % years === 0 || Math.fround(value) > mean[mp]) [mean[mp], error[mp]] = [value, spread];
  }
  return { mean, error };
}

function remembering(work) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, work(key)).get(key);
}

// The figures under some weights and runs. `isOwn` if those are the study's.
function evidence(weights, runs, isOwn) {
  const parts = remembering((name) => remembering((k) => inScenario(data.statistics[name], k, runs)));
  const whole = remembering((name) => weighted(data.statistics[name], parts(name), weights));
  const alone = remembering((k) => remembering((name) => weighted(data.statistics[name], parts(name), weights.map((_, i) => +(i === k))).mean));
  return {
    mean: (name) => whole(name).mean,
    error: (name) => (isOwn ? unpacked(data.statistics[name].whole_error) : whole(name).error),
    exactErrors: isOwn || weights.filter(Boolean).length === 1,
    alone,
  };
}

const meets = (value, { sign, bound }) => sign * (value - bound) >= -data.rules.slack * Math.abs(bound);

function boundsOf(objectives) {
  return Object.entries(objectives).flatMap(([name, { min, max }]) =>
    [{ name, sign: 1, bound: min }, { name, sign: -1, bound: max }].filter(({ bound }) => Number.isFinite(bound)));
}

function rolesOf(objectives) {
  const { statistics, settings } = data, named = [settings.rank_by, ...Object.keys(objectives), ...settings.trade_off];
  const found = Object.entries(data.rules.roles).map(([role, [kind, usual]]) =>
    [role, [...named.filter((name) => statistics[name].objective === kind), ...usual].find((name) => SIGN[statistics[name]?.direction])]);
  return Object.fromEntries(found.filter(([, name]) => name));
}

function alike(name, one, other) {
  const least = data.statistics[name].units === "1" ? 1 : 0;
  return !(Math.abs(one - other) > data.rules.alike * Math.max(Math.abs(one), Math.abs(other), least));
}

function choose(figures, objectives) {
  const { mps, settings, rules } = data, { mean } = figures, bounds = boundsOf(objectives), every = upTo(mps.labels.length);
  const screened = (means, mp) => settings.max_failed_share !== null && means("failed_share")[mp] > settings.max_failed_share * (1 + rules.slack);
  const passing = (means, mp, errors = 0) => !screened(means, mp) && bounds.every((b) => {
    const error = errors ? figures.error(b.name)[mp] : 0;
    return meets(means(b.name)[mp] - b.sign * errors * (Number.isNaN(error) ? Infinity : error), b);
  });
  const merit = (name, mp) => (Number.isNaN(mean(name)[mp]) ? -Infinity : SIGN[data.statistics[name].direction] * mean(name)[mp]);
  const out = every.map((mp) => screened(mean, mp)), passes = every.map((mp) => passing(mean, mp));

  const keys = mps.compared.map((compared, mp) => {
    const missed = total(bounds.map((b) => Math.max(0, b.sign * (b.bound - mean(b.name)[mp])) / (Math.abs(b.bound) || 1)));
    return [+out[mp], +!passes[mp], 1 - compared, passes[mp] ? 0 : Number.isNaN(missed) ? 1e300 : missed, -merit(settings.rank_by, mp)];
  });
  const ranked = upTo(keys.length).sort((a, b) => {
    const at = keys[a].findIndex((key, i) => key !== keys[b][i]);
    return at < 0 ? a - b : keys[a][at] < keys[b][at] ? -1 : 1;
  });
  const rank = [];
  ranked.forEach((mp, i) => (rank[mp] = i + 1));

  const eligible = ranked.filter((mp) => mps.compared[mp] && mps.fishes[mp] && !out[mp]), order = eligible.length ? eligible : ranked.slice(0, 1);
  const best = order.filter((mp) => passes[mp]), roles = rolesOf(objectives), family = (mp) => mps.parameters[mp].class;
  const telling = distinct([settings.rank_by, ...Object.values(roles), ...settings.trade_off]), reasons = new Map();
  function add(mp, reason) {
    const copy = [...reasons.keys()].find((other) => family(other) === family(mp) && telling.every((n) => alike(n, mean(n)[mp], mean(n)[other])));
    if (reasons.has(mp)) reasons.get(mp).push(reason);
    else if (copy !== undefined) reasons.get(copy).push(`nearly ${reason}`);
    else if (reasons.size < (settings.leaders ?? rules.longest)) reasons.set(mp, [reason]);
  }
  add(order[0], best.length ? "first" : "nearest");
  for (const [role, name] of Object.entries(roles)) {
    const among = best.length ? best : role === "safest" ? order : [];
    if (among.length > 1) add(among.reduce((a, b) => (merit(name, b) > merit(name, a) ? b : a)), role);
  }
  const families = new Set();
  for (const mp of order) {
    if (!families.has(family(mp)) && !reasons.has(mp)) add(mp, passes[mp] ? "best of its family" : "nearest of its family");
    families.add(family(mp));
  }
  return {
    ...figures, objectives, bounds, roles, telling, out, passes, ranked, rank, reasons, merit,
    shortlist: order.filter((mp) => reasons.has(mp)),
    passesIn: (scenario, mp) => !out[mp] && passing(figures.alone(scenario), mp),
    isBorderline: (mp) => figures.exactErrors && passing(mean, mp, -rules.separated) && !passing(mean, mp, rules.separated),
  };
}
