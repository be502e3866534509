// The verdict and the figures of one instrument, and the paper's estimates beside the fit.

import { $, element, fill, icon, setText } from "./dom.js";
import { NOTHING, ageText, cpkText, fixed, percent, powerText, toVswr } from "./format.js";

const CALIBRATIONS = { none: "not calibrated", exact: "calibrated", interpolated: "calibration interpolated" };

function figure(label, result, key, unit = "") {
  if (!Number.isFinite(result[key])) return [label, NOTHING, ""];
  const { places, reach } = result.figures[key];
  const plusMinus = reach > 0 ? `± ${fixed(Math.ceil(reach * 10 ** places) / 10 ** places, places)}${unit}` : "";
  return [label, fixed(result[key], places) + unit, plusMinus];
}

/** Only an instrument with a power scale has these. */
function powers(result, limitW) {
  if (!Number.isFinite(result.incident_w)) return [];
  return [
    ["Forward power", powerText(result.incident_w), ""],
    ["Reflected power", powerText(result.reflected_w), limitW ? `limit ${powerText(limitW)}` : ""],
    ["Delivered power", powerText(result.delivered_w), ""],
  ];
}

function figures(instrument) {
  const measured = instrument.result ?? {};
  // With the RF off, Γ is a ratio of noise.
  const result = measured.flags?.includes("rf_off") ? {} : measured;
  const [resistance, reactance] = result.impedance_ohm ?? [];
  const vswr = figure("VSWR", result, "vswr");
  const limit = toVswr(instrument.region.magnitude_max);
  if (limit) vswr[0] += `, limit ${fixed(limit, 2)}`;
  const total = Object.values(instrument.counts ?? {}).reduce((sum, count) => sum + count, 0);
  return [
    vswr,
    figure("Return loss", result, "return_loss_db", " dB"),
    figure("|Γ|", result, "magnitude"),
    figure("Phase", result, "phase_deg", "°"),
    result.impedance_ohm
      ? ["Impedance", `${fixed(resistance, 1)} Ω`, `${reactance < 0 ? "−" : "+"} j${fixed(Math.abs(reactance), 1)} Ω`]
      : ["Impedance", NOTHING, ""],
    ...powers(measured, instrument.reflected_w_max),
    [
      total ? `Yield of ${total.toLocaleString("en").replaceAll(",", " ")}` : "Yield",
      percent(instrument.yield),
      instrument.ppk === null ? "" : `Ppk ${cpkText(instrument.ppk)}`,
    ],
  ];
}

export function showReadout(card, instrument, { state, word, remark }, lateS) {
  card.dataset.state = state;
  fill($(".verdict", card), [state, word], () => [icon(state), word]);
  setText($(".remark", card), remark);
  setText($(".why", card), state === "stale" ? "" : (instrument.why ?? []).join(" "));
  fill($("dl", card), figures(instrument), (all) =>
    all.map(([label, value, small]) =>
      element("div", "", element("dt", "", label), element("dd", "", element("b", "", value), element("small", "", small))),
    ),
  );
  const { positions, rate, age_s: ageS } = instrument;
  const allowance = instrument.result?.allowance;
  const facts = [
    positions && (instrument.fixed_probes ? `${positions} fixed probes` : `Carriage, ${positions} positions`),
    CALIBRATIONS[instrument.result?.calibration],
    allowance > 0 && `allowance ${Number(allowance.toPrecision(2))} in Γ`,
    `Z₀ ${instrument.impedance_ohm} Ω`,
    state !== "stale" && rate && `${fixed(rate, rate < 1 ? 2 : 0)} sweeps/s`,
    ageS !== null && `measured ${ageText(ageS + lateS)}`,
    "± spans the 95 % region",
  ];
  setText($(".facts", card), facts.filter(Boolean).join("  ·  "));
}

export function showEstimates(table, instrument) {
  const { result } = instrument;
  const named = [
    [instrument.method === "fit" ? "Fit" : "Result", result],
    ["Paper: amplitude", result?.paper?.amplitude],
    ["Paper: phase", result?.paper?.phase],
    ["Paper: mean", result?.paper?.mean],
  ];
  const rows = named.map(([name, value]) => [
    name,
    fixed(value?.magnitude, result?.figures.magnitude.places),
    Number.isFinite(value?.phase_deg) ? `${fixed(value.phase_deg, result.figures.phase_deg.places)}°` : NOTHING,
  ]);
  // The paper's estimates need a scan along the line.
  table.hidden = instrument.fixed_probes && !result?.paper;
  fill($("tbody", table), rows, () => rows.map((row) => element("tr", "", ...row.map((text) => element("td", "", text)))));
}
