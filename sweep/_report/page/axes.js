// The axes of a chart, for Plotly.
"use strict";

const PREFIXES = { "-15": "f", "-12": "p", "-9": "n", "-6": "µ", "-3": "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T" };

// Plotly reads a subset of HTML in its labels, and fills in %{...} in its templates.
function escaped(text) {
  return String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`).replaceAll("\n", "<br>");
}

function short(value) {
  const rounded = Number(value.toPrecision(6));
  const size = Math.abs(rounded);
  return size === 0 || (size >= 1e-3 && size < 1e6) ? String(rounded) : rounded.toExponential().replace("+", "");
}

function placed(axis, value) {
  return axis.scale === "asinh" && value !== null ? Math.asinh(value / (axis.threshold ?? 1)) : value;
}

// The range of each curve over nine tenths of its length, and a margin; or nothing if that hardly differs from the whole.
function withoutSpikes(traces) {
  const curves = traces.map(({ x, y }) => y.map((value, k) => [value, (x[k + 1] ?? x[k]) - x[k]]).filter(([value]) => value !== null));
  const ends = curves.filter((curve) => curve.length).map((curve) => {
    const length = curve.reduce((sum, [, step]) => sum + step, 0);
    let covered = 0;
    const shares = curve.sort(([a], [b]) => a - b).map(([, step]) => (covered += step) / length);
    return [0, 0.05, 0.95, 1].map((share) => curve.at(shares.findIndex((each) => !(each < share)))[0]);
  });
  const [least, low] = [0, 1].map((k) => Math.min(...ends.map((each) => each[k])));
  const [high, most] = [2, 3].map((k) => Math.max(...ends.map((each) => each[k])));
  const margin = Math.max(high - low, 0.1 * Math.abs(high)) / 2;
  if (!(margin > 0 && most - least > 8 * margin)) return undefined;
  return [Math.max(least - margin / 5, low - margin), Math.min(most + margin / 5, high + margin)];
}

// In as many lines, of about equal length, as it takes to fit.
function wrapped(text, pixels) {
  const room = Math.max(Math.floor(pixels / 6.8), 12);
  const most = Math.min(room, Math.ceil(text.length / Math.ceil(text.length / room || 1)) + 8);
  return text.replace(new RegExp(`(?=.{${most + 1}})(.{1,${most}}) `, "g"), "$1\n");
}

const takesPrefix = (axis) => /\((Hz|Ω)\)$/.test(axis.label);

function plotlyAxis(axis, pixels) {
  const made = {
    title: { text: escaped(wrapped(axis.label ?? "", pixels)), standoff: 6, font: { size: 12.5 } },
    type: axis.scale === "log" ? "log" : "linear",
    automargin: true,
    zeroline: false,
    gridcolor: "#e8ebee",
    linecolor: "#9aa3ad",
    showline: axis.ticks?.length !== 0,
    exponentformat: takesPrefix(axis) ? "SI" : "e",
  };
  if (axis.limits) made.range = axis.limits.map((end) => (axis.scale === "log" ? Math.log10(end) : placed(axis, end)));
  if (axis.ticks) {
    made.tickmode = "array";
    made.tickvals = axis.ticks.map(([place]) => placed(axis, place));
    made.ticktext = axis.ticks.map(([, text]) => escaped(text));
  }
  return made;
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.max(Math.floor(high / step) - first + 1, 0) }, (_, k) => (first + k) * step);
}

function roundValues(low, high, most, leastStep = 0) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((factor) => Math.max(factor * unit, leastStep)).find((each) => (high - low) / each <= most);
  const values = multiples(low, high, step);
  return values.length < 2 && step > leastStep ? roundValues(low, high, most + 1, leastStep) : values;
}

// Between two logarithms: the densest round values that are `gap` apart, and at least two.
function logarithmicTicks(low, high, gap) {
  const decades = multiples(low - 1, high, 1);
  const within = (factors) => decades.flatMap((power) => factors.map((factor) => factor * 10 ** power)).filter((value) => value >= 10 ** low && value <= 10 ** high);
  const most = Math.max((high - low) / gap, 2);
  if (high - low < 1) return roundValues(10 ** low, 10 ** high, Math.max(most / (1 + 2 * (high - low)), 2));
  if (gap < 0.3) return within([1, 2, 5]);
  const powers = roundValues(low, high, most, 1).map((power) => 10 ** power);
  return gap < 0.47 || powers.length < 2 ? within([1, 3]) : powers;
}

function tickText(axis, value) {
  const power = 3 * Math.floor(Math.log10(Math.abs(value)) / 3 + 1e-9);
  return takesPrefix(axis) && power in PREFIXES ? short(value / 10 ** power) + PREFIXES[power] : short(value);
}

// Those of an axis that is logarithmic on both sides of 0, thinned from 0 outwards.
function spacedTicks(axis, gap) {
  const kept = [];
  for (const value of axis.ticks.map(([place]) => place).sort((a, b) => Math.abs(a) - Math.abs(b))) {
    if (kept.every((other) => Math.abs(placed(axis, value) - placed(axis, other)) >= gap)) kept.push(value);
  }
  return kept.length < 2 && axis.ticks.length > 1 ? spacedTicks(axis, gap / 2) : kept.sort((a, b) => a - b);
}

// Values that are `gap` apart on the axis, or nothing where Plotly's own will do.
function tickValues(axis, low, high, gap) {
  if (axis.scale === "asinh") return spacedTicks(axis, gap);
  if (axis.ticks) return undefined;
  if (axis.scale === "log") return logarithmicTicks(low, high, gap);
  return axis.integer && roundValues(low, high, Math.max((high - low) / gap, 2), 1);
}

// Plotly's own ticks overprint on a logarithmic axis, or leave it with one, and divide whole numbers.
function placeTicks(plot, panel) {
  const change = {};
  for (const [name, axis, room] of [["xaxis", panel.x, 44], ["yaxis", panel.y, 24]]) {
    const { range: [low, high], _length: pixels } = plot._fullLayout[name];
    const values = high > low && pixels > 0 && tickValues(axis, low, high, (room * (high - low)) / pixels);
    if (!values) continue;
    const texts = values.map((value) => (axis.scale ? tickText(axis, value) : String(value)));
    if (String(texts) === String(plot.layout[name].ticktext)) continue;
    change[`${name}.tickmode`] = "array";
    change[`${name}.tickvals`] = values.map((value) => placed(axis, value));
    change[`${name}.ticktext`] = texts;
  }
  return Object.keys(change).length ? Plotly.relayout(plot, change) : undefined;
}
