// The tables of MPs, and the card that describes one.
"use strict";

const FIRST_ROWS = 25;
let rowsShown = FIRST_ROWS;

const badge = (mp) => make("span", { className: "letter", style: `border-color: ${markOf(mp).colour}` }, letter(mp));
const opener = (mp, text) => make("button", { className: "plain name", onclick: () => change({ mp: data.mps.labels[mp] }) }, text);
const heading = (name, text = data.statistics[name].label) => make("th", { className: data.statistics[name]?.label.length > 45 ? "number long" : "number", title: name }, text);
const scenariosPassed = (mp) => (isClosed(mp) ? "–" : `${data.scenarios.filter((_, k) => now.passesIn(k, mp)).length} of ${data.scenarios.length}`);
const fill = (id, head, rows) => byId(id).replaceChildren(make("thead", {}, make("tr", {}, head)), make("tbody", {}, rows));

// Among `others`, it is shaded by how good it is. Differences too small to matter stay faint.
function numberCell(name, mp, others = []) {
  const { text, margin, missed } = cellOf(name, mp), cell = make("td", { className: missed ? "number missed" : "number" }, `${text} `, make("small", {}, margin));
  const merits = others.filter((other) => !isClosed(other)).map((other) => now.merit(name, other)).filter(Number.isFinite);
  if (merits.length > 1 && !isClosed(mp) && Number.isFinite(now.merit(name, mp))) {
    const [low, high] = [Math.min(...merits), Math.max(...merits)], size = Math.max(-low, high, data.statistics[name].units === "1" ? 1 : 0);
    const good = 0.5 + (now.merit(name, mp) - (low + high) / 2) / (Math.max(high - low, 3 * data.rules.alike * size) || 1);
    cell.style.background = `rgba(0, 114, 178, ${0.02 + 0.36 * good})`;
  }
  return cell;
}

function fillShortlist() {
  const mps = shownMps(), names = mainColumns(), several = data.scenarios.length > 1;
  const head = [make("th", {}, "Procedure"), make("th", {}, "Meets the objectives"), ...names.map((name) => heading(name)), several && make("th", { className: "number" }, "Scenarios passed")];
  fill("shortlist", head, mps.map((mp) => {
    const { name, rule, limits } = described(mp);
    const title = make("th", { scope: "row", title: data.mps.labels[mp] }, badge(mp), " ", opener(mp, name), " ",
      make("span", { className: "why" }, why(mp)), " ", make("span", { className: "rule" }, `${rule} ${limits}`.trim()));
    return make("tr", {}, title, make("td", {}, meetsText(mp)), names.map((one) => numberCell(one, mp, mps)), several && make("td", { className: "number" }, scenariosPassed(mp)));
  }));
}

const everyStatistic = () => distinct([...mainColumns(), ...Object.keys(data.statistics)]);
const statisticRow = (name, mps) => make("tr", {}, make("th", { scope: "row", title: name }, data.statistics[name].label), mps.map((mp) => numberCell(name, mp, mps)));

function fillQuilt() {
  const mps = shownMps(), head = mps.map((mp) => make("th", { className: "number", title: data.mps.labels[mp] }, badge(mp), make("br"), opener(mp, described(mp).name)));
  const kinds = distinct(everyStatistic().map((name) => data.statistics[name].objective));
  const isUsual = ({ window, units }) => !window && units !== "t2";
  const names = everyStatistic().filter((name) => state.every || isUsual(data.statistics[name]) || mainColumns().includes(name));
  fill("quilt", [make("th", {}, "Statistic"), ...head], kinds.flatMap((kind) => names.filter((name) => data.statistics[name].objective === kind)).map((name) => statisticRow(name, mps)));
}

function listedMps() {
  const { labels, parameters } = data.mps, wanted = state.find.toLowerCase(), [name, sign] = state.sort;
  const mps = now.ranked.filter((mp) => (!state.passing || now.passes[mp]) && (!state.family || parameters[mp].class === state.family) &&
    `${labels[mp]} ${described(mp).name}`.toLowerCase().includes(wanted));
  const values = Object.hasOwn(data.statistics, name) ? now.mean(name) : now.rank;
  return mps.sort((a, b) => Number.isNaN(values[a]) - Number.isNaN(values[b]) || sign * (values[a] - values[b]) || 0);
}

function fillAll() {
  const names = state.every ? everyStatistic() : mainColumns(), mps = listedMps(), [sorted, sign] = state.sort;
  const sorter = (name, text) => {
    const onclick = () => change({ sort: [name, name === sorted ? -sign : data.statistics[name]?.direction === "higher" ? -1 : 1] });
    const cell = heading(name, make("button", { className: "plain", id: `sort-${name}`, onclick }, text + (name !== sorted ? "" : sign > 0 ? " ▲" : " ▼")));
    return Object.assign(cell, name === sorted && { ariaSort: sign > 0 ? "ascending" : "descending" });
  };
  const head = [sorter("", "Rank"), make("th", {}, "Procedure"), make("th", {}, "Meets the objectives"), ...names.map((name) => sorter(name, data.statistics[name].label))];
  fill("all", head, mps.slice(0, rowsShown).map((mp) => make("tr", { className: now.passes[mp] ? "" : "fails" },
    make("td", { className: "number" }, now.rank[mp]), make("th", { scope: "row" }, opener(mp, data.mps.labels[mp])),
    make("td", {}, meetsText(mp) + (data.mps.compared[mp] ? "" : ", on other assumptions")), names.map((name) => numberCell(name, mp)))));
  const absent = [[data.left_out.all, "lowest-ranked procedures"], [data.statistics_left_out, "last statistics"]].filter(([count]) => count);
  byId("count").textContent = `${written(Math.min(rowsShown, mps.length))} of ${written(mps.length)}.` +
    absent.map(([count, what]) => ` The page has no room for the ${written(count)} ${what}.`).join("");
  byId("more").hidden = mps.length <= rowsShown;
}

// With the figures in full, and every row that the table would show.
function saveTable(id) {
  const mps = id === "all" ? listedMps() : shownMps(), names = id === "quilt" || (id === "all" && state.every) ? everyStatistic() : mainColumns();
  const rows = mps.map((mp) => [now.rank[mp] ?? NaN, data.mps.labels[mp], described(mp).name, meetsText(mp), why(mp), ...names.flatMap((name) => [now.mean(name)[mp], now.error(name)[mp]])]);
  const flag = document.querySelector("header .tag") ? ["illustrative"] : [];
  const header = ["rank", "mp", "name", "meets", "shortlisted", ...names.flatMap((name) => [name, `${name}_se${now.exactErrors ? "" : "_at_most"}`]), ...flag.map(() => "data")];
  saveRows(id, [header, ...rows.map((row) => [...row, ...flag])]);
}

function shapeOf(mp) {
  const shape = data.mps.shapes.find((one) => one.mps.includes(mp));
  if (!shape) return [];
  const { x, x_label, y_label } = shape, row = shape.mps.indexOf(mp), y = [...unpacked(shape.y).subarray(row * x.length, (row + 1) * x.length)];
  return [{ ...EMPTY_PANEL, title: "The rule, before any limit on change", x_label, y_label, traces: [{ kind: "line", x, y, colour: data.palette[0], size: 3, opacity: 1 }] }];
}

function showProcedure() {
  const dialog = byId("procedure"), mp = data.mps.labels.indexOf(state.mp);
  if (mp < 0) return dialog.close();
  const { name, rule, limits, reads, sets } = described(mp), values = Object.entries(data.mps.parameters[mp] ?? {});
  const ribbons = data.figures[viewNow().figures.ribbons].panels.filter((panel) => panel.mp === state.mp);
  const panels = [...shapeOf(mp), ...ribbons.map((panel, i) => ({ ...panel, title: i ? "The catch under it" : "The stock under it" }))];
  const steps = Object.entries({ Reads: reads, Rule: rule, Limits: limits, Sets: sets }).filter(([, text]) => text);
  const marked = shownMps().includes(mp) || data.shown.some((one) => one.at === mp);
  dialog.replaceChildren(
    make("button", { className: "close", onclick: () => dialog.close() }, "Close"),
    make("h2", { id: "procedure-name" }, marked ? `${letter(mp)}: ${name}` : name),
    make("p", {}, `Meets the objectives: ${meetsText(mp).toLowerCase()}.`, now.rank[mp] && ` Rank ${written(now.rank[mp])}.`, data.mps.assumed[mp] && ` Tested with ${data.mps.assumed[mp]}.`),
    make("ol", { className: "steps" }, steps.map(([title, text]) => make("li", {}, make("b", {}, title), text))),
    panelGrid(panels, Math.max(2, panels.length)),
    ribbons.length || !values.length ? "" : make("div", { className: "notice" }, "The page holds trajectories only for the featured procedures.", command([state.mp])),
    make("table", {}, make("tbody", {}, everyStatistic().map((one) => statisticRow(one, [mp])))),
    make("details", { hidden: !values.length }, make("summary", {}, "Code name and parameters"), make("p", {}, make("code", {}, state.mp)),
      make("p", { className: "quiet" }, values.map(([key, value]) => `${key}: ${value}`).join(", "))),
  );
  if (!dialog.open) dialog.showModal();
  dialog.querySelectorAll(".plot").forEach((plot, i) => drawPanel(plot, panels[i], plot.clientWidth, 230));
}
