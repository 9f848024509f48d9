// Making elements, and writing figures as words.py does. Names from a study are only ever text.
"use strict";

const byId = (id) => document.getElementById(id);
const upTo = (count) => [...Array(count).keys()];
const distinct = (items) => [...new Set(items)];
const total = (values) => values.reduce((sum, value) => sum + value, 0);

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

const formats = [];
function written(value, decimals = 0) {
  formats[decimals] ??= new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return formats[decimals].format(value + 0);
}
const significant = (value, digits) => Number(value.toPrecision(digits)).toLocaleString("en", { maximumSignificantDigits: digits });
const exact = (s, value) => significant(value * s.factor, 10) + s.unit;
const axisLabel = (s) => s.label + (s.unit ? ` (${s.unit.trim()})` : "");
const firstPlace = (value) => Math.floor(Math.log10(Math.abs(value)) + 1e-6);
const rounded = (value, place) => Math.sign(value) * Math.floor(Math.abs(value) / 10 ** place + 0.5 + data.rules.nudge) * 10 ** place;

function lastPlace(s, value, error) {
  const share = s.factor > 1, first = value ? firstPlace(value * s.factor) : 0;
  const least = Math.max(first - data.rules.digits + 1, share ? -1 : -12);
  if (!(error > 0)) return !value || (share && value === 1) ? 0 : least;
  return Math.max(least, Math.min(firstPlace(error * s.factor), share ? 0 : first));
}

function amount(s, value, error, bounds = []) {
  if (!Number.isFinite(value)) return "–";
  const place = lastPlace(s, value, error), shown = rounded(value * s.factor, place);
  const crossed = bounds.find((b) => meets(shown / s.factor, b) !== meets(value, b));
  if (crossed) return `just ${value < crossed.bound ? "under" : "over"} ${exact(s, crossed.bound)}`;
  return written(shown, Math.max(0, -place)) + s.unit;
}

function margin(s, value, error) {
  if (!Number.isFinite(value + error)) return "";
  const place = lastPlace(s, value, error), shown = rounded(error * s.factor, place);
  return shown ? `± ${written(shown, Math.max(0, -place))}` : "";
}

const lowered = (label) => (/^.\p{Lu}/u.test(label) ? label : label.slice(0, 1).toLowerCase() + label.slice(1));
const raised = (text) => text.slice(0, 1).toUpperCase() + text.slice(1);
const say = (key, parts = {}) => data.say[key].replace(/\{(\w+)\}/g, (_, name) => parts[name]);

function listed(given, most = 6) {
  const items = given.length > most ? [...given.slice(0, most), `${written(given.length - most)} more`] : given;
  return [items.slice(0, -1).join(", "), ...items.slice(-1)].filter(Boolean).join(" and ");
}

function download(name, blob) {
  const href = URL.createObjectURL(blob);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// As in every CSV file, text that a spreadsheet would run as a formula gets an apostrophe.
function saveRows(name, rows) {
  const cell = (value) => {
    if (typeof value === "number") return Number.isFinite(value) ? Number(value.toPrecision(7)) : "";
    const risky = /^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|^[\t\r]/.test(value);
    return `"${risky ? "'" : ""}${value.replaceAll('"', '""')}"`;
  };
  download(`${name}.csv`, new Blob(["\ufeff", ...rows.map((row) => `${row.map(cell).join(",")}\n`)], { type: "text/csv" }));
}
