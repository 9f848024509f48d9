// The report's controls, its table of all MPs, and its figures, which are drawn as they come into view.
"use strict";

const byId = (id) => document.getElementById(id);
const { table, shown, featured, palette, kobe } = JSON.parse(byId("data").textContent);
const figures = JSON.parse(byId("figures").textContent);
const count = table.labels.length;
const everyMp = [...Array(count).keys()];
const pareto = new Set(table.pareto);
const sorting = { key: "rank", sign: 1, rows: 25 };

function make(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text ?? "" }, properties);
}

// Each number is the leading `kept` bytes of a big-endian float32.
function unpack(text, kept) {
  const bytes = atob(text), word = new DataView(new ArrayBuffer(4));
  return Float32Array.from({ length: bytes.length / kept }, (_, i) => {
    for (let b = 0; b < kept; b++) word.setUint8(b, bytes.charCodeAt(i * kept + b));
    return word.getFloat32(0);
  });
}

const currentView = () => table.views[byId("view").selectedIndex];
const passes = (mp) => currentView().passes[mp] === "1";

function column(name, figure = "mean") {
  const view = currentView(), at = table.statistics.findIndex((s) => s.name === name);
  if (typeof view[figure] === "string") view[figure] = unpack(view[figure], figure === "mean" ? 3 : 2);
  return view[figure].subarray(at * count, (at + 1) * count);
}

// The entry and parameter to colour by, if any.
const colouring = () => JSON.parse(byId("colour").value || "null");

function filtered() {
  const kind = byId("class").value, only = byId("passing").checked, by = colouring();
  return everyMp.filter((mp) =>
    (!kind || table.entries[table.entry[mp]].class === kind) && (!only || passes(mp)) && (!by || table.entry[mp] === by[0]));
}

function groups(mps) {
  const by = colouring(), style = (i) => ({ colour: palette[i % palette.length], symbol: i, size: 6, opacity: 0.85 });
  if (by) {
    const values = table.parameters[by[1]];
    const levels = [...new Set(mps.map((mp) => values[mp]))].sort((a, b) => (a > b) - (a < b));
    // Many values are cut into as many ranges as there are colours.
    const width = Math.ceil(levels.length / palette.length), found = [];
    for (let i = 0; i < levels.length; i += width) {
      const part = levels.slice(i, i + width), name = `${by[1]} = ${part[0] ?? "none"}${part.length > 1 ? ` to ${part.at(-1)}` : ""}`;
      found.push({ ...style(found.length), name, mps: mps.filter((mp) => part.includes(values[mp])) });
    }
    return found;
  }
  return [
    { name: "fails an objective", colour: "#999999", size: 5, opacity: 0.35, mps: mps.filter((mp) => !passes(mp)) },
    ...table.entries.map((entry, i) => ({ ...style(i), name: entry.name, mps: mps.filter((mp) => passes(mp) && table.entry[mp] === i) })),
  ].filter((group) => group.mps.length);
}

function cloud(panel, names) {
  const mps = filtered();
  const [x, y] = names.map((name) => {
    const values = column(name), { scale } = table.statistics.find((s) => s.name === name);
    return (mp) => values[mp] / scale;
  });
  const traces = groups(mps).map((g) => ({ ...g, kind: "points", x: g.mps.map(x), y: g.mps.map(y), text: g.mps.map((mp) => table.labels[mp]) }));
  const notes = featured
    .map((f) => [table.labels.indexOf(f.label), f])
    .filter(([mp, f]) => mps.includes(mp) && f.box.checked && Number.isFinite(x(mp) + y(mp)))
    .map(([mp, f]) => [x(mp), y(mp), f.letter]);
  const lines = byId("class").value || colouring() ? [] : panel.traces;
  return { ...panel, traces: [...lines, ...traces], notes };
}

function legend(panels) {
  const element = make("div", "", { className: "legend" }), seen = new Set();
  for (const t of panels.flatMap((panel) => panel.traces)) {
    if (!t.name || seen.has(t.name)) continue;
    seen.add(t.name);
    const glyph = make("b", t.kind === "points" ? `${GLYPHS[(t.symbol || 0) % GLYPHS.length]} ` : "━ "), item = make("span");
    glyph.style.color = t.colour;
    item.append(glyph, t.mp ? `${t.name}: ${t.mp}` : t.name);
    element.append(item);
  }
  return element;
}

const waiting = new Map();
function drawWaiting(element) {
  const panel = waiting.get(element);
  observer.unobserve(element);
  waiting.delete(element);
  if (panel) drawPanel(element, panel, kobe);
}
// One panel to a task, so that the page answers the reader between panels of thousands of points.
const observer = new IntersectionObserver(
  (seen) => seen.filter((s) => s.isIntersecting).forEach((s) => setTimeout(drawWaiting, 0, s.target)),
  { rootMargin: "200px" },
);
addEventListener("beforeprint", () => [...waiting.keys()].forEach(drawWaiting));

function layOut(element) {
  for (const plot of element.querySelectorAll(".plot")) {
    waiting.delete(plot);
    observer.unobserve(plot);
    Plotly.purge(plot);
  }
  const figure = figures[shown[byId("view").selectedIndex][element.dataset.name]];
  if (!figure) return element.replaceChildren();
  const visible = (item) => !item.mp || featured.find((f) => f.label === item.mp).box.checked;
  const panels = figure.panels
    .map((panel, i) => (figure.clouds.length ? cloud(panel, figure.clouds[i]) : { ...panel, traces: panel.traces.filter(visible) }))
    .filter(visible);
  const grid = make("div", "", { className: "panels" });
  grid.style.gridTemplateColumns = `repeat(${figure.columns}, 1fr)`;
  for (const panel of panels) {
    const box = make("div", "", { className: "panel" }), plot = make("div", "", { className: "plot" });
    plot.style.height = `${300 * figure.height}px`;
    box.append(...(panels.some((p) => p.title) ? [make("h4", panel.title)] : []), plot, ...(panel.legend ? [legend([panel])] : []));
    grid.append(box);
    waiting.set(plot, panel);
    observer.observe(plot);
  }
  element.replaceChildren(make("h3", figure.title), make("figcaption", figure.caption), legend(panels.filter((p) => !p.legend)), grid);
}

// The page holds five digits of a mean and three of an error, so it shows one fewer of each.
function withError(mean, error) {
  const size = Math.abs(mean), decimals = size >= 100 ? 0 : size >= 10 ? 1 : size >= 0.01 || !size ? 3 : 6;
  const show = (value, digits) => Number.isNaN(value) ? "–" :
    Number(value.toPrecision(digits)).toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return `${show(mean, 4)} ± ${show(error, 2)}`;
}

function fillTable() {
  const statistics = table.statistics.filter((s) => s.key || byId("every").checked);
  const columns = [
    { key: "rank", value: (mp) => table.ranks[mp] },
    { key: "MP", value: (mp) => table.labels[mp], text: true },
    { key: "passes", value: (mp) => (passes(mp) ? "yes" : "no"), text: true },
    { key: "Pareto", value: (mp) => (pareto.has(mp) ? "yes" : ""), text: true },
    ...statistics.map((s) => {
      const mean = column(s.name), error = column(s.name, "error");
      return {
        key: s.name, value: (mp) => mean[mp], better: s.direction, title: `${s.description} (${s.direction} is better)`,
        units: s.units === "1" ? "" : ` (${s.units})`,
        show: (mp) => withError(mean[mp], error[mp]),
      };
    }),
  ];
  const wanted = byId("search").value.toLowerCase(), { value } = columns.find((c) => c.key === sorting.key) ?? columns[0];
  const mps = filtered().filter((mp) => table.labels[mp].toLowerCase().includes(wanted));
  const missing = (mp) => Number.isNaN(value(mp));
  mps.sort((a, b) => missing(a) - missing(b) || sorting.sign * ((value(a) > value(b)) - (value(a) < value(b))));

  const head = make("thead"), body = make("tbody"), top = head.insertRow();
  for (const c of columns) {
    const arrow = c.key === sorting.key ? (sorting.sign > 0 ? " ▲" : " ▼") : "";
    const button = make("button", c.key + (c.units ?? "") + arrow, { title: c.title ?? "" });
    button.onclick = () => {
      Object.assign(sorting, { key: c.key, sign: c.key === sorting.key ? -sorting.sign : c.better === "higher" ? -1 : 1 });
      fillTable();
    };
    top.appendChild(make("th", "", { className: c.text ? "" : "number" })).append(button);
  }
  for (const mp of mps.slice(0, sorting.rows)) {
    const row = Object.assign(body.insertRow(), { className: passes(mp) ? "" : "fails" });
    row.append(...columns.map((c) => make("td", (c.show ?? c.value)(mp), { className: c.text ? "" : "number" })));
  }
  byId("all").replaceChildren(head, body);
  byId("count").textContent = `${body.rows.length} of ${mps.length.toLocaleString("en")} MPs, in ${currentView().name}`;
  byId("more").hidden = mps.length <= sorting.rows;
}

function refresh() {
  document.querySelectorAll("figure").forEach(layOut);
  fillTable();
}

function fillColours() {
  const kind = byId("class").value;
  const options = table.entries.flatMap((entry, i) =>
    !kind || entry.class === kind ? entry.varied.map((name) => new Option(`${entry.name}: ${name}`, JSON.stringify([i, name]))) : []);
  byId("colour").replaceChildren(new Option("entry", ""), ...options);
}

byId("view").append(...table.views.map((view) => new Option(view.name)));
byId("class").append(new Option("all", ""), ...[...new Set(table.entries.map((e) => e.class))].map((name) => new Option(name, name)));
for (const mp of featured) {
  const label = make("label", "", { title: mp.label });
  mp.box = make("input", "", { type: "checkbox", checked: true });
  label.style.borderColor = mp.colour;
  label.append(mp.box, mp.letter);
  byId("compare").append(label);
}
fillColours();
byId("class").addEventListener("change", fillColours);
byId("controls").addEventListener("change", refresh);
byId("search").addEventListener("input", fillTable);
byId("every").addEventListener("change", fillTable);
byId("more").addEventListener("click", () => {
  sorting.rows += 100;
  fillTable();
});
refresh();
