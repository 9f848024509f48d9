// Turns the description of a panel (see specs.py) into Plotly's traces and layout.
"use strict";

const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "star", "x"];
const GLYPHS = ["●", "■", "◆", "▲", "▼", "✚", "★", "✖"];

// Plotly reads some HTML in its labels, so every name is escaped.
function asText(value) {
  if (Array.isArray(value)) return value.map(asText);
  if (typeof value !== "string") return value;
  return value.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

function plotlyTrace(t) {
  const trace = { x: asText(t.x), y: asText(t.y), opacity: t.opacity, hoverinfo: "x+y" };
  if (t.text) {
    const values = t.y.some((y) => typeof y === "string") ? "%{x:.4~g}" : "%{x:.4~g}, %{y:.4~g}";
    Object.assign(trace, { text: asText(t.text), hovertemplate: `%{text}<br>${values}<extra></extra>` });
  }
  const marker = { color: t.colour, size: t.size, symbol: SYMBOLS[(t.symbol || 0) % SYMBOLS.length] };
  switch (t.kind) {
    case "line":
      return { ...trace, mode: "lines", line: { color: t.colour, width: t.size, dash: t.dash ? "dash" : "solid" } };
    case "points":
      return { ...trace, mode: "markers", marker };
    case "band":
      return {
        x: [...t.x, ...[...t.x].reverse()], y: [...t.y, ...[...t.top].reverse()], opacity: t.opacity,
        mode: "none", fill: "toself", fillcolor: t.colour, hoverinfo: "skip",
      };
    case "bars":
      return { ...trace, type: "bar", orientation: "h", marker: { color: t.colour } };
    case "labels": // drawn as annotations
      return { x: [], y: [] };
    case "box": {
      const [lowerfence, q1, median, q3, upperfence] = t.y.map((value) => [value]);
      return { type: "box", x: trace.x, lowerfence, q1, median, q3, upperfence, line: { color: t.colour, width: 1.5 } };
    }
    default:
      return {
        type: "heatmap", x: trace.x, y: trace.y, z: t.top, zmin: -1, zmax: 1, showscale: false,
        colorscale: [[0, "#D55E00"], [0.5, "#ffffff"], [1, "#0072B2"]], texttemplate: "%{z:.2f}", hoverinfo: "skip",
        ...(t.shares ? { zmin: 0, colorscale: [[0, "#ffffff"], [1, "#D55E00"]] } : {}),
      };
  }
}

// Puts each note in the direction that keeps it furthest from the noted points and earlier notes.
function placeNotes(panel, width, height) {
  if (!panel.notes.length) return [];
  const span = (side) => {
    const values = panel[`${side}_range`] ?? panel.traces.flatMap((t) => t[side]).filter(Number.isFinite);
    return Math.max(...values) - Math.min(...values) || 1;
  };
  const [xScale, yScale] = [width / span("x"), height / span("y")];
  const taken = panel.notes.map(([x, y]) => [x * xScale, y * yScale]);
  return panel.notes.map(([x, y, text], i) => {
    const offsets = [...Array(12).keys()].map((k) => [26 * Math.cos(0.8 + k * 0.5236), 26 * Math.sin(0.8 + k * 0.5236)]);
    const room = ([dx, dy]) => Math.min(24, ...taken.map(([u, v]) => Math.hypot(taken[i][0] + dx - u, taken[i][1] + dy - v)));
    const [dx, dy] = offsets.reduce((best, offset) => (room(offset) > room(best) ? offset : best));
    taken.push([taken[i][0] + dx, taken[i][1] + dy]);
    return { x, y, text: `<b>${asText(text)}</b>`, arrowhead: 0, arrowwidth: 0.8, borderpad: 0, ax: dx, ay: -dy };
  });
}

function drawPanel(element, panel, kobe) {
  const dashed = { type: "line", line: { color: "#222", width: 1, dash: "dash" } };
  const shapes = [
    ...panel.x_lines.map((x) => ({ ...dashed, x0: x, x1: x, yref: "paper", y0: 0, y1: 1 })),
    ...panel.y_lines.map((y) => ({ ...dashed, y0: y, y1: y, xref: "paper", x0: 0, x1: 1 })),
  ];
  const corners = { green: [1, 0], yellow: [0, 0], orange: [1, 1], red: [0, 1] };
  for (const [name, [x, y]] of panel.quadrants ? Object.entries(corners) : []) {
    shapes.push({
      type: "rect", x0: x, x1: 1 + 9 * x, y0: y, y1: 1 + 9 * y,
      fillcolor: kobe[name], opacity: 0.35, line: { width: 0 }, layer: "below",
    });
  }
  const named = (side) => panel.traces.some((t) => typeof t[side][0] === "string");
  const axis = (side) => ({
    title: { text: asText(panel[`${side}_label`]), standoff: 6, font: { size: 12 } },
    visible: !panel.bare, automargin: true, zeroline: false, showline: true, linecolor: "#999", gridcolor: "#eee", showgrid: !panel.quadrants,
    exponentformat: "power", minexponent: 4, type: named(side) ? "category" : "linear",
    ...(panel[`${side}_range`] ? { range: [...panel[`${side}_range`]] } : {}),
    ...(side === "y" && named(side) ? { autorange: "reversed", dtick: 1 } : {}),
    ...(panel[`${side}_label`] === "Year" ? { tickformat: "d" } : {}),
  });
  const annotations = placeNotes(panel, element.clientWidth - 60, element.clientHeight - 50);
  for (const t of panel.traces.filter((t) => t.kind === "labels")) {
    const boxed = (text, i) => ({ x: t.x[i], y: t.y[i], text: asText(text).replaceAll("\n", "<br>"), bgcolor: t.colour, borderpad: 2, showarrow: false });
    annotations.push(...t.text.map(boxed));
  }
  const layout = {
    xaxis: axis("x"), yaxis: axis("y"), shapes, annotations, showlegend: false, hovermode: "closest",
    margin: { l: 45, r: 12, t: 10, b: 30 }, font: { family: "system-ui, sans-serif", size: 11, color: "#222" },
  };
  const buttons = [["zoom2d", "resetScale2d", "toImage"]];
  return Plotly.newPlot(element, panel.traces.map(plotlyTrace), layout, { displaylogo: false, responsive: true, modeBarButtons: buttons });
}
