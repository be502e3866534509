// Curves in the plane of Γ, each as a list of [re, im].

const TURN = 2 * Math.PI;

export const steps = (from, to, count) => Array.from({ length: count + 1 }, (_, n) => from + ((to - from) * n) / count);

const polar = (radius, angle) => [radius * Math.cos(angle), radius * Math.sin(angle)];

export const circle = (re, im, radius, count = 360) =>
  steps(0, TURN, count).map((angle) => [re + radius * Math.cos(angle), im + radius * Math.sin(angle)]);

/** Several curves as the x and y of one trace. */
export function columns(curves) {
  const points = curves.flatMap((curve) => [[null, null], ...curve]).slice(1);
  return [points.map(([re]) => re), points.map(([, im]) => im)];
}

/** Γ of the normalised impedance r + jx. */
export function reflection(r, x) {
  const size = (r + 1) ** 2 + x ** 2;
  return [(r * r + x * x - 1) / size, (2 * x) / size];
}

/** The circles of constant resistance and the arcs of constant reactance. */
export const smithGrid = (values) => [
  [[-1, 0], [1, 0]],
  ...values.map((r) => circle(r / (1 + r), 0, 1 / (1 + r), 90)),
  ...values.flatMap((x) => [x, -x]).map((x) => steps(0, Math.PI / 2, 45).map((a) => reflection(Math.tan(a), x))),
];

/** The region that holds Γ with the probability that goes with `coverage`. */
export function ellipse({ re, im, cov: [xx, xy, yy] }, coverage) {
  const [mean, swing] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  const [major, minor] = [mean + swing, mean - swing].map((variance) => coverage * Math.sqrt(Math.max(variance, 0)));
  const [cos, sin] = polar(1, Math.atan2(2 * xy, xx - yy) / 2);
  return steps(0, TURN, 60).map((angle) => {
    const [u, v] = [major * Math.cos(angle), minor * Math.sin(angle)];
    return [re + u * cos - v * sin, im + u * sin + v * cos];
  });
}

const radians = (degrees) => (degrees * TURN) / 360;
const wrapped = (angle) => ((angle % TURN) + TURN) % TURN;

/** The edge of each limit. */
export const limitEdges = (region) => [
  ...[region.magnitude_min, region.magnitude_max].filter(Boolean).map((radius) => circle(0, 0, radius)),
  ...region.circles.map((one) => circle(...one)),
  ...region.phase_windows_deg.map(([from, to]) => [polar(1, radians(from)), [0, 0], polar(1, radians(to))]),
];

/** The outlines of what passes every limit. Along each ray from the centre that is one stretch. */
export function passing(region) {
  if (!limitEdges(region).length) return [];
  const windows = region.phase_windows_deg.map((ends) => ends.map(radians));
  // Rays crowd where an outline turns: along a window's edges, and where they graze a circle.
  const grazing = region.circles.flatMap(([re, im, radius]) => {
    const half = Math.asin(Math.min(1, radius / Math.hypot(re, im)));
    return steps(0, Math.PI, 90).map((a) => Math.atan2(im, re) + half * Math.cos(a) * (1 - 1e-9));
  });
  const edges = windows.flatMap(([from, to]) => [from + 1e-9, to - 1e-9]);
  const angles = [...steps(0, TURN, 360), ...[...grazing, ...edges].map(wrapped)].sort((a, b) => a - b);
  const runs = [[]];
  for (const angle of angles) {
    let [near, far] = [region.magnitude_min ?? 0, region.magnitude_max ?? 1];
    for (const [re, im, radius] of region.circles) {
      const along = re * Math.cos(angle) + im * Math.sin(angle);
      const half = Math.sqrt(radius ** 2 - (re * re + im * im - along * along));
      [near, far] = [Math.max(near, along - half), Math.min(far, along + half)];
    }
    const isInside = near <= far && windows.every(([from, to]) => wrapped(angle - from) <= wrapped(to - from));
    if (isInside) runs.at(-1).push([polar(near, angle), polar(far, angle)]);
    else if (runs.at(-1).length) runs.push([]);
  }
  return runs.filter((run) => run.length).map((run) => [...run.map(([, far]) => far), ...run.map(([near]) => near).reverse()]);
}
