// The amplitude and phase along the line: what was read, and the fitted 1 + g·e^(−2γl).

import { $, setText } from "./dom.js";
import { axis, blank, dots, line, plot } from "./plots.js";
import { steps } from "./shapes.js";

const DEGREES = 180 / Math.PI;

function fitted({ gamma: [re, im], propagation: [alpha, beta] }, metres) {
  const [size, angle] = [Math.hypot(re, im) * Math.exp(-2 * alpha * metres), Math.atan2(im, re) - 2 * beta * metres];
  const [x, y] = [1 + size * Math.cos(angle), size * Math.sin(angle)];
  return { amplitude: Math.hypot(x, y), ripple: -Math.atan2(y, x) * DEGREES };
}

export function drawDistributions(card, { profile, fixed_probes: hasProbes }) {
  setText($(".hint", card), profile ? `readings and fitted curve, sweep ${profile.sweep}` : "");
  if (!profile) return blank(card, "No sweep has been solved");
  plot(card, profile, (colours) => {
    const [first, last] = [profile.distance_m[0], profile.distance_m.at(-1)];
    const beyond = (last - first) * (hasProbes ? 0.3 : 0.01);
    const halfWaves = ((last - first + 2 * beyond) * profile.propagation[1]) / Math.PI;
    const metres = steps(first - beyond, last + beyond, Math.min(2000, Math.ceil(100 + 24 * Math.abs(halfWaves))));
    const curve = metres.map((distance) => fitted(profile, distance));
    const [along, at] = [metres, profile.distance_m].map((list) => list.map((distance) => 1000 * distance));
    const pair = (key, read, colour, yaxis) => [
      line(along, curve.map((point) => point[key]), colour, { width: 2 }, { yaxis, name: `fitted ${key}` }),
      dots(at, read, colours.text, { size: at.length > 20 ? 3.5 : 8 }, { yaxis, name: key }),
    ];
    const ripple = profile.ripple_rad?.map((radians) => radians * DEGREES);
    return {
      traces: [...pair("amplitude", profile.amplitude, colours.accent, "y"), ...(ripple ? pair("ripple", ripple, colours.second, "y2") : [])],
      layout: {
        xaxis: axis(colours, "Distance from the load, mm", { anchor: ripple ? "y2" : "y", range: [along[0], along.at(-1)] }),
        yaxis: axis(colours, "Amplitude U", { domain: [ripple ? 0.53 : 0, 1] }),
        ...(ripple && { yaxis2: axis(colours, "Phase Δψ", { domain: [0, 0.47], ticksuffix: "°" }) }),
        margin: { l: 56, r: 8, t: 6, b: 38 },
      },
    };
  });
}
