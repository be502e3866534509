// The page of one instrument.

import { calibrationStrip } from "./calibration-strip.js";
import { openControl } from "./control.js";
import { drawDistributions } from "./distributions.js";
import { $, element, pageOf, setText } from "./dom.js";
import { openParts, showEvents } from "./lists.js";
import { loadPlotly } from "./plots.js";
import { showEstimates, showReadout } from "./readout.js";
import { drawCloseUp, drawSmith } from "./smith.js";
import { drawSpectrum } from "./spectrum.js";
import { stateOf } from "./state.js";
import { openTrend } from "./trend.js";

export const takesScans = true;
const LONGEST_REST_MS = 2000;

export async function open(main, name) {
  Object.assign(main, { className: "instrument", hidden: true });
  main.append($("#instrument").content);
  setText($("#where"), name);
  const link = (page) => Object.assign(element("a", "button", page), { href: `${pageOf(name)}&page=${page.toLowerCase()}` });
  $(".top nav").prepend(link("Station"), link("Tuning"));
  const unknown = element("p", "notice", "This plant has no instrument of that name.");
  main.before(Object.assign(unknown, { hidden: true }));
  const strip = calibrationStrip(name);
  main.before(strip.node);
  const showParts = openParts($("#parts"), name);
  let restUntil = 0;
  const panels = [openTrend($("#trend"), name), openControl($("#control"), name)];
  await loadPlotly();

  return function show(frame, connected) {
    const { instrument } = frame;
    [main.hidden, unknown.hidden] = [!instrument, Boolean(instrument)];
    strip.show(instrument?.calibration, connected);
    if (!instrument) return;
    const shown = stateOf(instrument, connected);
    main.classList.toggle("is-stale", shown.state === "stale");
    main.classList.toggle("by-parts", instrument.mode === "parts");
    showReadout($("#readout"), instrument, shown, connected ? 0 : Math.abs(Date.now() - frame.at) / 1000);
    showEstimates($("#estimates"), instrument);
    showEvents($("#events"), instrument.events);
    showParts(frame, connected);
    // On a slow machine the plots come less often, so that the verdict keeps up.
    const began = performance.now();
    if (began < restUntil) return;
    for (const showPanel of panels) showPanel(frame, connected);
    drawSpectrum($("#spectrum"), instrument);
    drawSmith($("#smith"), instrument, shown.state);
    drawCloseUp($("#close"), instrument, shown.state);
    drawDistributions($("#distributions"), instrument);
    const restMs = Math.min(3 * (performance.now() - began), LONGEST_REST_MS);
    // The first drawing is slow on any machine, and the trend and charts have yet to come.
    restUntil = performance.now() + (restUntil ? restMs : 0);
  };
}
