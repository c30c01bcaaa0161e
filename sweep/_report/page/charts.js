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
const HOLLOW_GLYPHS = { circle: "○", square: "□" };

const heightOf = (panel) => (panel.height ?? 3.2) * PIXELS_PER_INCH;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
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

function factsOf(text) {
  return text ? text.split("\n").map((line) => line.split("\t")) : [];
}

// The plotted values, and then the setting that a point sums up or the one trial that it belongs to.
function hoverText(values, row, isOfSetting) {
  const trial = content.trials[row];
  if (!trial) return escaped(values.join("\n"));
  const isSummary = isOfSetting && trial.summary;
  const facts = factsOf(isSummary ? trial.summary : trial.facts).map(([name, value]) => `${name}: ${value}`);
  const which = !isSummary && trial.which ? [`${trial.which}:`] : [];
  const [long, brief] = [true, false].map((isLong) => facts.filter((fact) => fact.length > 30 === isLong));
  return `<b>${escaped(trial.setting)}</b><br>${escaped([...values, ...which, ...long, brief.join("; ")].join("\n"))}`;
}

function coordinate(axis, value) {
  if (!axis.label) return axis.ticks.find(([place]) => place === Math.round(value))?.[1] ?? "";
  return `${axis.label}: ${short(value)}`;
}

function hoverTexts(panel, trace, x, y) {
  const rows = trace.rows ? numbers(trace.rows) : [];
  const details = Object.entries(trace.details ?? {}).map(([name, values]) => [name, numbers(values)]);
  if (trace.colors) details.push([panel.color.label, numbers(trace.colors)]);
  // On a heat map, x and y only count the cells.
  const cells = panel.cells && matrix(panel.cells.values);
  const names = trace.of_settings ? [] : [trace.belongs_to, trace.label];
  return x.map((_, k) => {
    if (x[k] === null || y[k] === null) return "";
    const place = cells ? [cells[y[k]][x[k]] && coordinate(panel.color, cells[y[k]][x[k]])] : [coordinate(panel.x, x[k]), coordinate(panel.y, y[k])];
    const further = details.map(([name, values]) => values[k] !== null && `${name}: ${short(values[k])}`);
    return hoverText([...new Set([...names, ...place, ...further])].filter(Boolean), rows[k], trace.of_settings);
  });
}

// The pointer finds only one of the settings that lie on each other, so its text takes in those of two more.
function joinOverlapping(panel, traces) {
  const height = (value) => (panel.y.scale === "log" ? Math.log10(value) : value);
  const points = traces.flatMap((trace) => trace.hovertext.map((text, k) => ({ trace, k, text, x: trace.x[k], y: height(trace.y[k]), row: trace.customdata[k] })));
  const drawn = points.filter((point) => point.text);
  const near = 0.015 * (Math.max(...drawn.map(({ y }) => y)) - Math.min(...drawn.map(({ y }) => y)));
  const columns = new Map(drawn.map(({ x }) => [x, new Map()]));
  drawn.forEach((point) => columns.get(point.x).set(point.row, point));
  for (const point of drawn) {
    const others = [...columns.get(point.x).values()].filter(({ row, y }) => row !== point.row && Math.abs(y - point.y) <= near);
    const more = others.length > 2 ? [`and ${others.length - 2} more`] : [];
    point.trace.hovertext[point.k] = [point.text, ...others.slice(0, 2).map(({ text }) => text), ...more].join("<br>");
  }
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
    hovertext: trace.is_guide ? undefined : hoverTexts(panel, trace, x, y),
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

function plotlyCells({ cells, color }) {
  const rows = matrix(cells.rows);
  const values = matrix(cells.values);
  const text = (row, value) => (row === null ? "" : hoverText(value === null ? [] : [coordinate(color, value)], row, true));
  return {
    type: "heatmap",
    z: values.map(logarithms),
    coloraxis: "coloraxis",
    customdata: rows,
    text: rows.map((line, i) => line.map((row, j) => text(row, values[i][j]))),
    hoverinfo: "text",
    meta: [],
  };
}

function colorScale(axis) {
  const [low, high] = logarithms(axis.limits);
  const places = [0, 1, 2, 3, 4].map((k) => low + (k * (high - low)) / 4);
  const colorbar = {
    title: { text: escaped(axis.label), side: "right", font: { size: 12.5 } },
    thickness: 10,
    outlinewidth: 0,
    tickvals: places,
    ticktext: places.map((place) => (10 ** place).toExponential(high - low < 0.3 ? 3 : 1)),
  };
  return { cmin: low, cmax: high, colorscale: "Viridis", reversescale: true, colorbar };
}

function plotlyLayout(panel, traces, width) {
  const title = wrapped(panel.title ?? "", width);
  const layout = {
    xaxis: plotlyAxis(panel.x, width),
    yaxis: plotlyAxis(panel.y, heightOf(panel) - 40),
    title: { text: escaped(title), font: { size: 12 } },
    margin: { l: 60, r: 16, t: title ? 16 + 16 * title.split("\n").length : 12, b: 40 },
    font: { family: "system-ui, sans-serif", size: 11.5, color: "#1d2530" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { color: "#1d2530" }, align: "left" },
    showlegend: false,
  };
  const range = panel.y.cuts_spikes && withoutSpikes(panel.x.scale === "log" ? traces.map(({ x, y }) => ({ x: logarithms(x), y })) : traces);
  if (range) {
    layout.yaxis.range = range;
    layout.title.text = "Spikes run off the axis. Double-click to see them.";
    layout.margin.t = 32;
  }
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
  const glyph = element("span", {}, filled ? "▒" : (hollow && HOLLOW_GLYPHS[marker]) || (GLYPHS[marker || line] ?? "●"));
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
      const own = Object.entries(change).filter(([key]) => /^xaxis\.(auto)?range/.test(key));
      if (isFollowing || !own.length) return;
      isFollowing = true;
      await Promise.all(plots.filter((other) => other !== plot).map((other) => Plotly.relayout(other, Object.fromEntries(own))));
      isFollowing = false;
    });
  }
}

// `entries` are those of a response to draw. `onTrial` gets the row of a point that is clicked.
// The drawing is complete before the first `await`, which printing relies on.
async function drawChart(place, chart, { entries, onTrial } = {}) {
  clearChart(place);
  const isDrawn = (trace) => trace.x.shape[0] && (!trace.entry || !entries || entries.includes(String(trace.entry)));
  const plots = chart.panels.map((panel) => {
    const plot = element("div", { className: "panel" });
    plot.style.height = `${heightOf(panel)}px`;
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
    element("div", { className: "panels", style: `--columns: ${Math.min(chart.columns ?? 1, plots.length)}` }, ...plots),
    element("p", { className: "quiet" }, chart.caption),
  );

  const config = {
    responsive: !place.closest(".printed"),
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "svg", filename: chart.name },
  };
  await Promise.all(chart.panels.map((panel, k) => {
    const own = panel.traces.filter(isDrawn);
    const traces = own.map((trace) => plotlyTrace(panel, trace));
    if (!panel.cells) joinOverlapping(panel, traces.filter((_, number) => own[number].of_settings));
    const drawn = Plotly.newPlot(plots[k], panel.cells ? [plotlyCells(panel), ...traces] : traces, plotlyLayout(panel, traces, plots[k].clientWidth), config);
    plots[k].on("plotly_click", ({ points: [point] }) => Number.isInteger(point.customdata) && onTrial?.(point.customdata));
    plots[k].on("plotly_afterplot", () => placeTicks(plots[k], panel));
    return Promise.all([drawn, placeTicks(plots[k], panel)]);
  }));
  if (chart.shares_x && plots[0].isConnected) linkZoom(plots);
}

function clearChart(place) {
  place.querySelectorAll(".panel").forEach((plot) => Plotly.purge(plot));
  place.replaceChildren();
}
