// A tile's trend: the band between the extremes of each slice of time, under its limit.

import { $ } from "./dom.js";

// The bit of each verdict, the one that shows first.
/** @type {[string, number][]} */
const BAD = [["fail", 1 << 2], ["invalid", 1 << 4], ["marginal", 1 << 3]];
const LEAST_RANGE = 0.002;

/** Of an instrument that steps only the worst step counts, and the newest slice may yet lack it. */
export function worstSteps(values, worse) {
  const last = values.findLastIndex((value) => value !== null);
  return values.map((value, n) => (n === last ? worse(value, values[n - 1] ?? value) : value));
}

export function drawSketch(svg, { min: least, max: greatest, limit, verdicts }, tile) {
  const worstStep = tile.frequencies > 1 && tile.mode !== "parts" && worstSteps(greatest, Math.max);
  const [min, max] = worstStep ? [worstStep, worstStep] : [least, greatest];
  const known = [...min.keys()].filter((slice) => min[slice] !== null);
  const values = [...known.flatMap((slice) => [min[slice], max[slice]]), ...(limit === null ? [] : [limit])];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const y = (value) => (50 - (76 * (value - (low + high) / 2)) / Math.max(high - low, LEAST_RANGE)).toFixed(1);
  const draw = (name, path) => $(`.${name}`, svg).setAttribute("d", path);

  const stretches = [];
  for (const slice of known) {
    const follows = stretches.length && (tile.mode === "parts" || stretches.at(-1).at(-1) === slice - 1);
    if (follows) stretches.at(-1).push(slice);
    else stretches.push([slice]);
  }
  const edge = (slices, side) => slices.map((slice) => `${slice + 0.5} ${y(side[slice])}`).join("L");
  const outline = (slices) =>
    slices.length > 1
      ? `M${edge(slices, max)}L${edge([...slices].reverse(), min)}Z`
      : `M${slices[0] + 0.2} ${y(max[slices[0]])}h.6V${y(min[slices[0]])}h-.6Z`;
  draw("band", stretches.map(outline).join(""));
  draw("ceiling", limit === null ? "" : `M0 ${y(limit)}H${min.length}`);
  const worst = verdicts.map((bits) => BAD.find(([, bit]) => bits & bit)?.[0]);
  for (const [name] of BAD) {
    draw(`bad-${name}`, worst.map((found, slice) => (found === name ? `M${slice} 0h1V100h-1Z` : "")).join(""));
  }
}
