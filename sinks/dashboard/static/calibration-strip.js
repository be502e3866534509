// The calibration's state and age, and the last check, in one line that any page of an instrument can show.

import { element, fill, icon, pageOf, useStyle } from "./dom.js";
import { ageText, timeText } from "./format.js";

useStyle("calibration-strip");

/** For each state: the verdict whose colour it has, and its words. */
const CALIBRATIONS = {
  valid: ["pass", "Calibrated"],
  old: ["fail", "Calibration too old"],
  drifted: ["fail", "Calibration has drifted"],
  lost: ["fail", "Calibration missing"],
  none: ["none", "Not calibrated"],
  unknown: ["stale", "Calibration unknown"],
};
const CHECKS = {
  passed: ["pass", "Check passed"],
  missed: ["fail", "Check missed"],
  due: ["marginal", "Check due"],
  none: ["none", "Not checked"],
  unknown: ["stale", "Check unknown"],
};
const ICONS = { marginal: "alarm" };

const spanText = (seconds) => ageText(Math.max(seconds, 1)).replace(" ago", "");
const madeText = (ageS, time) => (ageS === null ? time && timeText(time) : ageS < 60 ? "just now" : ageS < 120 ? "1 min ago" : ageText(ageS));
const byText = (name) => name && `by ${name}`;
const distanceText = (distance) => (distance === null ? "no Γ" : String(Number(distance.toPrecision(3))));

function calibrationFacts({ state, age_s: ageS, time, operator, level, max_age_s: maxAgeS }) {
  const left = state === "valid" && maxAgeS !== null && ageS !== null && `holds for ${spanText(maxAgeS - ageS)} more`;
  return [[madeText(ageS, time), byText(operator)].filter(Boolean).join(" "), level === "short" && "a short alone", left];
}

function checkFacts({ state, last, due_in_s: dueInS, standard }) {
  if (!last) return [standard && `with ${standard}`];
  const made = [state === "due" && "last", madeText(last.age_s, last.time), byText(last.by)].filter(Boolean).join(" ");
  const found = last.faults.length ? last.faults.join(", ").replaceAll("_", " ") : `off by ${distanceText(last.error)} of ${last.tolerance} allowed`;
  return [made, found, dueInS !== null && `next in ${spanText(dueInS)}`];
}

function items(record) {
  const { calibration, check, in_progress: inProgress } = record;
  const item = (className, [state, word], facts) => ({ className, state, word, facts: facts.filter(Boolean).join(" · ") });
  return [
    item("calibration", CALIBRATIONS[calibration.state] ?? CALIBRATIONS.unknown, calibrationFacts(calibration)),
    item("check", CHECKS[check.state] ?? CHECKS.unknown, checkFacts(check)),
    inProgress && item("busy", ["invalid", "Standards in use"], [byText(inProgress.by)]),
  ].filter(Boolean);
}

function build({ className, state, word, facts }) {
  const node = element("p", className, icon(ICONS[state] ?? state), element("b", "", word), element("span", "", facts));
  node.dataset.state = state;
  return node;
}

const UNKNOWN = { calibration: { state: "unknown", age_s: null, time: null }, check: { state: "unknown" } };

/** With `link` false it has no button to the page that calibrates. */
export function calibrationStrip(instrument, { link = true } = {}) {
  const states = element("div");
  const button = Object.assign(element("a", "button changes", "Calibrate or verify"), { href: `${pageOf(instrument)}&page=calibrate` });
  const node = Object.assign(element("section", "calibration-strip", states, link ? button : null), { hidden: true, ariaLabel: "Calibration" });

  function show(record, connected) {
    node.hidden = !record;
    if (record) fill(states, items(connected ? record : UNKNOWN), (shown) => shown.map(build));
  }
  return { node, show };
}
