// Draws labkit's charts (see data/charts.py) with Plotly.
import { base, el, setText } from "./dom.js";

const COLOURS = ["#0b62a4", "#d1495b", "#2a9d6f", "#e09f1f", "#7851a9", "#4d4d4d", "#17a2b8"];
const GRID = { gridcolor: "#e3e7ec", linecolor: "#b9c2cc" };
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "resetViews"]],
  showTips: false,
};

let loading;
export function loadPlotly() {
  loading ??= new Promise((done, failed) => {
    const src = `${base}static/plotly.min.js`;
    document.head.append(el("script", { src, onload: done, onerror: failed }));
  });
  return loading;
}

// Plotly reads tags in its labels, and labels may be users' text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Fills `holder` with one figure a chart, keeping those that are there.
export async function drawCharts(holder, charts) {
  if (charts.length) await loadPlotly();
  while (holder.children.length > charts.length) {
    forget(holder.lastChild);
    holder.lastChild.remove();
  }
  const resized = charts.length !== holder.drawnCount;
  while (holder.children.length < charts.length) {
    holder.append(el("figure", {}, el("figcaption"), el("div", { class: "plot" })));
  }
  holder.drawnCount = charts.length;
  for (const [index, chart] of charts.entries()) {
    const [caption, plot] = holder.children[index]?.children ?? [];
    if (!plot) return;
    if (plot.chart === chart && !resized) continue;
    plot.chart = chart;
    setText(caption, chart.title);
    if (resized || plot.dataset.kind !== chart.kind) Plotly.purge(plot);
    plot.dataset.kind = chart.kind;
    const draw = chart.series ? curves : chart.kind === "solid" && hasWebGl() ? solid : map;
    const [data, layout] = draw(chart);
    await Plotly.react(plot, data, { ...look(chart), ...layout }, CONFIG);
  }
}

// Frees the plots under `node` before it is thrown away.
export function forget(node) {
  for (const plot of node.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
}

function look(chart) {
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2530" },
    margin: { l: 55, r: 15, t: 15, b: 45 },
    legend: { orientation: "h", x: 0.5, xanchor: "center", y: 0, yref: "container", yanchor: "bottom" },
    showlegend: (chart.series ?? []).filter((series) => series.label).length > 1,
    uirevision: chart.title,
  };
}

function curves(chart) {
  const floor = chart.kind === "polar" ? chart.y_range?.[0] : null;
  // A radius below the centre would be drawn on the opposite side.
  const floored = (ys) => (floor == null ? ys : ys.map((y) => (y === null ? y : Math.max(y, floor))));
  const place = {
    xy: (x, y) => ({ type: "scatter", x, y }),
    polar: (x, y) => ({ type: "scatterpolar", theta: x, r: floored(y) }),
    smith: (x, y) => ({ type: "scatter", x, y }),
  }[chart.kind];
  const data = chart.series.flatMap((series, index) => {
    const color = series.style === "limit" ? "#222222" : COLOURS[index % COLOURS.length];
    const dash = { model: "dash", limit: "dot" }[series.style];
    const trace = {
      ...place(series.x, series.y),
      name: plain(series.label),
      showlegend: Boolean(series.label),
      mode: series.style === "points" || series.x.length === 1 ? "markers" : "lines",
      line: { color, dash: dash === "dash" ? "5px,3px" : dash, width: dash ? 1.4 : 2 },
      marker: { color, size: chart.kind === "smith" && series.x.length < 5 ? 9 : 5 },
    };
    if (!series.band) return [trace];
    const [low, high] = series.band;
    const known = series.x.map((_, i) => i).filter((i) => low[i] !== null && high[i] !== null);
    const back = [...known].reverse();
    const edge = [...known.map((i) => low[i]), ...back.map((i) => high[i])];
    const shade = { mode: "none", fill: "toself", fillcolor: `${color}2e`, hoverinfo: "skip" };
    const around = [...known, ...back].map((i) => series.x[i]);
    return [{ ...place(around, edge), ...shade, showlegend: false }, trace];
  });
  if (chart.kind === "smith") return [[...smithGrid(), ...data], smithLayout()];
  return [data, chart.kind === "polar" ? polarLayout(chart) : xyLayout(chart)];
}

function xyLayout(chart) {
  const axis = (label) => ({
    ...GRID,
    title: { text: plain(label), standoff: 6 },
    showline: true,
    mirror: true,
    zeroline: false,
    automargin: true,
    exponentformat: "power",
  });
  const range = chart.y_range && [chart.y_range[0], chart.y_range[1] + 0.03 * span(chart.y_range)];
  return { xaxis: axis(chart.x_label), yaxis: { ...axis(chart.y_label), ...fixed(range) } };
}

// Plotly cannot redraw an axis whose range is null.
const fixed = (range) => (range ? { range } : {});
const span = ([low, high]) => high - low;

function polarLayout(chart) {
  const tickvals = Array.from({ length: 12 }, (_, i) => 30 * i);
  const ticktext = tickvals.map((angle) => `${angle > 180 ? angle - 360 : angle}°`);
  const ticksuffix = chart.y_label.match(/ dB\w*$/)?.[0] ?? "";
  const radial = { ...fixed(chart.y_range), angle: -75, tickangle: -75, nticks: 5, ticksuffix };
  return {
    margin: { l: 40, r: 40, t: 26, b: 56 },
    polar: {
      angularaxis: { ...GRID, direction: "clockwise", rotation: 90, tickvals, ticktext, ticks: "" },
      radialaxis: { ...GRID, ...radial, showline: false, ticks: "", tickfont: { size: 10, color: "#5b6775" } },
    },
  };
}

// Drawn on plain axes: Plotly's own Smith chart hides a reflection over 1, which noise can give.
function smithGrid() {
  const gamma = (r, x) => [(r * r + x * x - 1) / ((r + 1) ** 2 + x * x), (2 * x) / ((r + 1) ** 2 + x * x)];
  const reach = Array.from({ length: 60 }, (_, i) => Math.tan(((i / 59.01) * Math.PI) / 2));
  const both = [...reach.map((x) => -x).reverse(), ...reach];
  const steps = [0.2, 0.5, 1, 2, 5];
  const signed = [...steps, ...steps.map((x) => -x)];
  const quiet = { type: "scatter", hoverinfo: "skip", showlegend: false };
  const through = (points) => ({ x: points.map((p) => p[0]), y: points.map((p) => p[1]), ...quiet });
  const lines = (list, color) => ({
    ...through(list.flatMap((points) => [...points, [null, null]])),
    mode: "lines",
    line: { color, width: 1 },
  });
  const circles = steps.map((r) => both.map((x) => gamma(r, x * (r + 1))));
  const arcs = [0, ...signed].map((x) => reach.map((r) => gamma(r * (1 + Math.abs(x)), x)));
  const places = [
    ...steps.map((r) => [gamma(r, 0)[0] + 0.04, 0.05]),
    ...signed.map((x) => gamma(0, x).map((part) => 1.11 * part)),
  ];
  const text = [...steps.map(String), ...signed.map((x) => `${x > 0 ? "+" : "−"}j${Math.abs(x)}`)];
  return [
    lines([...circles, ...arcs], "#dde2e8"),
    lines([both.map((x) => gamma(0, x))], "#8d98a5"),
    { ...through(places), mode: "text", text, textfont: { size: 10, color: "#5b6775" } },
  ];
}

function smithLayout() {
  const axis = { visible: false, range: [-1.2, 1.2], constrain: "domain" };
  return { margin: { l: 5, r: 5, t: 5, b: 5 }, xaxis: axis, yaxis: { ...axis, scaleanchor: "x" } };
}

function shades(chart) {
  const known = chart.values.flat().filter((value) => value !== null);
  const extreme = (pick) => known.reduce((a, b) => pick(a, b), known[0]);
  const [low, high] = chart.value_range ?? [extreme(Math.min), extreme(Math.max)];
  const colorbar = { title: { text: plain(chart.unit) }, thickness: 12, outlinewidth: 0 };
  return [low, high, { colorscale: "Viridis", colorbar }];
}

function map(chart) {
  const [zmin, zmax, scale] = shades(chart);
  const layout = xyLayout({ x_label: "φ, deg", y_label: "θ, deg" });
  layout.yaxis.autorange = "reversed";
  return [[{ type: "heatmap", x: chart.phi_deg, y: chart.theta_deg, z: chart.values, zmin, zmax, ...scale }], layout];
}

function solid(chart) {
  const [low, high, scale] = shades(chart);
  let phi = chart.phi_deg;
  let values = chart.values.map((row) => row.map((value) => value ?? low));
  if (phi.length > 2 && 360 - (phi.at(-1) - phi[0]) <= 1.5 * (phi[1] - phi[0])) {
    phi = [...phi, phi[0] + 360];
    values = values.map((row) => [...row, row[0]]);
  }
  const radians = Math.PI / 180;
  const grid = (part) =>
    values.map((row, i) =>
      row.map((value, j) => Math.max((value - low) / (high - low || 1), 0) * part(chart.theta_deg[i] * radians, phi[j] * radians)),
    );
  const trace = {
    type: "surface",
    x: grid((t, p) => Math.sin(t) * Math.cos(p)),
    y: grid((t, p) => Math.sin(t) * Math.sin(p)),
    z: grid((t) => Math.cos(t)),
    surfacecolor: values,
    cmin: low,
    cmax: high,
    hoverinfo: "skip",
    ...scale,
  };
  const axis = { showticklabels: false, showspikes: false };
  const scene = { aspectmode: "data", xaxis: axis, yaxis: axis, zaxis: axis, camera: { eye: { x: 1.6, y: 1.6, z: 0.9 } } };
  return [[trace], { margin: { l: 0, r: 0, t: 0, b: 0 }, scene }];
}

let webGl;
const hasWebGl = () => (webGl ??= Boolean(document.createElement("canvas").getContext("webgl")));
