// Plotly in the page's colours. It reads markup in its labels, so no user's text is given to it.

import { $, changes } from "./dom.js";

const COLOURS = ["card", "grid", "rule", "text", "muted", "accent", "second"];
const INKS = ["pass", "fail", "marginal", "invalid"];
const SYMBOLS = { fail: "x", marginal: "diamond", invalid: "square" };
const CONFIG = { displayModeBar: false, showTips: false, scrollZoom: false, doubleClick: false, showAxisRangeEntryBoxes: false };

export function loadPlotly() {
  return new Promise((resolve) => {
    const script = Object.assign(document.createElement("script"), { src: "page/plotly.min.js", onload: resolve });
    script.onerror = () => setTimeout(() => resolve(loadPlotly()), 2000);
    document.head.append(script);
  });
}

function palette() {
  const style = getComputedStyle(document.documentElement);
  const read = (name) => style.getPropertyValue(`--${name}`).trim().replace(/^#fff$/, "#ffffff");
  return Object.fromEntries([...COLOURS.map((name) => [name, read(name)]), ...INKS.map((name) => [name, read(`${name}-ink`)])]);
}

export const faded = (hex, opacity) => `rgba(${hex.match(/\w\w/g).map((pair) => parseInt(pair, 16))},${opacity})`;

export const line = (x, y, color, style = {}, more = {}) => ({
  x, y, mode: "lines", hoverinfo: "skip", line: { color, width: 1.5, simplify: false, ...style }, ...more,
});

export const dots = (x, y, color, style = {}, more = {}) => ({
  x, y, mode: "markers", hoverinfo: "x+y", marker: { color, size: 6, ...style }, ...more,
});

/** A mark of its own shape on each point whose verdict is bad. `has(index, verdict)` says which. */
export const verdictMarks = (x, y, has, colours, size = 8) =>
  Object.entries(SYMBOLS).map(([verdict, symbol]) => {
    const own = (_, index) => has(index, verdict);
    return { ...dots(x.filter(own), y.filter(own), colours[verdict], { symbol, size }), cliponaxis: false, name: verdict };
  });

export const axis = (colours, title, more = {}) => ({
  title: { text: title, standoff: 6, font: { size: 11 } },
  gridcolor: colours.grid, linecolor: colours.rule, zeroline: false, fixedrange: true, automargin: true,
  ...more,
});

/** Draw `build(colours)` in the card, unless it shows `content` already or is out of sight. */
export function plot(card, content, build) {
  const node = $(".plot", card);
  const { top, bottom, width, height } = node.getBoundingClientRect();
  const isSeen = !document.hidden && bottom > 0 && top < innerHeight;
  if (!width || (node.data?.length && !isSeen)) return;
  if (!changes(node, [content, width, height, document.documentElement.dataset.theme])) return;
  const colours = palette();
  const { traces, layout } = build(colours, { width, height });
  const usual = {
    width, height, showlegend: false, dragmode: false,
    margin: { l: 52, r: 8, t: 6, b: 24 },
    paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: "system-ui, sans-serif", size: 11, color: colours.muted },
  };
  globalThis.Plotly.react(node, traces, { ...usual, ...layout }, CONFIG);
}

/** A sentence in place of a plot. */
export function blank(card, text) {
  const annotations = [{ text, showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.5, font: { size: 13 } }];
  plot(card, text, () => ({ traces: [], layout: { xaxis: { visible: false }, yaxis: { visible: false }, annotations } }));
}
