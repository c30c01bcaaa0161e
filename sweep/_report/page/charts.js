// Draws the charts that figures/chart.py describes, with Plotly. A field that has its default is left out of them.
"use strict";

const content = JSON.parse(document.getElementById("content").textContent);
const PIXELS_PER_INCH = 92;
const PIXELS_PER_POINT = 4 / 3;
const STYLE = { color: "#444444", line: "", marker: "", width: 1.4, size: 4.5, opacity: 1 };
const GLYPHS = {
  circle: "●", square: "■", diamond: "◆", "triangle-up": "▲", "triangle-down": "▼", "triangle-left": "◀",
  cross: "✚", hexagon: "⬢", star: "★", "x-thin": "×", solid: "━", steps: "━", dash: "╍", dot: "┈",
};

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Plotly reads a subset of HTML in its labels, and fills in %{...} in its templates.
function escaped(text) {
  return String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`).replaceAll("\n", "<br>");
}

function numbers(reference) {
  const text = content.arrays[reference.array];
  const bytes = Uint8Array.from(atob(text.slice(1)), (character) => character.charCodeAt(0));
  const values = new (text[0] === "4" ? Float32Array : Float64Array)(bytes.buffer);
  return Array.from(values, (value) => (Number.isFinite(value) ? value : null));
}

function matrix(reference) {
  const [height, width] = reference.shape;
  const values = numbers(reference);
  return Array.from({ length: height }, (_, row) => values.slice(row * width, (row + 1) * width));
}

function placed(axis, value) {
  return axis.scale === "asinh" && value !== null ? Math.asinh(value / (axis.threshold ?? 1)) : value;
}

function short(value) {
  const size = Math.abs(value);
  const isPlain = size === 0 || (size >= 1e-3 && size < 1e6);
  return isPlain ? String(Number(value.toPrecision(6))) : value.toExponential(3);
}

function factsOf(trial) {
  return trial.facts ? trial.facts.split("\n").map((line) => line.split("\t")) : [];
}

function trialText(row) {
  const trial = content.trials[row];
  const facts = factsOf(trial).map(([name, value]) => `${name}: ${value}`);
  const subject = trial.seeds ? [`The trial with ${trial.seeds}:`] : [];
  return `<b>${escaped(trial.setting)}</b><br>${escaped([...subject, ...facts].join("\n"))}`;
}

function coordinate(axis, value) {
  if (!axis.label) return axis.ticks.find(([place]) => place === Math.round(value))?.[1] ?? "";
  return `${axis.label}: ${short(value)}`;
}

function hoverText(panel, trace, x, y) {
  const rows = trace.rows && numbers(trace.rows);
  const hertz = trace.frequencies && numbers(trace.frequencies);
  return x.map((_, k) => {
    if (x[k] === null || y[k] === null) return "";
    if (rows) return trialText(rows[k]);
    const lines = [trace.belongs_to, trace.label, coordinate(panel.x, x[k]), coordinate(panel.y, y[k])];
    if (hertz) lines.push(`frequency (Hz): ${short(hertz[k])}`);
    return escaped(lines.filter(Boolean).join("\n"));
  });
}

function logarithms(values) {
  return values.map((value) => (value === null ? null : Math.log10(value)));
}

function plotlyTrace(panel, trace) {
  const style = { ...STYLE, ...trace.style };
  const x = numbers(trace.x);
  const y = numbers(trace.y);
  const made = {
    type: "scatter",
    x: x.map((value) => placed(panel.x, value)),
    y: y.map((value) => placed(panel.y, value)),
    opacity: style.opacity,
    hoverinfo: trace.is_guide ? "skip" : "text",
    hovertext: trace.is_guide ? undefined : hoverText(panel, trace, x, y),
    hoverlabel: { bordercolor: style.color },
    customdata: trace.rows && numbers(trace.rows),
    meta: [trace.label, trace.belongs_to],
  };
  if (style.filled) return { ...made, mode: "none", fill: "toself", fillcolor: style.color };
  const isStroke = ["x-thin", "line-ns"].includes(style.marker);
  made.mode = [style.line && "lines", style.marker && "markers"].filter(Boolean).join("+");
  made.line = {
    color: style.color,
    width: style.width * PIXELS_PER_POINT,
    dash: ["dash", "dot"].includes(style.line) ? style.line : "solid",
    shape: style.line === "steps" ? "hv" : "linear",
  };
  made.marker = {
    symbol: style.marker + (style.hollow ? "-open" : ""),
    size: style.size * PIXELS_PER_POINT * 1.1,
    color: trace.colors ? logarithms(numbers(trace.colors)) : style.color,
    coloraxis: trace.colors && "coloraxis",
    line: style.marker === "star" ? { color: "black", width: 1 } : { color: style.color, width: isStroke ? 1.5 : 0 },
  };
  return made;
}

function plotlyCells(cells) {
  const rows = matrix(cells.rows);
  return {
    type: "heatmap",
    z: matrix(cells.values).map(logarithms),
    coloraxis: "coloraxis",
    customdata: rows,
    text: rows.map((line) => line.map((row) => (row === null ? "" : trialText(row)))),
    hoverinfo: "text",
    meta: [],
  };
}

function plotlyAxis(axis, values) {
  const made = {
    title: { text: escaped(axis.label ?? ""), standoff: 6 },
    type: axis.scale === "log" ? "log" : "linear",
    automargin: true,
    zeroline: false,
    gridcolor: "#e8ebee",
    linecolor: "#9aa3ad",
    showline: axis.ticks?.length !== 0,
    exponentformat: "power",
  };
  if (axis.scale === "log") {
    made.tickformat = values.every((value) => !value || (value >= 1e-3 && value < 1e5)) ? "~g" : ".3~e";
  }
  if (axis.limits) made.range = axis.limits.map((end) => (axis.scale === "log" ? Math.log10(end) : placed(axis, end)));
  if (axis.ticks) {
    made.tickmode = "array";
    made.tickvals = axis.ticks.map(([place]) => placed(axis, place));
    made.ticktext = axis.ticks.map(([, text]) => escaped(text));
  }
  return made;
}

function colorScale(axis) {
  const [low, high] = logarithms(axis.limits);
  const places = [0, 1, 2, 3, 4].map((k) => low + (k * (high - low)) / 4);
  const colorbar = {
    title: { text: escaped(axis.label), side: "right" },
    thickness: 10,
    outlinewidth: 0,
    tickvals: places,
    ticktext: places.map((place) => (10 ** place).toExponential(high - low < 0.3 ? 3 : 1)),
  };
  return { cmin: low, cmax: high, colorscale: "Viridis", reversescale: true, colorbar };
}

function plotlyLayout(panel, traces) {
  const layout = {
    xaxis: plotlyAxis(panel.x, traces.flatMap((trace) => trace.x)),
    yaxis: plotlyAxis(panel.y, traces.flatMap((trace) => trace.y)),
    title: { text: escaped(panel.title ?? ""), font: { size: 12 } },
    margin: { l: 72, r: 16, t: panel.title ? 30 : 12, b: 40 },
    font: { family: "system-ui, sans-serif", size: 11.5, color: "#1d2530" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { color: "#1d2530" }, align: "left" },
    showlegend: false,
  };
  if (panel.x.scale === "log") layout.xaxis.nticks = 6;
  if (panel.y.scale === "log") layout.yaxis.nticks = Math.round(1.5 * (panel.height ?? 3.2));
  // On a touch screen a drag scrolls the page, until the reader takes the zoom tool.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  if (panel.is_square) layout.yaxis.scaleanchor = "x";
  if (panel.is_square && panel.x.ticks) layout.xaxis.constrain = layout.yaxis.constrain = "domain";
  if (panel.color) layout.coloraxis = colorScale(panel.color);
  if (panel.cells) {
    layout.plot_bgcolor = "#d5d8dc";
    layout.xaxis.showgrid = layout.yaxis.showgrid = false;
  }
  return layout;
}

function legendButton(label, style, toggle) {
  const { color, marker, line, filled, hollow } = { ...STYLE, ...style };
  const glyph = element("span", {}, filled ? "▒" : hollow && marker === "circle" ? "○" : GLYPHS[marker || line] ?? "●");
  glyph.style.color = color;
  const button = element("button", { type: "button", ariaPressed: "true" }, glyph, label);
  button.onclick = () => (button.ariaPressed = String(toggle(label)));
  return button;
}

// A zoom along the shared axis of one panel moves the others too.
function linkZoom(plots) {
  let isFollowing = false;
  for (const plot of plots) {
    plot.on("plotly_relayout", async (change) => {
      const own = Object.entries(change).filter(([key]) => key.startsWith("xaxis."));
      if (isFollowing || !own.length) return;
      isFollowing = true;
      await Promise.all(plots.filter((other) => other !== plot).map((other) => Plotly.relayout(other, Object.fromEntries(own))));
      isFollowing = false;
    });
  }
}

// `leftOut` are the labels of series that are not drawn. `onTrial` gets the row of a point that is clicked.
async function drawChart(place, chart, { leftOut = [], onTrial } = {}) {
  clearChart(place);
  const isDrawn = (trace) => trace.x.shape[0] && !leftOut.includes(trace.label) && !leftOut.includes(trace.belongs_to);
  const plots = chart.panels.map((panel) => {
    const plot = element("div", { className: "panel" });
    plot.style.height = `${(panel.height ?? 3.2) * PIXELS_PER_INCH}px`;
    return plot;
  });

  const hidden = new Set();
  function toggle(label) {
    if (!hidden.delete(label)) hidden.add(label);
    for (const plot of plots) {
      if (plot.data.length) Plotly.restyle(plot, { visible: plot.data.map((trace) => !trace.meta.some((name) => hidden.has(name))) });
    }
    return !hidden.has(label);
  }
  const styles = new Map();
  for (const trace of chart.panels.flatMap((panel) => panel.traces).filter(isDrawn)) {
    if (trace.label && !styles.has(trace.label)) styles.set(trace.label, trace.style);
  }
  place.append(
    element("div", { className: "legend" }, ...[...styles].map(([label, style]) => legendButton(label, style, toggle))),
    element("div", { className: chart.columns > 1 ? "panels several" : "panels" }, ...plots),
    element("p", { className: "quiet" }, chart.caption),
  );

  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "svg", filename: chart.name },
  };
  await Promise.all(chart.panels.map((panel, k) => {
    const traces = panel.traces.filter(isDrawn).map((trace) => plotlyTrace(panel, trace));
    const drawn = Plotly.newPlot(plots[k], panel.cells ? [plotlyCells(panel.cells), ...traces] : traces, plotlyLayout(panel, traces), config);
    plots[k].on("plotly_click", ({ points: [point] }) => Number.isInteger(point.customdata) && onTrial?.(point.customdata));
    return drawn;
  }));
  if (chart.shares_x && plots[0].isConnected) linkZoom(plots);
}

function clearChart(place) {
  place.querySelectorAll(".panel").forEach((plot) => Plotly.purge(plot));
  place.replaceChildren();
}
