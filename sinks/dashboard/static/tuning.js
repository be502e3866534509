// The tuning view of one instrument: its controls, and what the viewer has chosen to see.

import { address, get, paced } from "./api.js";
import { $, element, pageOf, preference, setText } from "./dom.js";
import { timeText } from "./format.js";
import { loadPlotly } from "./plots.js";
import { stateOf } from "./state.js";
import { buildPage } from "./tuning-layout.js";
import { openMode } from "./tuning-mode.js";
import { drawDistance, drawLocus, drawOverFrequency, listen } from "./tuning-plots.js";
import { showFaults, showMarkers, showResonance } from "./tuning-tables.js";
import { held, lowestStep, nearestStep, zoomed } from "./tuning-trace.js";

const REFRESH_MS = 250;
const MAX_MARKERS = 6;
const OVER_FREQUENCY = ["loss", "vswr", "phase"];

export async function open(main, name) {
  await loadPlotly();
  await buildPage(main);
  $("#where").replaceChildren(Object.assign(element("a", "", name), { href: pageOf(name) }), " · Tuning");
  const control = (id) => $(`#tuning-${id}`);
  const remembered = (key) => JSON.parse(preference.get(`tuning.${key}.${name}`) ?? "null");
  const remember = (key) => preference.set(`tuning.${key}.${name}`, JSON.stringify(view[key]));
  const view = {
    trace: null,
    hold: null,
    isFrozen: false,
    zoom: null,
    distanceZoom: null,
    reference: remembered("reference"),
    markers: remembered("markers") ?? [],
    velocityFactor: remembered("velocityFactor") ?? 1,
  };
  let [fault, instrument, isLive, frozenFile] = [null, null, false, null];

  // A plot that is drawn anew in the middle of a drag loses the drag.
  let isDragging = false;
  main.addEventListener("pointerdown", ({ target }) => (isDragging = Boolean(target.closest(".plot"))), true);
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (isDragging = false), true);

  async function load(more = {}) {
    const range = view.zoom && { from_hz: view.zoom[0], to_hz: view.zoom[1] };
    const since = view.hold && { since: view.trace.cursor };
    try {
      const trace = await get("api/spectrum", { instrument: name, ...range, ...since, ...more });
      if (view.isFrozen) return;
      if (view.hold) view.hold = held(view.hold, trace);
      [view.trace, fault] = [trace, null];
    } catch (error) {
      fault = error.message;
    }
  }
  const refresh = paced(REFRESH_MS, () => load().then(draw));

  const actions = {
    async freeze() {
      if (view.isFrozen) view.isFrozen = false;
      else {
        // The file is of the trace that stays on the screen.
        await load({ touchstone: true });
        URL.revokeObjectURL(frozenFile);
        frozenFile = view.trace?.touchstone ? URL.createObjectURL(new Blob([view.trace.touchstone])) : null;
        view.isFrozen = !fault;
      }
    },
    hold: () => (view.hold = view.hold ? null : held(null, view.trace)),
    reference() {
      const { time, frequency_hz, re, im } = view.trace;
      view.reference = view.reference ? null : { time, frequency_hz, re, im };
      remember("reference");
    },
    lowest: () => mark(view.trace.frequency_hz[lowestStep(view.trace, view.zoom)]),
    closer: () => (view.zoom = zoomed(view, 0.5)),
    wider: () => (view.zoom = zoomed(view, 2)),
    whole: () => (view.zoom = view.distanceZoom = null),
  };
  for (const [id, act] of Object.entries(actions)) {
    control(id).addEventListener("click", async () => {
      await act();
      draw();
    });
  }

  function setMarkers(markers) {
    view.markers = markers;
    remember("markers");
    draw();
  }

  function mark(hertz) {
    const step = view.trace.frequency_hz[nearestStep(view.trace, hertz)];
    if (step && !view.markers.includes(step)) setMarkers([...view.markers, step].slice(-MAX_MARKERS));
  }

  function zoomTo(key, range) {
    view[key] = range;
    draw();
  }

  const factor = Object.assign(control("factor"), { value: view.velocityFactor });
  factor.addEventListener("change", () => {
    if (!factor.reportValidity()) return;
    view.velocityFactor = factor.valueAsNumber;
    remember("velocityFactor");
    zoomTo("distanceZoom", null);
  });

  function showControls() {
    const { trace, hold, reference, isFrozen } = view;
    for (const id of Object.keys(actions)) control(id).disabled = !trace;
    for (const [id, isOn] of Object.entries({ freeze: isFrozen, hold, reference })) control(id).ariaPressed = `${Boolean(isOn)}`;
    control("whole").disabled = !(view.zoom || view.distanceZoom);
    const file = isFrozen ? frozenFile : trace && address("api/touchstone", { instrument: name });
    Object.assign(control("download"), { hidden: !file, href: file ?? "", download: `${name}.s1p` });
    const isOld = trace && !isFrozen && (!isLive || trace.stale || fault);
    main.classList.toggle("is-stale", Boolean(isOld));
    const notes = [
      !isFrozen && fault,
      isFrozen && `Frozen at ${timeText(trace.time)}`,
      isOld && `Stale: measured at ${timeText(trace.time)}`,
      hold && `Max/min since ${timeText(hold.time)}${hold.hasGap ? ", with a gap" : ""}`,
      reference && `Reference of ${timeText(reference.time)}`,
      instrument?.frequencies < 2 && "This instrument measures at one frequency.",
    ];
    setText(control("notes"), notes.filter(Boolean).join(" · "));
    control("notes").classList.toggle("warns", Boolean(isOld || isFrozen));
  }

  function draw() {
    showControls();
    if (!view.trace || !instrument || isDragging) return;
    for (const id of OVER_FREQUENCY) {
      drawOverFrequency(control(id), id, view);
      listen(control(id), (range) => zoomTo("zoom", range && [Math.max(range[0], 1), Math.max(range[1], 2)]), mark);
    }
    drawLocus(control("smith"), view, instrument.region);
    listen(control("smith"), null, mark);
    drawDistance(control("distance"), view);
    listen(control("distance"), (range) => zoomTo("distanceZoom", range), null);
    showResonance(control("resonance"), view);
    showMarkers(control("markers"), view, (hertz) => setMarkers(view.markers.filter((other) => other !== hertz)));
    showFaults(control("distance"), view);
  }

  const showMode = openMode(control("mode"), control("sign"), name);
  return function show(frame, connected) {
    ({ instrument } = frame);
    if (!instrument) fault = "This plant has no instrument of that name.";
    else {
      isLive = stateOf(instrument, connected).state !== "stale";
      showMode(instrument, connected);
      if (connected && !view.isFrozen && instrument.age_s !== null) refresh();
      else if (!view.trace) fault = "No results yet";
    }
    draw();
  };
}
