// What the reader has chosen. It is kept in the address, as `#section&key=JSON`, so it can be shared.
"use strict";

let state, usual, refused = [];
const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const isRecord = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isText = (value) => typeof value === "string";
const isFlag = (value) => typeof value === "boolean";

const VALID = {
  objectives: (given) => isRecord(given) && Object.entries(given).every(([name, ends]) =>
    Object.hasOwn(data.statistics, name) && isRecord(ends) && Object.entries(ends).every(([end, bound]) => ["min", "max"].includes(end) && Number.isFinite(bound))),
  weights: (given) => Array.isArray(given) && given.length === data.scenarios.length && given.every((w) => Number.isFinite(w) && w >= 0) && total(given) > 0,
  scenario: (name) => name === "" || data.scenarios.includes(name),
  only: (given) => isRecord(given) && Object.entries(given).every(([name, levels]) => Object.hasOwn(data.factors, name) && Array.isArray(levels) && levels.every(isText)) && runsOf(given).length > 0,
  mp: (label) => label === "" || data.mps.labels.includes(label),
  hide: (labels) => Array.isArray(labels) && labels.every(isText),
  sort: (given) => Array.isArray(given) && isText(given[0]) && [1, -1].includes(given[1]),
  family: isText, colour: isText, find: isText, passing: isFlag, every: isFlag,
};

function usualState() {
  const given = (ends) => Object.fromEntries(Object.entries(ends).filter(([, bound]) => bound !== null));
  const objectives = Object.fromEntries(Object.entries(data.settings.objectives).map(([name, ends]) => [name, given(ends)]));
  return { page: "decision", objectives, weights: data.weights, scenario: "", only: {}, mp: "", hide: [], sort: ["", 1], family: "", colour: "", find: "", passing: false, every: false };
}

function readAddress() {
  [state, refused] = [{ ...usual }, []];
  for (const [key, text] of new URLSearchParams(location.hash.slice(1))) {
    if (!text && byId(key)?.tagName === "SECTION") {
      state.page = key;
      continue;
    }
    let value;
    try {
      value = JSON.parse(text);
    } catch {}
    if (value !== undefined && Object.hasOwn(VALID, key) && VALID[key](value)) state[key] = value;
    else refused.push(key);
  }
}

function address(page = state.page) {
  const changed = Object.keys(VALID).filter((key) => !same(state[key], usual[key]));
  return `#${[page, ...changed.map((key) => `${key}=${encodeURIComponent(JSON.stringify(state[key]))}`)].join("&")}`;
}

function runsOf(only) {
  const count = Object.values(data.factors)[0]?.length ?? 1;
  return upTo(count).filter((run) => Object.entries(only).every(([name, levels]) => levels.includes(data.factors[name][run])));
}

function weightsNow() {
  if (state.scenario) return data.scenarios.map((name) => +(name === state.scenario));
  return same(state.weights, usual.weights) ? usual.weights : state.weights.map((weight) => weight / total(state.weights));
}

const isFiltered = () => runsOf(state.only).length < runsOf({}).length;
const hasOwnEvidence = () => same(weightsNow(), usual.weights) && !(isFiltered() && data.runs);
const isChanged = () => !hasOwnEvidence() || !same(state.objectives, usual.objectives);

let lastEvidence = {};
function chooseAgain() {
  const weights = weightsNow(), runs = data.runs ? runsOf(state.only) : [0], key = JSON.stringify([weights, runs]);
  if (lastEvidence.key !== key) lastEvidence = { key, figures: evidence(weights, runs, hasOwnEvidence()) };
  now = choose(lastEvidence.figures, state.objectives);
}

// The stored figures that suit the chosen scenario, or else those of the reference set.
const viewNow = () => data.views.findLast((view) => state.scenario && view.name === state.scenario) ?? data.views[0];

// Makes a report in which everything follows the reader's choices, and `labels` are featured.
function command(labels = []) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`, weights = weightsNow();
  const set = { objectives: state.objectives };
  if (data.scenarios.length > 1) set.weights = Object.fromEntries(data.scenarios.map((name, i) => [name, Number(weights[i].toPrecision(12))]).filter(([, weight]) => weight));
  if (Object.keys({ ...data.settings.only, ...state.only }).length) set.only = { ...data.settings.only, ...state.only };
  const options = [...Object.entries(set).map(([key, value]) => `--set ${quoted(`report.${key}=${JSON.stringify(value)}`)}`), ...labels.map((one) => `--mp=${quoted(one)}`)];
  return make("details", { className: "screen" }, make("summary", {}, "The command that redraws them, to run in the results folder"), make("code", {}, ["fishmse export . --format html", ...options].join(" ")));
}

// Where the page cannot follow the reader, it says so.
function* shortfalls() {
  const weights = weightsNow(), live = isFiltered() && data.runs;
  if (refused.length) yield `The address has parts that do not suit this report, and are ignored: ${listed(refused)}.`;
  if (isChanged()) {
    const parts = [];
    if (!same(state.objectives, usual.objectives)) parts.push("other objectives");
    if (!same(weights, usual.weights)) parts.push(state.scenario ? `the scenario ${state.scenario} alone` : `the weights ${listed(data.scenarios.flatMap((name, i) => (weights[i] ? `${name} ${significant(100 * weights[i], 3)}%` : [])), 12)}`);
    if (live) parts.push(`${runsOf(state.only).length} of the ${data.runs} runs (${Object.entries(state.only).map(([name, levels]) => `${name}: ${listed(levels)}`).join("; ")})`);
    yield `This is not the study's own verdict: it has ${listed(parts)}.`;
  }
  if (isFiltered() && !data.runs) yield "This study is too large for the page to filter its runs, so all of them are still counted.";
  if (data.left_out.all && isChanged()) yield `The page has no room for the ${written(data.left_out.all)} lowest-ranked procedures, which are not counted here.`;
  if (!now.exactErrors) yield "With these weights, errors may be overstated.";
  if (live || (!same(weights, usual.weights) && viewNow().name !== state.scenario)) yield "The stock's state, and the figures other than the trade-offs, still have the study's weights and runs.";
  const unfeatured = now.shortlist.filter((mp) => !data.shown.some((one) => one.at === mp));
  if (unfeatured.length) yield `The figures through time do not have ${listed(unfeatured.map(letter), 12)}.`;
}
