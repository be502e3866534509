// Values as people read them, and in local time. The server says how many places a measured one has.

export const NOTHING = "—";

export const fixed = (value, places) =>
  Number.isFinite(value) ? value.toFixed(places).replace("-", "−") : NOTHING;

export const toVswr = (magnitude) =>
  magnitude !== null && magnitude < 1 ? (1 + magnitude) / (1 - magnitude) : null;

export const toLoss = (magnitude) => (magnitude > 0 ? -20 * Math.log10(magnitude) : null);

export function vswrText(result) {
  if (result?.flags?.includes("rf_off")) return NOTHING;
  if (!Number.isFinite(result?.vswr)) return result?.magnitude >= 1 ? "∞" : NOTHING;
  if (result.vswr >= 1000) return "> 999";
  // A tile has room for five characters.
  return fixed(result.vswr, Math.min(result.figures.vswr.places, result.vswr < 10 ? 3 : 2));
}

/** @type {[number, string][]} */
const FREQUENCY_UNITS = [[1e9, "GHz"], [1e6, "MHz"], [1e3, "kHz"]];

export function frequencyText(hertz) {
  const [scale, unit] = FREQUENCY_UNITS.find(([least]) => hertz >= least) ?? [1, "Hz"];
  return `${Number((hertz / scale).toPrecision(7))}\u00a0${unit}`;
}

/** @type {[number, string][]} */
const POWER_UNITS = [[1e6, "MW"], [1e3, "kW"], [1, "W"], [1e-3, "mW"], [1e-6, "µW"]];

export function powerText(watts) {
  if (!Number.isFinite(watts)) return NOTHING;
  const rounded = Number(watts.toPrecision(3));
  const [scale, unit] = POWER_UNITS.find(([least]) => Math.abs(rounded) >= least) ?? [1e-9, "nW"];
  return `${(rounded / scale).toPrecision(3).replace("-", "−")}\u00a0${unit}`;
}

/** Rounded down, so that 100 % means every one. */
export const percent = (share) =>
  Number.isFinite(share) ? `${fixed(Math.floor(share * 1000 + 1e-9) / 10, share === 1 ? 0 : 1)} %` : NOTHING;

export const cpkText = (cpk) => (cpk > 99 ? "> 99" : fixed(cpk, Math.abs(cpk) < 10 ? 2 : 0));

/** @type {[number, string][]} */
const TIME_UNITS = [[86400, "d"], [3600, "h"], [60, "min"]];

export function ageText(seconds) {
  if (!Number.isFinite(seconds)) return "";
  if (seconds < 1) return "now";
  const [scale, unit] = TIME_UNITS.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / scale)} ${unit} ago`;
}

/** As `2026-01-31 08:00:00.000`, which is also how Plotly takes a time. */
export function localTime(instant) {
  const date = new Date(instant);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60000).toISOString().slice(0, 23).replace("T", " ");
}

/** The time of day, with the date unless it is today's. */
export function timeText(instant) {
  const local = localTime(instant);
  return local.slice(local.startsWith(localTime(Date.now()).slice(0, 10)) ? 11 : 0, 19);
}
