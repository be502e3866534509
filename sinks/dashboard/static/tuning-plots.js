// The plots of the tuning view. The zoom is the view's own state, so no update resets it.

import { $, setText } from "./dom.js";
import { NOTHING, fixed, frequencyText, toLoss, toVswr } from "./format.js";
import { axis, blank, dots, faded, line, plot, verdictMarks } from "./plots.js";
import { limitTraces, smithFrame } from "./smith.js";
import { impedanceText, isWithin, magnitudes, nearestStep, phases } from "./tuning-trace.js";

const HIGHEST_VSWR = 10;
const SHALLOWEST_DB = 60;
// On a touch screen a drag must scroll the page, and the buttons zoom.
export const DRAGS = matchMedia("(pointer: coarse)").matches ? false : "zoom";

const finite = (values) => values.filter(Number.isFinite);

/** What tells one trace from another. An answer that repeats the last is not drawn again. */
const measuredPart = ({ setup, re, im, stale, resonance }) => [setup, re, im, stale, resonance];

const QUANTITIES = {
  loss: {
    key: "return_loss_db",
    title: "Return loss, dB",
    from: toLoss,
    range: (values) => [5 * Math.ceil(Math.max(...values, 0) / 5 + 0.1), Math.min(0, ...values)],
  },
  vswr: {
    key: "vswr",
    title: "VSWR",
    from: toVswr,
    range: (values) => [1, Math.min(1 + 1.1 * (Math.max(...values, 1.05) - 1), Math.max(HIGHEST_VSWR, 2 * Math.min(...values)))],
  },
  phase: { key: "phase_deg", title: "Phase, °", range: () => [-190, 190], ticks: { dtick: 90 } },
};

/** The unit of the x axis in each card, in hertz or metres. */
const scales = new WeakMap();
const listened = new WeakSet();

/** Call `onZoom(range or null)` after a drag or a double click, and `onPick(hertz)` after a click on the trace. */
export function listen(card, onZoom, onPick) {
  const node = $(".plot", card);
  if (!node.on || listened.has(node)) return;
  listened.add(node);
  node.on("plotly_relayout", (change) => {
    const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (ends.every(Number.isFinite)) onZoom?.(ends.map((end) => end * scales.get(card)));
  });
  node.on("plotly_doubleclick", () => onZoom?.(null));
  node.on("plotly_click", ({ points }) => points[0]?.customdata && onPick?.(points[0].customdata));
}

/** What a step shows under the pointer. */
const hoverTexts = (trace) =>
  trace.frequency_hz.map((hertz, n) =>
    [
      frequencyText(hertz),
      `${fixed(trace.return_loss_db[n], 2)} dB · VSWR ${fixed(trace.vswr[n], 3)} · ${fixed(trace.phase_deg[n], 1)}°`,
      impedanceText(trace, n) ?? NOTHING,
    ].join("<br>"),
  );

function measured(x, y, { trace, markers }, colours) {
  const hoverlabel = { bgcolor: colours.card, bordercolor: colours.rule, font: { color: colours.text } };
  const hover = { name: "trace", customdata: trace.frequency_hz, text: hoverTexts(trace), hoverinfo: "text", hoverlabel };
  const marked = markers.map((hertz) => (isWithin([trace.frequency_hz[0], trace.frequency_hz.at(-1)], hertz) ? nearestStep(trace, hertz) : null));
  const labels = { name: "markers", mode: "markers+text", text: marked.map((_, n) => `${n + 1}`), textposition: "top center", textfont: { color: colours.text } };
  return [
    line(x, y, colours.accent, { width: 2 }, { ...hover, mode: x.length > 60 ? "lines" : "lines+markers", marker: { size: 5 } }),
    ...verdictMarks(x, y, (n, verdict) => !trace.stale && trace.verdict[n] === verdict, colours, x.length > 60 ? 5 : 8).map((marks) => ({ ...marks, hoverinfo: "skip", cliponaxis: true })),
    dots(marked.map((n) => x[n]), marked.map((n) => y[n]), colours.text, { symbol: "triangle-down", size: 10 }, { ...labels, hoverinfo: "skip" }),
  ];
}

/** Each limit as a list with a value, or null, at each step. */
function limitsOn(id, { limits }) {
  if (id !== "phase") return [limits.magnitude_max, limits.magnitude_min].map((sizes) => sizes.map(QUANTITIES[id].from));
  const wrapped = (degrees) => (degrees === undefined ? null : ((degrees + 540) % 360) - 180);
  const most = Math.max(...limits.phase_deg.map((windows) => windows.length));
  return Array.from({ length: 2 * most }, (_, n) => limits.phase_deg.map((windows) => wrapped(windows[n >> 1]?.[n % 2])));
}

/** The window that the resonance must lie in, and where it does. */
function resonanceShapes({ limits, resonance }, scale, colours) {
  const upright = (from, to, more) => ({ xref: "x", yref: "paper", x0: from / scale, x1: to / scale, y0: 0, y1: 1, layer: "below", ...more });
  return [
    limits.resonance && upright(limits.resonance[0], limits.resonance[1], { type: "rect", fillcolor: faded(colours.pass, 0.13), line: { width: 0 } }),
    resonance && upright(resonance.frequency_hz, resonance.frequency_hz, { type: "line", line: { color: colours.second, width: 1 } }),
  ].filter(Boolean);
}

export function drawOverFrequency(card, id, view) {
  const { trace, reference, hold, zoom, markers } = view;
  if (!trace.frequency_hz[0]) return blank(card, "The frequency is not known");
  const { key, title, from, range, ticks } = QUANTITIES[id];
  const [scale, unit] = trace.frequency_hz.at(-1) >= 1e9 ? [1e9, "GHz"] : [1e6, "MHz"];
  scales.set(card, scale);
  plot(card, [measuredPart(trace), reference?.time, hold, zoom, markers], (colours) => {
    const xOf = (some) => some.frequency_hz.map((hertz) => hertz / scale);
    const yOf = (some) => (from ? magnitudes(some).map(from) : phases(some));
    const [x, limits] = [xOf(trace), limitsOn(id, trace)];
    const extremes = hold && from ? [hold.min, hold.max].map((sizes) => sizes.map(from)) : [];
    const inSight = (values, some = trace) => values.filter((_, n) => isWithin(zoom, some.frequency_hz[n]));
    const shown = [trace[key], ...limits, ...extremes].flatMap((values) => inSight(values)).concat(reference ? inSight(yOf(reference), reference) : []);
    const between = { fill: "tonexty", fillcolor: faded(colours.accent, 0.14) };
    const ends = zoom?.map((hertz) => hertz / scale) ?? (x.length > 1 ? [x[0], x.at(-1)] : [0.99 * x[0], 1.01 * x[0]]);
    return {
      traces: [
        ...extremes.map((y, n) => line(x, y, faded(colours.accent, 0.5), { width: 1 }, { name: n ? "max" : "min", ...(n && between) })),
        ...limits.map((y) => line(x.length > 1 ? x : ends, x.length > 1 ? y : [y[0], y[0]], colours.fail, { shape: "hvh", dash: "dash" }, { name: "limit" })),
        ...(reference ? [line(xOf(reference), yOf(reference), colours.muted, {}, { name: "reference" })] : []),
        ...measured(x, trace[key], view, colours),
        ...(trace.fit && id === "loss" ? [line(xOf(trace.fit), yOf(trace.fit), colours.text, { dash: "dot", width: 1 }, { name: "fit" })] : []),
      ],
      layout: {
        xaxis: axis(colours, `Frequency, ${unit}`, { range: ends, fixedrange: !DRAGS, nticks: 8 }),
        yaxis: axis(colours, title, { range: range(finite(shown).length ? finite(shown) : [1]), ...ticks }),
        shapes: resonanceShapes(trace, scale, colours),
        margin: { l: 52, r: 16, t: 8, b: 38 },
        dragmode: DRAGS,
        hovermode: "x",
      },
    };
  });
}

export function drawLocus(card, view, region) {
  const { trace, reference, zoom, markers } = view;
  // A mask's region differs from step to step, so no one area stands for it.
  const isUniform = ["magnitude_min", "magnitude_max", "phase_deg"].every((key) => new Set(trace.limits[key].map(String)).size === 1);
  setText($(".hint", card), zoom ? "the zoomed range" : "");
  plot(card, [measuredPart(trace), reference?.time, zoom, markers, region], (colours, size) => {
    const inSight = (some) => ["re", "im"].map((key) => some[key].map((part, n) => (isWithin(zoom, some.frequency_hz[n]) ? part : null)));
    const { traces, layout } = smithFrame(colours, size, Math.max(...finite(magnitudes(trace)), 0));
    const [x, y] = inSight(trace);
    return {
      traces: [
        ...traces,
        ...(isUniform ? limitTraces(region, colours) : []),
        ...(reference ? [line(...inSight(reference), colours.muted, {}, { name: "reference" })] : []),
        ...measured(x, y, view, colours),
        ...(trace.fit ? [line(...inSight(trace.fit), colours.text, { dash: "dot", width: 1 }, { name: "fit" })] : []),
      ],
      layout,
    };
  });
}

/** The trace's distances are for a velocity factor of 1, so that a frozen one can take another. */
export function drawDistance(card, { trace, velocityFactor, distanceZoom }) {
  if (!trace.distance) return blank(card, "No distance to fault");
  scales.set(card, 1);
  plot(card, [measuredPart(trace), velocityFactor, distanceZoom], (colours) => {
    const { distance_m: distances, magnitude, faults } = trace.distance;
    const [x, y] = [distances.map((metres) => metres * velocityFactor), magnitude.map(toLoss)];
    const top = Math.min(...finite(y), SHALLOWEST_DB);
    const peaks = [faults.map((fault) => fault.distance_m * velocityFactor), faults.map((fault) => fault.return_loss_db)];
    return {
      traces: [
        line(x, y, colours.accent, {}, { name: "trace", hoverinfo: "all", hovertemplate: "%{x:.3f} m · %{y:.1f} dB<extra></extra>" }),
        dots(...peaks, colours.text, { symbol: "triangle-down", size: 9 }, { name: "faults", hoverinfo: "skip" }),
      ],
      layout: {
        xaxis: axis(colours, "Distance, m", { range: distanceZoom ? [...distanceZoom] : [x[0], x.at(-1)], fixedrange: !DRAGS }),
        yaxis: axis(colours, "Return loss, dB", { range: [Math.max(SHALLOWEST_DB, top + 30), Math.min(0, top) - 4] }),
        margin: { l: 52, r: 16, t: 8, b: 38 },
        dragmode: DRAGS,
        hovermode: "x",
      },
    };
  });
}
