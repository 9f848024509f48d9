// Draws the description of a panel (see specs.py) as SVG, with labels on hovering, and zooming.
"use strict";

const INK = "#222222", FONT = 12;
const GLYPHS = ["●", "■", "◆", "▲", "▼", "✚", "★", "✖"];
// The outline of each symbol but the circle, about a unit radius.
const OUTLINES = [
  null, [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]], [[0, -1.3], [1.3, 0], [0, 1.3], [-1.3, 0]],
  [[0, -1.2], [1.2, 1], [-1.2, 1]], [[0, 1.2], [1.2, -1], [-1.2, -1]], spikes(4, 0), spikes(5, 0), spikes(4, Math.PI / 4),
];
function spikes(count, turn) {
  return upTo(2 * count).map((i) => [Math.sin, (a) => -Math.cos(a)].map((f) => (i % 2 ? 0.55 : 1.5) * f(turn + (i * Math.PI) / count)));
}

const escaped = (text) => String(text).replace(/[&<>"]/g, (c) => `&#${c.charCodeAt(0)};`);
const pixel = (value) => Math.round(value * 10) / 10;
function tag(name, attributes, inside = "") {
  const given = Object.entries(attributes).map(([key, v]) => `${key}="${typeof v === "number" ? Math.round(v * 100) / 100 : escaped(v)}"`);
  return `<${name} ${given.join(" ")}>${inside}</${name}>`;
}
const label = (x, y, text, more = {}) => tag("text", { x, y: y + 0.35 * FONT, "text-anchor": "middle", ...more }, escaped(text));
const segment = (x1, y1, x2, y2, more) => tag("line", { x1, y1, x2, y2, ...more });
const block = (x0, y0, x1, y1, more) =>
  tag("rect", { x: Math.min(x0, x1), y: Math.min(y0, y1), width: Math.abs(x1 - x0), height: Math.abs(y1 - y0), ...more });

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${FONT}px system-ui, sans-serif`;
const widthOf = (text) => ruler.measureText(text).width;

function wrapped(text, width) {
  const lines = [];
  for (const word of text.split(" ").filter(Boolean)) {
    if (lines.length && widthOf(`${lines.at(-1)} ${word}`) <= width) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

function shortened(text, width) {
  const keep = Math.floor((text.length * width) / widthOf(text) / 2) - 1;
  return widthOf(text) <= width ? text : `${text.slice(0, keep)}…${text.slice(text.length - keep)}`;
}

// An axis has `names`, or else runs from `low` to `high`. `at` gives a value's share of its length.
function axisOf(panel, side, length) {
  const heat = panel.traces.some((t) => t.kind === "heat");
  const values = panel.traces.flatMap((t) => [t[side], side === "y" && t.kind === "band" ? t.top : [], side === "x" && t.kind === "bars" ? [0] : []].flat());
  if (heat || values.some((value) => typeof value === "string")) {
    const names = distinct(values), places = new Map(names.map((name, i) => [name, (i + 0.5) / names.length]));
    return { names, ticks: names, text: String, at: (name) => (side === "y" ? 1 - places.get(name) : places.get(name)) };
  }
  let [low, high] = panel[`${side}_range`] ?? [Infinity, -Infinity];
  const years = panel[`${side}_label`] === "Year", whole = years || values.every((v) => v === null || Number.isInteger(v));
  if (!(Number.isFinite(low) && Number.isFinite(high))) {
    const finite = [...values, ...panel[`${side}_lines`]].filter(Number.isFinite);
    [low, high] = finite.length ? [Math.min, Math.max].map((f) => finite.reduce((a, b) => f(a, b))) : [0, 1];
    const spare = (high - low) * (panel.notes.length ? 0.1 : years ? 0.01 : 0.05);
    [low, high] = [low - spare, high + spare];
  }
  if (Math.abs(high - low) <= 1e-9 * Math.abs(high)) [low, high] = [-1, 1].map((sign) => low + sign * (years ? 1 : 0.1 * Math.abs(low) || 1));
  const [least, most] = [Math.min(low, high), Math.max(low, high)];
  const rough = (most - least) / Math.max(2, length / (side === "x" ? 62 : 38)), power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10].find((m) => m * power >= 0.8 * rough), whole && (years || most - least > 1) ? 1 : 0);
  const first = Math.ceil(least / step - 1e-9), ticks = upTo(Math.max(0, Math.floor(most / step + 1e-9) - first + 1)).map((i) => (first + i) * step);
  const decimals = Math.max(0, -firstPlace(step)), extreme = decimals > 5 || Math.max(most, -least) >= 1e9;
  const text = (value) => (years ? String(value) : extreme && value ? Number(value.toPrecision(6)).toExponential() : written(value, extreme ? 0 : decimals));
  return { low, high, years, ticks, text, at: (value) => (value === null ? NaN : (value - low) / (high - low)) };
}

// A line breaks where a value is missing.
function outline(points) {
  let down = false;
  return points.map(([x, y]) => {
    const command = down ? "L" : "M";
    down = Number.isFinite(x + y);
    return down ? `${command}${pixel(x)} ${pixel(y)}` : "";
  }).join("");
}

function symbolAt([x, y], radius, symbol) {
  const corners = OUTLINES[symbol % OUTLINES.length];
  if (corners) return `${outline(corners.map(([u, v]) => [x + u * radius, y + v * radius]))}Z`;
  return `M${pixel(x - radius)} ${pixel(y)}a${radius} ${radius} 0 1 0 ${2 * radius} 0a${radius} ${radius} 0 1 0 ${-2 * radius} 0`;
}

function drawTrace(t, { x, y, across, down }) {
  const points = (ys) => t.x.map((value, i) => [x(value), y(ys[i])]), fill = { fill: t.colour, opacity: t.opacity };
  const drawable = (ys) => points(ys).filter(([u, v]) => Number.isFinite(u + v));
  switch (t.kind) {
    case "line":
      return tag("path", { d: outline(points(t.y)), fill: "none", stroke: t.colour, opacity: t.opacity, "stroke-width": t.size, "stroke-dasharray": t.dash ? "6 4" : "none", "stroke-linejoin": "round" });
    case "points":
      return tag("path", { d: drawable(t.y).map((point) => symbolAt(point, t.size / 2, t.symbol ?? 0)).join(""), ...fill });
    case "band":
      return tag("path", { d: outline([...drawable(t.y), ...drawable(t.top).reverse()]), ...fill });
    case "bars":
      return drawable(t.y).map(([u, v]) => block(x(0), v - 0.4 * down, u, v + 0.4 * down, fill)).join("");
    case "box": {
      const u = x(t.x[0]), [a, b, c, d, e] = t.y.map(y), half = Math.min(0.3 * across, 20), stroke = { stroke: t.colour, "stroke-width": 1.5 };
      if (!Number.isFinite(a + e)) return "";
      return segment(u, a, u, e, stroke) + block(u - half, b, u + half, d, { ...stroke, fill: t.colour, "fill-opacity": 0.4 }) + segment(u - half, c, u + half, c, { ...stroke, "stroke-width": 3 });
    }
    case "labels":
      return points(t.y).map(([u, v], i) => {
        const lines = t.text[i].split("\n"), half = Math.max(...lines.map(widthOf)) * 0.46 + 2, top = v - 6.5 * lines.length;
        return block(u - half, top - 1, u + half, 2 * v - top + 1, fill) + lines.map((line, n) => label(u, top + 6 + 13 * n, line, { "font-size": 11 })).join("");
      }).join("");
    default:
      return t.top.flatMap((row, j) => row.map((value, i) => {
        const [u, v] = [x(t.x[i]), y(t.y[j])], shade = { fill: t.shares || value < 0 ? "#D55E00" : "#0072B2", opacity: 0.75 * Math.abs(value) };
        return value === null ? "" : block(u - across / 2, v - down / 2, u + across / 2, v + down / 2, shade) + (across > 24 ? label(u, v, value.toFixed(2), { "font-size": 10 }) : "");
      })).join("");
  }
}

// Puts each note in the direction that keeps it furthest from the noted points and earlier notes.
function drawNotes(notes, { x, y, inside }) {
  const places = notes.map(([u, v, text]) => [x(u), y(v), text]).filter(inside), taken = [...places];
  return places.map(([u, v, text]) => {
    const options = [22, 36].flatMap((far) => upTo(12).map((k) => [u + far * Math.cos(0.8 + k * 0.5236), v - far * Math.sin(0.8 + k * 0.5236)]));
    const room = ([a, b]) => (inside([a - 8, b - 8]) && inside([a + 8, b + 8]) ? Math.min(20, ...taken.map(([c, d]) => Math.hypot(a - c, b - d))) : -1);
    const [a, b] = options.reduce((best, option) => (room(option) > room(best) ? option : best));
    taken.push([a, b]);
    const halo = { "font-weight": 700, "font-size": 13, stroke: "#fff", "stroke-width": 4, "paint-order": "stroke" };
    return segment(u, v, a, b, { stroke: INK, "stroke-width": 0.8 }) + tag("circle", { cx: u, cy: v, r: 4.5, fill: "none", stroke: INK }) + label(a, b, text, halo);
  }).join("");
}

// Where the plotting area lies, once the axes' text has its room.
function frameOf(panel, width, height) {
  const [xAxis, yAxis] = [axisOf(panel, "x", width - 60), axisOf(panel, "y", height - 50)];
  const yTitle = panel.bare ? [] : wrapped(panel.y_label, height - 30), yTexts = yAxis.ticks.map((v) => shortened(yAxis.text(v), 0.55 * width));
  const left = panel.bare ? 4 : 14 * yTitle.length + 10 + Math.max(0, ...yTexts.map(widthOf)), right = width - 16;
  const across = (right - left) / (xAxis.names?.length ?? 1), xTitle = panel.bare ? [] : wrapped(panel.x_label, width - 40);
  const xTexts = xAxis.ticks.map((v) => shortened(xAxis.text(v), Math.max(130, xAxis.names ? across : 0))), widest = Math.max(0, ...xTexts.map(widthOf));
  const slanted = xAxis.names && widest > across - 2;
  const top = 8, bottom = height - (panel.bare ? 4 : 14 * xTitle.length + 22 + (slanted ? 0.62 * widest : 0));
  const x = (value) => left + (right - left) * xAxis.at(value), y = (value) => bottom - (bottom - top) * yAxis.at(value);
  const inside = ([u, v]) => u >= left - 1 && u <= right + 1 && v >= top - 1 && v <= bottom + 1;
  return { xAxis, yAxis, xTitle, yTitle, xTexts, yTexts, slanted, left, right, top, bottom, across, down: (bottom - top) / (yAxis.names?.length ?? 1), x, y, inside };
}

function drawAxes(panel, frame, width, height) {
  const { xAxis, yAxis, left, right, top, bottom, x, y } = frame, grid = { stroke: panel.quadrants ? "none" : "#e8ebed" };
  const middle = Math.min((left + right) / 2, width - Math.max(0, ...frame.xTitle.map(widthOf)) / 2 - 2);
  const crowded = !xAxis.names && Math.max(...frame.xTexts.map(widthOf)) + 6 > (right - left) / xAxis.ticks.length;
  return [
    ...xAxis.ticks.map((v, i) => {
      const slant = frame.slanted ? { "text-anchor": "end", transform: `rotate(-38 ${pixel(x(v))} ${pixel(bottom + 10)})` } : {};
      const overhang = Math.max(0, frame.slanted ? 0 : x(v) + widthOf(frame.xTexts[i]) / 2 - width);
      return segment(x(v), top, x(v), bottom, grid) + (crowded && i % 2 ? "" : label(x(v) - overhang, bottom + 11, frame.xTexts[i], slant));
    }),
    ...yAxis.ticks.map((v, i) => segment(left, y(v), right, y(v), grid) + label(left - 5, y(v), frame.yTexts[i], { "text-anchor": "end" })),
    tag("path", { d: outline([[left, top], [left, bottom], [right, bottom]]), fill: "none", stroke: "#8a97a1" }),
    ...frame.xTitle.map((line, i, all) => label(middle, height - 14 * (all.length - i) + 6, line)),
    ...frame.yTitle.map((line, i) => label(-Math.max((top + bottom) / 2, widthOf(line) / 2), 7 + 14 * i, line, { transform: "rotate(-90)" })),
  ].join("");
}

let clips = 0;
function panelPicture(panel, frame, width, height) {
  const { left, right, top, bottom, x, y } = frame, id = `clip${clips++}`, dotted = { stroke: INK, "stroke-width": 1.3, "stroke-dasharray": "2 3" };
  const corners = panel.quadrants ? Object.entries({ green: [1, 0], yellow: [0, 0], orange: [1, 1], red: [0, 1] }) : [];
  const drawn = [
    ...corners.map(([name, [u, v]]) => block(x(u), y(v), x(1 + 99 * u), y(1 + 99 * v), { fill: data.kobe[name], opacity: 0.35 })),
    ...panel.traces.map((t) => drawTrace(t, frame)),
    ...panel.x_lines.filter((v) => Number.isFinite(x(v))).map((v) => segment(x(v), top, x(v), bottom, dotted)),
    ...panel.y_lines.filter((v) => Number.isFinite(y(v))).map((v) => segment(left, y(v), right, y(v), dotted)),
  ];
  const parts = [
    tag("clipPath", { id }, block(left - 1, top - 2, right + 2, bottom + 2)),
    panel.bare ? "" : drawAxes(panel, frame, width, height),
    tag("g", panel.bare ? {} : { "clip-path": `url(#${id})` }, drawn.join("")),
    drawNotes(panel.notes, frame),
  ];
  const about = [panel.title, panel.y_label, panel.x_label].filter(Boolean).join("; ");
  return tag("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": about, "font-family": "system-ui, sans-serif", "font-size": FONT, fill: INK }, parts.join(""));
}

// The point nearest to a place, if any is near: its trace, its position there, and its label.
function nearestPoint(panel, frame, [u, v]) {
  const text = (axis, value) => (axis.names || axis.years ? String(value) : value === null ? "–" : significant(value, 4));
  let best = null, least = 24;
  for (const t of panel.traces.filter((t) => !["heat", "labels"].includes(t.kind) && (t.kind !== "band" || t.name))) {
    t.y.forEach((value, i) => {
      const at = t.x[t.kind === "box" ? 0 : i], within = t.kind === "band" && frame.y(value) >= v && frame.y(t.top[i]) <= v;
      const distance = Math.hypot(frame.x(at) - u, within ? 0 : t.kind === "band" ? Infinity : frame.y(value) - v);
      if (distance < least) [best, least] = [{ t, i, at, value: t.kind === "band" ? t.top[i] - value : value }, distance];
    });
  }
  if (!best) return null;
  const { t, i, at, value } = best, name = t.text?.[i] ?? [t.name, t.mp].filter(Boolean).join(": ");
  const values = t.kind === "band" ? text(frame.yAxis, value) : `${text(frame.xAxis, at)}, ${text(frame.yAxis, value)}`;
  return { t, i, label: [name, values].filter(Boolean).join("\n") };
}

function drawPanel(element, panel, given, height, whole = panel) {
  const width = given || 360, frame = frameOf(panel, width, height), tip = byId("tip");
  element.innerHTML = panelPicture(panel, frame, width, height);
  element.panel = panel;
  const place = (event) => {
    const box = element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top].map((offset) => (offset * width) / box.width);
  };
  let from = null;
  element.onpointerdown = (event) => (from = place(event));
  element.onpointerleave = () => (tip.hidden = true);
  element.onpointermove = (event) => {
    const found = nearestPoint(panel, frame, place(event));
    tip.hidden = !found;
    element.style.cursor = found?.t.mps ? "pointer" : "";
    if (!found) return;
    (element.closest("dialog") ?? document.body).append(tip);
    tip.textContent = found.label;
    Object.assign(tip.style, { left: `${Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20)}px`, top: `${event.clientY + 14}px` });
  };
  element.onclick = (event) => {
    const to = place(event), { xAxis, yAxis } = frame;
    if (from && !xAxis.names && !yAxis.names && Math.min(Math.abs(to[0] - from[0]), Math.abs(to[1] - from[1])) > 10) {
      const span = (axis, start, end, k) => [from[k], to[k]].map((p) => axis.low + ((p - start) / (end - start)) * (axis.high - axis.low)).sort((a, b) => a - b);
      return drawPanel(element, { ...whole, x_range: span(xAxis, frame.left, frame.right, 0), y_range: span(yAxis, frame.bottom, frame.top, 1) }, width, height, whole);
    }
    const found = nearestPoint(panel, frame, to);
    if (found?.t.mps) change({ mp: data.mps.labels[found.t.mps[found.i]] });
    else if (panel !== whole) drawPanel(element, whole, width, height);
  };
}
