// Return loss over frequency, against the mask.

import { $, setText } from "./dom.js";
import { frequencyText, toLoss } from "./format.js";
import { axis, dots, faded, line, plot, verdictMarks } from "./plots.js";

/** The part's resonance; or, where it needs one, why it has none. */
function resonanceText(result) {
  const { resonance, resonance_fault: fault, flags } = result ?? {};
  if (resonance) return `resonance ${frequencyText(resonance.frequency_hz)}, loaded Q ${Number(resonance.q_loaded.toPrecision(3))} · `;
  return fault && flags.includes("no_resonance") ? `${fault} · ` : "";
}

export function drawSpectrum(card, { spectrum, mode, result }) {
  card.hidden = !spectrum;
  if (!spectrum) return;
  const hasMask = spectrum.magnitude_max.some(Boolean);
  setText($(".hint", card), `${resonanceText(result)}the newest ${mode === "parts" ? "part" : "at each step"}${hasMask ? "; the shaded area fails" : ""}`);
  plot(card, spectrum, (colours) => {
    const [scale, unit] = spectrum.frequency_hz.at(-1) >= 1e9 ? [1e9, "GHz"] : [1e6, "MHz"];
    const x = spectrum.frequency_hz.map((hertz) => hertz / scale);
    const y = spectrum.re.map((re, n) => (re === null ? null : toLoss(Math.hypot(re, spectrum.im[n]))));
    const mask = spectrum.magnitude_max.map(toLoss);
    const deepest = 5 * Math.ceil(Math.max(...y, ...mask) / 5 + 0.3);
    const shaded = { fill: "tozeroy", fillcolor: faded(colours.fail, 0.12) };
    return {
      traces: [
        line(x, mask.map((loss) => loss ?? 0), colours.fail, { width: 0, shape: "hvh" }, shaded),
        line(x, mask, colours.fail, { shape: "hvh" }, { name: "mask" }),
        line(x, y, colours.accent, { width: 2 }),
        dots(x, y, colours.accent, { size: x.length > 100 ? 1 : 6 }, { name: "return loss", cliponaxis: false }),
        // A step with no Γ is marked at the top.
        ...verdictMarks(x, y.map((loss) => loss ?? 0), (n, verdict) => spectrum.verdict[n] === verdict, colours, 10),
      ],
      layout: {
        xaxis: axis(colours, `Frequency, ${unit}`, { range: [x[0], x.at(-1)] }),
        yaxis: axis(colours, "Return loss, dB", { range: [deepest, Math.min(0, ...y)] }),
        margin: { l: 52, r: 16, t: 8, b: 38 },
      },
    };
  });
}
