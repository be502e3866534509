// Arithmetic on a trace: Γ at ascending frequencies, as the lists `frequency_hz`, `re` and `im`.

export const magnitudes = ({ re, im }) => re.map((part, n) => (part === null ? null : Math.hypot(part, im[n])));

export const phases = ({ re, im }) => re.map((part, n) => (part === null ? null : (Math.atan2(im[n], part) * 180) / Math.PI));

export const isWithin = (range, value) => !range || (range[0] <= value && value <= range[1]);

const leastAt = (values) => values.reduce((best, value, n) => (value < values[best] ? n : best), 0);

export const nearestStep = (trace, hertz) => leastAt(trace.frequency_hz.map((own) => Math.abs(own - hertz)));

/** The step with the least |Γ| in the range. */
export const lowestStep = (trace, range) =>
  leastAt(magnitudes(trace).map((size, n) => (size !== null && isWithin(range, trace.frequency_hz[n]) ? size : Infinity)));

/** The range `factor` times as wide, about the last marker in sight or else the best match. Null is the whole band. */
export function zoomed({ trace, zoom, markers }, factor) {
  const [first, last] = [trace.frequency_hz[0], trace.frequency_hz.at(-1)];
  const [from, to] = zoom ?? [first, last];
  const width = Math.max((to - from) * factor, (2 * (last - first)) / trace.frequency_hz.length);
  if (width >= last - first) return null;
  const middle = markers.findLast((hertz) => isWithin([from, to], hertz)) ?? trace.frequency_hz[lowestStep(trace, zoom)];
  const start = Math.min(Math.max(middle - width / 2, first), last - width);
  return [start, start + width];
}

/** The hold, widened by a trace and by the sweeps since the one before. Another setup starts it afresh. */
export function held(hold, trace) {
  const now = magnitudes(trace).map((size, n) => (trace.verdict[n] === "invalid" ? null : size));
  if (hold?.setup !== trace.setup || hold.min.length !== now.length) return { setup: trace.setup, time: trace.time, min: now, max: now };
  const widened = (key) =>
    now.map((size, n) => {
      const known = [size, hold[key][n], trace.extremes?.[key][n]].filter(Number.isFinite);
      return known.length ? Math[key](...known) : null;
    });
  return { ...hold, min: widened("min"), max: widened("max"), hasGap: hold.hasGap || !trace.extremes };
}

/** As `48.2 + j3.1 Ω`, or null past |Γ| = 1. */
export function impedanceText({ re, im, impedance_ohm: ohms }, n) {
  const [x, y] = [re[n], im[n]];
  if (x === null || Math.hypot(x, y) >= 1) return null;
  const scale = ohms / ((1 - x) ** 2 + y ** 2);
  return `${(scale * (1 - x * x - y * y)).toFixed(1)} ${y < 0 ? "−" : "+"} j${Math.abs(2 * y * scale).toFixed(1)} Ω`;
}
