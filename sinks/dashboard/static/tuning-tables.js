// The figures of the tuning view: the resonance, the markers and the faults.

import { $, element, fill, setText } from "./dom.js";
import { NOTHING, fixed, frequencyText, toLoss } from "./format.js";
import { impedanceText, isWithin, magnitudes, nearestStep } from "./tuning-trace.js";

const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}`;

/** The limits on each quantity of the resonance, by the quantity's name. */
function limitTexts({ resonance, q_loaded_min: least, q_loaded_max: most, bandwidth_min: narrowest }) {
  return {
    "resonant frequency": resonance && `limits ${resonance.map(frequencyText).join(" to ")}`,
    "loaded Q": [least && `at least ${least}`, most && `at most ${most}`].filter(Boolean).join(", "),
    bandwidth: narrowest && `at least ${frequencyText(narrowest)}`,
  };
}

export function showResonance(card, { trace, zoom, isFrozen }) {
  const { resonance, fit, limits } = trace;
  const rows = Object.entries(fit?.texts ?? {}).map(([name, text]) => [sentence(name), text, limitTexts(limits)[name] ?? ""]);
  fill($("dl", card), rows, () =>
    rows.map(([label, value, limit]) => element("div", "", element("dt", "", label), element("dd", "", element("b", "", value), element("small", "", limit)))),
  );
  setText($("header .hint", card), zoom && !isFrozen ? "in the zoomed range" : "");
  const coupling = resonance && `Coupling ${fixed(resonance.coupling, 2)}, ${resonance.coupling < 1 ? "under" : "over"}-coupled · ± is one standard uncertainty`;
  setText($("p.hint", card), coupling ?? `None: ${trace.resonance_fault}.`);
}

/** The return loss above that of the reference, where that has the same frequency. */
function gainText(trace, n, reference) {
  const there = reference?.frequency_hz.indexOf(trace.frequency_hz[n]) ?? -1;
  const [now, then] = [trace.return_loss_db[n], there < 0 ? null : toLoss(magnitudes(reference)[there])];
  return now === null || then === null ? NOTHING : `${now >= then ? "+" : ""}${fixed(now - then, 2)} dB`;
}

function markerTexts(trace, hertz, reference) {
  if (!isWithin([trace.frequency_hz[0], trace.frequency_hz.at(-1)], hertz)) return [frequencyText(hertz), "not in the band"];
  const n = nearestStep(trace, hertz);
  if (trace.verdict[n] === "invalid" && !trace.stale) return [frequencyText(trace.frequency_hz[n]), `invalid: ${trace.cause[n].join(", ")}`];
  return [
    frequencyText(trace.frequency_hz[n]),
    `${fixed(trace.return_loss_db[n], 2)} dB`,
    fixed(trace.vswr[n], 3),
    `${fixed(trace.phase_deg[n], 1)}°`,
    impedanceText(trace, n) ?? NOTHING,
    gainText(trace, n, reference),
  ];
}

export function showMarkers(card, { trace, markers, reference }, remove) {
  const body = $("tbody", card);
  // The rows stay while their values change, so that a button does not vanish under a finger.
  fill(body, markers, () =>
    markers.map((hertz, n) => {
      const button = Object.assign(element("button", "plain", "✕"), { ariaLabel: `Remove marker ${n + 1}`, onclick: () => remove(hertz) });
      return element("tr", "", element("td", "", button), element("th", "", `${n + 1}`), ...Array.from({ length: 6 }, () => element("td", "value")));
    }),
  );
  for (const [n, hertz] of markers.entries()) {
    const texts = markerTexts(trace, hertz, reference);
    for (const [column, cell] of body.rows[n].querySelectorAll(".value").entries()) setText(cell, texts[column] ?? "");
  }
}

export function showFaults(card, { trace: { distance, distance_fault: fault }, velocityFactor }) {
  if (!distance) return setText($("p.hint", card), `${sentence(fault)}.`);
  const [range, resolution] = [distance.range_m, distance.resolution_m].map((metres) => metres * velocityFactor);
  const places = Math.max(0, 1 - Math.floor(Math.log10(resolution)));
  const found = distance.faults.map((each) => `${fixed(each.distance_m * velocityFactor, places)} m (${fixed(each.return_loss_db, 1)} dB)`);
  const scope = `Range ${Number(range.toPrecision(3))} m, resolution ${Number(resolution.toPrecision(2))} m`;
  setText($("p.hint", card), `${found.length ? `Reflections at ${found.join(", ")}` : "No reflection stands out"} · ${scope}`);
}
