// The monitor's control charts: individuals, EWMA and Hotelling's T².

import { get, paced, post } from "./api.js";
import { refused } from "./banners.js";
import { $, ask, fill, setText } from "./dom.js";
import { frequencyText, localTime, timeText } from "./format.js";
import { axis, blank, dots, line, plot } from "./plots.js";

const PANES = [
  { key: "individuals", title: "|Γ|", domain: [0.6, 1] },
  { key: "ewma", title: "EWMA", domain: [0.29, 0.55] },
  { key: "hotelling", title: "T²", domain: [0, 0.24] },
];

/** The quantities of a resonance that have charts. */
const QUANTITIES = { frequency_hz: "Resonance, Hz", q_loaded: "Loaded Q", q_unloaded: "Unloaded Q", bandwidth_hz: "Bandwidth, Hz" };

export function openControl(card, instrument) {
  const [select, button, hint] = ["select", "button", "p.hint"].map((part) => $(part, card));
  let chart = null;
  let fault = null;
  let chosen = {};
  const refresh = paced(2000, async () => {
    try {
      [chart, fault] = [await get("api/chart", { instrument, ...chosen }), null];
    } catch (error) {
      [fault, chosen] = [error.message, {}];
    }
  });
  select.addEventListener("change", () => {
    chosen = { [select.value in QUANTITIES ? "quantity" : "frequency_hz"]: select.value };
    refresh({ now: true });
  });
  button.addEventListener("click", async () => {
    if ((await ask(`Forget the baseline of ${instrument}, and learn a new one from the next points?`)) === null) return;
    await post("api/baseline", { instrument }).catch(refused);
    refresh({ now: true });
  });

  return function show(frame, connected) {
    button.disabled = !(connected && frame.monitor);
    if (connected && frame.monitor && frame.instrument.counts) refresh();
    setText(hint, frame.monitor ? (fault ?? remark(chart)) : "");
    if (!frame.monitor) return blank(card, "The monitor is not running");
    if (!chart?.time.length) return blank(card, chart || !frame.instrument.counts ? "No points yet" : "");
    select.hidden = chart.frequencies_hz.length < 2;
    fill(select, [chart.quantities ?? [], chart.frequencies_hz], ([quantities, frequencies]) => [
      ...quantities.map((key) => new Option(QUANTITIES[key], key, false, key === chart.quantity)),
      ...frequencies.map((hertz) => new Option(frequencyText(hertz), hertz, false, hertz === chart.frequency_hz)),
    ]);
    plot(card, chart, (colours) => figure(chart, colours));
  };
}

/** In local time, so the end of summer time counts too. */
const runsBack = (chart) => chart.time.map(localTime).some((time, n, all) => time < all[n - 1]);

function remark(chart) {
  if (!chart) return "";
  return baselineText(chart) + (runsBack(chart) ? " · The clock was set back: points are in order of measurement" : "");
}

function baselineText(chart) {
  if (chart.learning) return `Learning the baseline: ${chart.learning.have} of ${chart.learning.need} ${chart.basis}.`;
  return `Baseline of ${chart.baseline.points} ${chart.basis}, set ${timeText(chart.baseline.time)} · ✕ breaks a rule`;
}

/** The points' places along the axis, and its keys. After a clock is set back they go by their order. */
function abscissa(chart) {
  const times = chart.time.map(localTime);
  if (!runsBack(chart)) return { x: times, keys: { type: "date", nticks: 7, tickformat: "%H:%M:%S" } };
  const x = times.map((_, n) => n);
  const tickvals = x.filter((n) => n % Math.ceil(x.length / 6) === 0);
  const ticktext = tickvals.map((n) => times[n].slice(11, 19));
  return { x, keys: { type: "linear", tickvals, ticktext } };
}

function figure(chart, colours) {
  const { x, keys } = abscissa(chart);
  const ends = [x[0], x.at(-1)];
  const xaxis = axis(colours, "", { anchor: "y3", ...(x.length > 1 && { range: ends }), ...keys });
  const layout = { xaxis, margin: { l: 68, r: 8, t: 6, b: 24 } };
  const traces = PANES.flatMap(({ key, title, domain }, index) => {
    const { value, centre, lower, upper } = chart[key];
    const number = index ? index + 1 : "";
    const on = { yaxis: `y${number}` };
    layout[`yaxis${number}`] = axis(colours, (!index && QUANTITIES[chart.quantity]) || title, { domain, nticks: 5, exponentformat: "SI" });
    const level = (y, colour, dash) => (Number.isFinite(y) ? [line(ends, [y, y], colour, { dash, width: 1 }, on)] : []);
    const isBeyond = (n) => value[n] !== null && (value[n] > (upper ?? Infinity) || value[n] < (lower ?? -Infinity));
    const signals = (_, n) => (index ? isBeyond(n) : chart.signals[n].length);
    const rules = { text: chart.signals.filter(signals).map((names) => names.join(", ")), hoverinfo: "x+y+text" };
    return [
      ...level(centre, colours.muted, "dot"),
      ...level(lower, colours.fail, "dash"),
      ...level(upper, colours.fail, "dash"),
      line(x, value, index ? colours.second : colours.accent, {}, { ...on, name: key, mode: x.length > 120 ? "lines" : "lines+markers", marker: { size: 4 }, hoverinfo: "x+y" }),
      dots(x.filter(signals), value.filter(signals), colours.fail, { symbol: "x", size: x.length > 60 ? 5 : 7 }, { ...on, ...rules, cliponaxis: false }),
    ];
  });
  return { traces, layout };
}
