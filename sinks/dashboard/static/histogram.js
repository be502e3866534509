// A histogram against its limits, as SVG, which prints as sharply as it shows.

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [480, 200, 56, 36, 22, 160];
const TICKS = 4;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** `labels` holds the texts of the lower limit, the upper limit and then each edge. */
export function drawHistogram({ histogram, low, high, labels, table }) {
  const { edges, counts, below, above } = histogram;
  const edgeLabels = labels.slice(2);
  const x = (value) => LEFT + ((value - edges[0]) / (edges.at(-1) - edges[0])) * (WIDTH - LEFT - RIGHT);
  const most = Math.max(1, ...counts);
  const bars = counts.map((count, bin) => {
    const middle = (edges[bin] + edges[bin + 1]) / 2;
    const isPast = middle < (low ?? -Infinity) || middle > (high ?? Infinity);
    // One part in a million must still be seen.
    const height = count && Math.max(2, (count / most) * (BOTTOM - TOP));
    const box = { x: x(edges[bin]) + 0.5, y: BOTTOM - height, width: x(edges[1]) - LEFT - 1, height };
    return shape("rect", { ...box, class: isPast ? "past" : "" }, shape("title", {}, `${edgeLabels[bin]} to ${edgeLabels[bin + 1]}: ${count}`));
  });
  const limits = [low, high].flatMap((limit, side) => {
    if (limit === null) return [];
    const line = shape("path", { class: "limit", d: `M${x(limit)} ${TOP - 4}V${BOTTOM}` });
    return [line, shape("text", { class: "limit", x: x(limit), y: TOP - 8 }, labels[side])];
  });
  const stride = Math.ceil(counts.length / TICKS);
  const ticks = edges.flatMap((edge, index) => {
    if (index % stride) return [];
    return [shape("path", { d: `M${x(edge)} ${BOTTOM}v4` }), shape("text", { x: x(edge), y: BOTTOM + 17 }, edgeLabels[index])];
  });
  const strays = [below && `${below} below the chart`, above && `${above} above the chart`].filter(Boolean).join(", ");
  return shape(
    "svg",
    { class: "histogram", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `Histogram of ${table.heading}` },
    ...bars,
    ...limits,
    ...ticks,
    shape("path", { d: `M${LEFT} ${TOP}V${BOTTOM}H${WIDTH - RIGHT}` }),
    shape("text", { class: "count", x: LEFT - 4, y: TOP + 8 }, most.toLocaleString("en")),
    shape("text", { class: "limit", x: WIDTH / 2, y: HEIGHT - 4 }, strays),
  );
}
