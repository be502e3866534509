// The verdict and the figures of one instrument, and the paper's estimates beside the fit.

import { $, element, fill, icon, setText } from "./dom.js";
import { NOTHING, ageText, cpkText, fixed, percent, places, toVswr } from "./format.js";

const DEGREES = 180 / Math.PI;
const CALIBRATIONS = { none: "not calibrated", exact: "calibrated", interpolated: "calibration interpolated" };

/** How far the 95 % region reaches in |Γ| and in degrees. NaN if that is unknown. */
function reach({ result, coverage }) {
  if (!result?.cov) return [NaN, NaN];
  const [xx, xy, yy] = result.cov;
  const angle = Math.atan2(result.im, result.re);
  const along = (a) => coverage * Math.sqrt(xx * Math.cos(a) ** 2 + xy * Math.sin(2 * a) + yy * Math.sin(a) ** 2);
  return [along(angle), (DEGREES * along(angle + Math.PI / 2)) / result.magnitude];
}

function figure(label, value, half, most, unit = "") {
  if (!Number.isFinite(value)) return [label, NOTHING, ""];
  const digits = places(half / 2, most);
  const plusMinus = half > 0 ? `± ${fixed(Math.ceil(half * 10 ** digits) / 10 ** digits, digits)}${unit}` : "";
  return [label, fixed(value, digits) + unit, plusMinus];
}

function figures(instrument) {
  const result = instrument.result ?? {};
  const [radial, angular] = reach(instrument);
  const [resistance, reactance] = result.impedance_ohm ?? [];
  const vswr = figure("VSWR", result.vswr, (2 * radial) / (1 - result.magnitude) ** 2, 4);
  const limit = toVswr(instrument.region.magnitude_max);
  if (limit) vswr[0] += `, limit ${fixed(limit, 2)}`;
  const total = Object.values(instrument.counts ?? {}).reduce((sum, count) => sum + count, 0);
  return [
    vswr,
    figure("Return loss", result.return_loss_db, (8.686 * radial) / result.magnitude, 3, " dB"),
    figure("|Γ|", result.magnitude, radial, 5),
    figure("Phase", result.phase_deg, angular, 3, "°"),
    result.impedance_ohm
      ? ["Impedance", `${fixed(resistance, 1)} Ω`, `${reactance < 0 ? "−" : "+"} j${fixed(Math.abs(reactance), 1)} Ω`]
      : ["Impedance", NOTHING, ""],
    [
      total ? `Yield of ${total.toLocaleString("en").replaceAll(",", " ")}` : "Yield",
      percent(instrument.yield),
      instrument.cpk === null ? "" : `Cpk ${cpkText(instrument.cpk)}`,
    ],
  ];
}

export function showReadout(card, instrument, { state, word, remark }, lateS) {
  card.dataset.state = state;
  fill($(".verdict", card), [state, word], () => [icon(state), word]);
  setText($(".remark", card), remark);
  fill($("dl", card), figures(instrument), (all) =>
    all.map(([label, value, small]) =>
      element("div", "", element("dt", "", label), element("dd", "", element("b", "", value), element("small", "", small))),
    ),
  );
  const { positions, rate, age_s: ageS } = instrument;
  const facts = [
    positions && (instrument.fixed_probes ? `${positions} fixed probes` : `Carriage, ${positions} positions`),
    CALIBRATIONS[instrument.result?.calibration],
    `Z₀ ${instrument.impedance_ohm} Ω`,
    state !== "stale" && rate && `${fixed(rate, rate < 1 ? 2 : 0)} sweeps/s`,
    ageS !== null && `measured ${ageText(ageS + lateS)}`,
    "± spans the 95 % region",
  ];
  setText($(".facts", card), facts.filter(Boolean).join("  ·  "));
}

export function showEstimates(table, instrument) {
  const { result } = instrument;
  const [radial, angular] = reach(instrument);
  const named = [
    [instrument.method === "fit" ? "Fit" : "Result", result],
    ["Paper: amplitude", result?.paper?.amplitude],
    ["Paper: phase", result?.paper?.phase],
    ["Paper: mean", result?.paper?.mean],
  ];
  const rows = named.map(([name, value]) => [
    name,
    fixed(value?.magnitude, places(radial / 2, 5)),
    Number.isFinite(value?.phase_deg) ? `${fixed(value.phase_deg, places(angular / 2, 3))}°` : NOTHING,
  ]);
  // The paper's estimates need a scan along the line.
  table.hidden = instrument.fixed_probes && !result?.paper;
  fill($("tbody", table), rows, () => rows.map((row) => element("tr", "", ...row.map((text) => element("td", "", text)))));
}
