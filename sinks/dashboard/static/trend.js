// The trend: the least and the greatest value of each slice of time, and its bad verdicts.

import { address, get, paced } from "./api.js";
import { $, preference, setText } from "./dom.js";
import { localTime, timeText, toLoss, toVswr } from "./format.js";
import { axis, dots, faded, line, plot, verdictMarks } from "./plots.js";
import { worstSteps } from "./sketch.js";

// VSWR and return loss have no end. A value out there stays on the chart, at its edge.
const QUANTITIES = {
  vswr: { title: "VSWR", key: "magnitude", from: (magnitude) => toVswr(Math.min(magnitude, 0.98)) },
  loss: { title: "Return loss, dB", key: "magnitude", from: (magnitude) => toLoss(Math.max(magnitude, 1e-6)), down: true },
  magnitude: { title: "|Γ|", key: "magnitude", from: (magnitude) => magnitude },
  margin: { title: "Margin to the limit, in Γ", key: "margin", from: (margin) => margin },
  phase: { title: "Phase, degrees", key: "phase_deg", from: (degrees) => degrees },
};

export function openTrend(card, instrument) {
  const [quantity, span] = card.querySelectorAll("select");
  const download = $("a", card);
  let trend = null;
  // The link says so if the server is away.
  const refresh = paced(1000, async () => (trend = await get("api/trend", { instrument, span: span.value }).catch(() => trend)));
  span.value = preference.get("span");
  if (span.selectedIndex < 0) span.selectedIndex = 0;
  span.addEventListener("change", () => {
    preference.set("span", span.value);
    refresh({ now: true });
  });
  let isChosen = false;
  quantity.addEventListener("input", () => (isChosen = true));

  return function show(frame, connected) {
    download.hidden = !frame.history;
    download.href = address("api/history", { instrument, since: span.value, format: "csv" });
    if (connected) refresh();
    if (!trend) return;
    setText($("p.hint", card), remark(trend, frame));
    const { region, frequencies, mode } = frame.instrument;
    const steps = frequencies > 1;
    // Where the limit is no single VSWR, the margin is what shows trouble coming.
    const hasMargin = trend.margin.min.some((margin) => margin !== null);
    if (!isChosen) quantity.value = hasMargin && (steps || !region.magnitude_max) ? "margin" : "vswr";
    const shown = QUANTITIES[quantity.value];
    const moduli = steps ? [] : [region.magnitude_min, region.magnitude_max].filter(Boolean);
    const limits = { magnitude: moduli, margin: [0], phase_deg: [] }[shown.key];
    const least = steps && mode !== "parts" && worstSteps(trend.margin.min, Math.min);
    const drawn = least ? { ...trend, margin: { min: least, max: least } } : trend;
    plot(card, [trend, quantity.value, limits], (colours) => figure(drawn, shown, limits, mode === "parts", colours));
  };
}

function remark({ fault, loading, known_since: since, step_s: stepS }, { history, instrument }) {
  if (!history) return `This plant keeps no history: no download${since ? `, and nothing before ${timeText(since)}` : ""}.`;
  if (fault) return `Earlier results may be missing: ${fault}`;
  if (loading && since) return "Reading the history…";
  if (since) return `Too many results to draw before ${timeText(since)}; the download has them all.`;
  const what = instrument.frequencies > 1 && instrument.mode !== "parts" ? ", over all frequencies" : "";
  return `The extremes of each ${stepS} s${what} · ✕ fail · ◆ marginal · ■ invalid`;
}

function figure(trend, { title, key, from, down }, limits, isParts, colours) {
  const start = Date.parse(trend.start);
  const x = trend.verdicts.map((_, n) => localTime(start + (n + 0.5) * trend.step_s * 1000));
  const [low, high] = [trend[key].min, trend[key].max].map((side) => side.map((value) => (value === null ? null : from(value))));
  const band = [[], []];
  let first = 0;
  for (let n = 0; n <= x.length; n++) {
    if (n < x.length && low[n] !== null) continue;
    if (n > first) {
      band[0].push(...x.slice(first, n), ...x.slice(first, n).reverse(), x[first], null);
      band[1].push(...high.slice(first, n), ...low.slice(first, n).reverse(), high[first], null);
    }
    first = n + 1;
  }
  const isAlone = (n) => isParts || !(Number.isFinite(low[n - 1]) || Number.isFinite(low[n + 1]));
  const size = x.map((_, n) => (isAlone(n) ? 6 : 0));
  const ends = [x[0], x.at(-1)];
  // Verdicts have a lane of their own, which also holds those of sweeps with no Γ.
  const lane = { fail: 2, marginal: 1, invalid: 0 };
  const marks = verdictMarks(x, x, (n, verdict) => trend.verdicts[n].includes(verdict), colours, 6);
  return {
    traces: [
      ...limits.map((limit) => line(ends, [from(limit), from(limit)], colours.fail, { dash: "dash", width: 1.2 })),
      line(...band, colours.accent, { width: 1.2 }, { fill: "toself", fillcolor: faded(colours.accent, 0.55) }),
      dots(x, low, colours.accent, { size, opacity: 1, line: { width: 0 } }, { name: "least" }),
      dots(x, high, colours.accent, { size, opacity: 1, line: { width: 0 } }, { name: "greatest" }),
      ...marks.map((trace) => ({ ...trace, y: trace.x.map(() => lane[trace.name]), yaxis: "y2", hoverinfo: "x+name" })),
    ],
    layout: {
      xaxis: axis(colours, "", { type: "date", range: ends, nticks: 7, tickformat: trend.step_s < 1 ? "%H:%M:%S" : "%H:%M", hoverformat: "%H:%M:%S" }),
      yaxis: axis(colours, title, { domain: [0, 0.91], autorange: down ? "reversed" : true }),
      yaxis2: { domain: [0.92, 1], range: [-0.5, 2.5], visible: false, fixedrange: true },
    },
  };
}
