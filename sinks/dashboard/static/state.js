// What an instrument's verdict is called. Both pages ask here, so neither shows a stale pass.

import { frequencyText } from "./format.js";

const VERDICTS = ["pass", "fail", "marginal", "invalid"];

/** What each key of the limits is a limit on. */
const LIMITED = new Map([
  ["vswr_max", "VSWR"],
  ["return_loss_min_db", "return loss"],
  ["magnitude_min", "|Γ|"],
  ["magnitude_max", "|Γ|"],
  ["phase_deg", "phase"],
  ["circle", "distance from the target"],
  ["mask", "mask"],
  ["reflected_w_max", "reflected power"],
  ["resonance", "resonant frequency"],
  ["q_loaded_min", "loaded Q"],
  ["q_loaded_max", "loaded Q"],
  ["bandwidth_min", "bandwidth"],
]);

/** Other causes and flags. One that is not here reads well as its name. */
const PHRASES = new Map([
  ["allowance", "within the allowance of a limit"],
  ["within_allowance", "within the allowance of a limit"],
  ["uncertainty", "uncertainty unknown"],
  ["over_unity", "|Γ| is 1 or more"],
  ["unsteady", "the load moved"],
  ["frozen", "the digitiser is frozen"],
  ["clipped", "the signal is clipped"],
  ["rf_off", ""],
]);

/** The state and the word of a result or a part. With the RF off there is no verdict on the load. */
export function verdictOf({ verdict, flags }) {
  if (flags?.includes("rf_off")) return { state: "none", word: "RF off" };
  if (!verdict) return { state: "none", word: "No limits" };
  return { state: VERDICTS.includes(verdict) ? verdict : "invalid", word: verdict };
}

/** What kept a result from passing, and then its other flags, in plain words. */
export function reasonsOf({ verdict, cause, flags, suspect_probe: probe }) {
  const names = [...(cause ?? []), ...(flags ?? [])];
  const limits = [...new Set(names.map((name) => LIMITED.get(name)).filter(Boolean))];
  // A fail's cause also names the limits that it only straddles.
  const where = verdict !== "fail" ? "near" : limits.length > 1 ? "near or past" : "past";
  const others = names.filter((name) => !LIMITED.has(name)).map((name) => PHRASES.get(name) ?? name.replaceAll("_", " "));
  const reasons = [limits.length && `${limits.join(", ")} ${where} the limit`, ...others, probe && `check probe ${probe}`];
  return [...new Set(reasons)].filter(Boolean);
}

/** The state (which gives colour and icon), its word, and a remark. */
export function stateOf(tile, connected) {
  const { result } = tile;
  if (!connected) return { state: "stale", word: "Stale", remark: "No connection" };
  if (tile.stale) {
    const remark = tile.fault ?? (tile.finished ? "The source has ended" : "Nothing is arriving");
    return { state: "stale", word: tile.age_s === null ? "No data" : "Stale", remark };
  }
  if (!result) return { state: "none", word: "Ready", remark: "Waiting for a part" };
  const flags = result.flags ?? [];
  if (flags.includes("standard")) return { state: "invalid", word: "Calibrating", remark: "A standard is connected" };
  const frequency = result.frequency_hz && frequencyText(result.frequency_hz);
  const remarks = [
    tile.fault,
    tile.mode === "parts" && `Part ${result.serial}`,
    ...reasonsOf(result),
    tile.frequencies > 1 ? `${tile.frequencies} steps, ${result.verdict ? "least margin" : "highest"} at ${frequency}` : frequency,
  ];
  return { ...verdictOf(result), remark: remarks.filter(Boolean).join(" · ") };
}
