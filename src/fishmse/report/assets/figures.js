// Lays out the figures of the open section, and saves them.
"use strict";

const EMPTY_PANEL = { title: "", x_lines: [], y_lines: [], notes: [], traces: [] };
const panelHeight = (figure) => Math.round(300 * figure.height);

// The parameters that an entry's grid varies, by which its points can be coloured.
let colourings;
function variedParameters() {
  const seen = new Map();
  for (const values of data.mps.parameters) {
    const first = seen.get(values.entry) ?? seen.set(values.entry, { values, names: new Set() }).get(values.entry);
    for (const name in values) if (values[name] !== first.values[name] && !/^tuning_(?!target)/.test(name)) first.names.add(name);
  }
  return [...seen].flatMap(([entry, { names }]) => [...names].map((name) => ({ entry, name, text: `${entry}: ${name}` })));
}

function pointGroups() {
  const { parameters, compared, fishes } = data.mps, by = colourings.find((one) => one.text === state.colour);
  const style = (i) => ({ colour: data.palette[i % data.palette.length], symbol: i, size: 6, opacity: 0.85 });
  if (by) {
    const mps = now.ranked.filter((mp) => parameters[mp].entry === by.entry), value = (mp) => parameters[mp][by.name];
    // Many values are cut into as many ranges as there are colours.
    const levels = distinct(mps.map(value)).sort((a, b) => (a > b) - (a < b)), width = Math.ceil(levels.length / data.palette.length);
    return upTo(Math.ceil(levels.length / width)).map((i) => {
      const part = levels.slice(i * width, (i + 1) * width), name = `${by.name} = ${part[0] ?? "none"}${part.length > 1 ? ` to ${part.at(-1)}` : ""}`;
      return { ...style(i), name, mps: mps.filter((mp) => part.includes(value(mp))) };
    });
  }
  const mps = upTo(compared.length).filter((mp) => compared[mp] && fishes[mp]), names = distinct(mps.map((mp) => described(mp).name));
  const added = Object.values(data.yardsticks).filter((mp) => mp >= compared.length && !isClosed(mp));
  return [
    { name: "Misses an objective", colour: "#999999", size: 5, opacity: 0.5, mps: mps.filter((mp) => !now.passes[mp]) },
    ...names.map((name, i) => ({ ...style(i), name, mps: mps.filter((mp) => now.passes[mp] && described(mp).name === name) })),
    { name: "", colour: INK, size: 5, opacity: 1, mps: added },
  ].filter((group) => group.mps.length);
}

function cloud(panel, names, groups) {
  // A change in catch means nothing where there is no catch.
  if (names.some((name) => data.statistics[name].objective === "stability")) groups = groups.map((g) => ({ ...g, mps: g.mps.filter((mp) => !isClosed(mp)) }));
  const [x, y] = names.map((name) => (mp) => now.mean(name)[mp] * data.statistics[name].factor), drawn = new Set(groups.flatMap((g) => g.mps));
  const [x_lines, y_lines] = names.map((name) => now.bounds.filter((b) => b.name === name).map((b) => b.bound * data.statistics[name].factor));
  const [x_label, y_label] = names.map((name) => axisLabel(data.statistics[name]));
  return {
    ...panel, x_label, y_label, x_lines, y_lines, x_range: panel.x_range?.map((end) => end * data.statistics[names[0]].factor),
    traces: groups.map((g) => ({ ...g, kind: "points", x: g.mps.map(x), y: g.mps.map(y), text: g.mps.map((mp) => data.mps.labels[mp]) })),
    notes: shownMps().filter((mp) => drawn.has(mp)).map((mp) => [x(mp), y(mp), letter(mp)]),
  };
}

function legendItems(panels) {
  const named = new Map(panels.flatMap((panel) => panel.traces).filter((t) => t.name).map((t) => [t.name, t]));
  return [...named.values()].map((t) => {
    const mp = data.shown.find((one) => one.label === t.mp);
    const glyph = t.kind === "points" ? GLYPHS[(t.symbol ?? 0) % GLYPHS.length] : t.kind !== "line" ? "■" : t.dash ? "╍" : "━";
    return { glyph, colour: t.colour, text: mp ? `${t.name}: ${mp.name}` : t.name, title: t.mp ?? "" };
  });
}

const legend = (panels) => make("div", { className: "legend" }, legendItems(panels).map(({ glyph, colour, text, title }) =>
  make("span", { title }, make("b", { style: `color: ${colour}` }, `${glyph} `), text)));

function fixedTable({ header, rows, text_columns }) {
  const row = (kind, cells) => make("tr", {}, cells.map((cell, i) => make(kind, { className: i < text_columns ? "" : "number" }, cell)));
  return make("div", { className: "scroll" }, make("table", {}, make("thead", {}, row("th", header)), make("tbody", {}, rows.map((cells) => row("td", cells)))));
}

function panelGrid(panels, columns) {
  const titled = panels.some((panel) => panel.title);
  return make("div", { className: "panels", style: `--columns: ${columns}` }, panels.map((panel) =>
    make("div", { className: "panel" }, titled && make("h4", { title: panel.mp ?? "" }, panel.title), make("div", { className: "plot" }), panel.legend && legend([panel]))));
}

// Returns what draws its panels. Drawing waits until all are laid out, which is far quicker.
function layOut(element) {
  const { name } = element.dataset, figure = data.figures[viewNow().figures[name]];
  const key = JSON.stringify([viewNow().name, state.hide, innerWidth, figure?.clouds.length && [lastEvidence.key, state.objectives, state.colour]]);
  if (element.key === key) return [];
  element.key = key;
  if (!figure) return element.replaceChildren() ?? [];
  const visible = (item) => !state.hide.includes(item.mp), groups = figure.clouds.length && pointGroups();
  const panels = figure.panels.map((panel, i) => (groups ? cloud(panel, figure.clouds[i], groups) : { ...panel, traces: panel.traces.filter(visible) })).filter(visible);
  const button = (text, onclick) => make("button", { onclick }, text), { table } = figure;
  const saves = [
    ...(panels.length ? ["png", "svg"] : []).map((kind) => button(`Save ${kind.toUpperCase()}`, () => saveFigure(element, figure, panels, kind))),
    table && button("Save table", () => saveRows(name, [table.header, ...table.rows])),
  ];
  const colouring = name === "trade_offs" && colourings.length && make("label", { className: "screen" }, " Colour by ",
    make("select", { id: "colour", onchange: ({ target }) => change({ colour: target.value }) },
      new Option("family", ""), colourings.map(({ text }) => new Option(text, text, false, text === state.colour))));
  element.replaceChildren(
    make("h3", {}, figure.title, saves), make("figcaption", {}, figure.caption, colouring || ""),
    figure.findings.length ? make("ul", {}, figure.findings.map((text) => make("li", {}, text))) : "",
    table ? fixedTable(table) : "", legend(panels.filter((panel) => !panel.legend)), panelGrid(panels, figure.columns),
  );
  return [...element.querySelectorAll(".plot")].map((plot, i) => [plot, panels[i], panelHeight(figure)]);
}

function drawFigures(section) {
  const plots = [...section.querySelectorAll("figure")].flatMap(layOut), widths = plots.map(([plot]) => plot.clientWidth);
  plots.forEach(([plot, panel, height], i) => drawPanel(plot, panel, widths[i], height));
}

// One picture of the figure as it stands, with its title, legend and caption.
function saveFigure(element, figure, panels, kind) {
  const plots = [...element.querySelectorAll(".plot")], [width, height] = [plots[0].clientWidth + 10, panelHeight(figure)];
  const columns = Math.min(figure.columns, plots.length), whole = Math.max(width * columns, 500), start = { "text-anchor": "start" }, parts = [];
  let top = 16;
  const write = (text, more, room = whole - 20) => wrapped(text, room).forEach((line) => parts.push(label(8, (top += 17) - 17, line, { ...start, ...more })));
  write(`${figure.title}: ${document.title}${data.views.length > 1 && figure.by_view ? `, ${viewNow().name}` : ""}`, { "font-weight": 700 }, 0.85 * whole);
  write([figure.caption, ...shortfalls()].join(" "));
  let left = 8;
  for (const { glyph, colour, text } of legendItems(panels)) {
    if (left + widthOf(text) + 16 > whole) [left, top] = [8, top + 17];
    parts.push(label(left, top, glyph, { ...start, fill: colour }), label(left + 16, top, text, start));
    left += widthOf(text) + 30;
  }
  plots.forEach((plot, i) => {
    const [x, y] = [(i % columns) * width, top + 30 + Math.floor(i / columns) * (height + 22)];
    parts.push(label(x + width / 2, y - 6, shortened(panels[i].title, 0.85 * width), { "font-weight": 600 }));
    parts.push(tag("svg", { x: x + 4, y, width: width - 10, height }, new XMLSerializer().serializeToString(plot.firstChild)));
  });
  const size = { width: whole, height: top + 20 + Math.ceil(plots.length / columns) * (height + 22) };
  const text = tag("svg", { xmlns: "http://www.w3.org/2000/svg", ...size, "font-family": "system-ui, sans-serif", "font-size": FONT }, tag("rect", { ...size, fill: "#fff" }) + parts.join(""));
  if (kind === "svg") return download(`${figure.name}.svg`, new Blob([text], { type: "image/svg+xml" }));
  const image = make("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  image.onload = () => {
    const canvas = make("canvas", { width: 2 * size.width, height: 2 * size.height });
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    canvas.toBlob((blob) => download(`${figure.name}.png`, blob));
  };
}
