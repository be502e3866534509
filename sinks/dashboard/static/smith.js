// The Smith chart, and a close-up in which the uncertainty is large enough to see.
// Both are drawn in the plane of Γ, which also holds a value past |Γ| = 1.

import { $, setText } from "./dom.js";
import { axis, blank, dots, faded, line, plot, verdictMarks } from "./plots.js";
import { circle, columns, ellipse, limitEdges, passing, reflection, smithGrid } from "./shapes.js";

const VALUES = [0.2, 0.5, 1, 2, 5];
const GRID = columns(smithGrid(VALUES));
const RIM = columns([circle(0, 0, 1, 180)]);
const LABELS = [
  ...VALUES.map((r) => [reflection(r, 0)[0] + 0.06, -0.05, `${r}`]),
  ...VALUES.flatMap((x) => [x, -x]).map((x) => [...reflection(0, x).map((part, isY) => (isY ? 1.08 : 1.14) * part), `${x < 0 ? "−" : "+"}j${Math.abs(x)}`]),
];

const hasGamma = (result) => Number.isFinite(result?.re);

/** The grid and the axes of a Smith chart of this size, with room for a |Γ| of `largest`. */
export function smithFrame(colours, { width, height }, largest) {
  const half = Math.max(1.14, 1.05 * largest);
  const side = Math.min(width, height);
  const range = (length) => ({ visible: false, fixedrange: true, range: [(-half * length) / side, (half * length) / side] });
  const [x, y, text] = [0, 1, 2].map((column) => LABELS.map((label) => label[column]));
  return {
    traces: [line(...GRID, colours.rule, { width: 1 }), line(...RIM, colours.muted), { x, y, text, mode: "text", hoverinfo: "skip", textfont: { size: 10 } }],
    layout: { xaxis: range(width), yaxis: range(height), margin: { l: 0, r: 0, t: 0, b: 0 } },
  };
}

export function limitTraces(region, colours) {
  return [
    line(...columns(passing(region)), colours.pass, { width: 0 }, { fill: "toself", fillcolor: faded(colours.pass, 0.13) }),
    line(...columns(limitEdges(region)), colours.pass, {}, { name: "limit" }),
  ];
}

function resultTraces({ result, coverage }, colour, colours, size) {
  if (!hasGamma(result)) return [];
  const point = dots([result.re], [result.im], colour, { size, line: { color: colours.card, width: 1.5 } });
  if (!result.cov) return [point];
  const area = { fill: "toself", fillcolor: faded(colours.accent, 0.12), name: "uncertainty" };
  return [line(...columns([ellipse(result, coverage)]), colours.accent, {}, area), point];
}

/** The newest points are the most opaque. */
const trailTrace = ({ re, im }, colours, size) =>
  dots(re, im, colours.accent, { size, line: { width: 0 }, opacity: re.map((_, n) => 0.15 + (0.6 * (n + 1)) / re.length) }, { name: "trail", hoverinfo: "skip" });

export function drawSmith(card, instrument, state) {
  const { region, result, trail, spectrum } = instrument;
  setText($(".hint", card), limitEdges(region).length ? `green passes${spectrum ? " at the worst step" : ""}` : instrument.reflected_w_max ? "limited in watts" : "no limits");
  plot(card, [region, result, state], (colours, size) => {
    const { traces, layout } = smithFrame(colours, size, result?.magnitude ?? 0);
    const path = spectrum
      ? [line(spectrum.re, spectrum.im, colours.accent, { width: 2 }), ...verdictMarks(spectrum.re, spectrum.im, (n, verdict) => spectrum.verdict[n] === verdict, colours, 6)]
      : [trailTrace(trail, colours, 5)];
    return {
      traces: [
        ...traces,
        ...limitTraces(region, colours),
        ...path,
        ...resultTraces(instrument, colours[state] ?? colours.text, colours, 11),
      ],
      layout,
    };
  });
}

let view = null;

/** A square around the points. It stays put while it fits them, so that the axes do not jitter. */
function steadyView(points) {
  const [xs, ys] = columns([points]);
  const [left, right, bottom, top] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const half = Math.max(right - left, top - bottom, 1e-7) / 2;
  const fits = view && Math.max(view.x - left, right - view.x, view.y - bottom, top - view.y) < view.half;
  if (!fits || half < view.half / 3) view = { x: (left + right) / 2, y: (bottom + top) / 2, half: 1.4 * half };
  return view;
}

export function drawCloseUp(card, instrument, state) {
  const { region, result, trail, coverage, mode } = instrument;
  if (!hasGamma(result)) return blank(card, "No Γ");
  plot(card, [region, result, state], (colours, { width, height }) => {
    const past = trail.re.map((re, n) => [re, trail.im[n]]).filter(([re]) => re !== null);
    const outline = result.cov ? ellipse(result, coverage) : [];
    const distance = ([re, im]) => Math.hypot(re - result.re, im - result.im);
    // A load that drifts leaves its trail behind, and the ellipse stays in sight. Parts all show.
    const reach = outline.length && mode !== "parts" ? 5 * Math.max(...outline.map(distance)) : Infinity;
    const { x, y, half } = steadyView([[result.re, result.im], ...outline, ...past.filter((point) => distance(point) <= reach)]);
    const decade = 10 ** Math.floor(Math.log10(half));
    const dtick = decade * [5, 2, 1].find((size) => size * decade <= half * 1.001);
    const margin = { l: 68, r: 6, t: 4, b: 36 };
    const [across, up] = [width - margin.l - margin.r, height - margin.t - margin.b];
    const scale = half / Math.min(across, up);
    const about = (title, middle, length) =>
      axis(colours, title, { range: [middle - scale * length, middle + scale * length], dtick, tickangle: 0, automargin: false, exponentformat: "none" });
    return {
      traces: [...limitTraces(region, colours), trailTrace(trail, colours, 4), ...resultTraces(instrument, colours[state] ?? colours.text, colours, 9)],
      layout: { xaxis: about("Re Γ", x, across), yaxis: about("Im Γ", y, up), margin },
    };
  });
}
