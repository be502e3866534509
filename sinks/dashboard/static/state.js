// What an instrument's verdict is called. Both pages ask here, so neither shows a stale pass.

import { frequencyText } from "./format.js";

const VERDICTS = ["pass", "fail", "marginal", "invalid"];

export const stateOfVerdict = (verdict) => (verdict ? (VERDICTS.includes(verdict) ? verdict : "invalid") : "none");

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
    ...flags.map((flag) => flag.replaceAll("_", " ")),
    tile.frequencies > 1 ? `${tile.frequencies} steps, ${result.verdict ? "least margin" : "highest"} at ${frequency}` : frequency,
  ];
  return {
    state: stateOfVerdict(result.verdict),
    word: result.verdict ?? "No limits",
    remark: remarks.filter(Boolean).join(" · "),
  };
}
