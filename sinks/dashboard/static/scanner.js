// A barcode scanner types like a keyboard, only far faster than a person, and ends with Enter or Tab.

import { $ } from "./dom.js";

/** Keys that are farther apart are not of one scan: after a person's typing, and where a scanner may only be stalling. */
const PAUSE_MS = 100;
const LONG_PAUSE_MS = 1000;
/** The most that a scanner takes for a key, on average. */
const KEY_MS = 50;
const SHORTEST = 2;
/** Some scanners send both Enter and Tab. The second must not press a button. */
const ECHO_MS = 150;

const isFast = ({ text, first }, until) => text.length >= SHORTEST && until - first <= KEY_MS * text.length;
const isField = (node) => node.matches?.("textarea, input:not([type=checkbox], [type=radio])") ?? false;

/**
 * Calls `taken(text)` for each scan, wherever the focus is, and `begun()` at each character.
 *
 * Keys that no field would get go to the field `input`, at any speed. In another field a scan is told
 * from typing by its speed, and is taken out again. A page with no `input` leaves its own fields alone.
 */
export function takeScans({ input = null, begun = () => {}, taken }) {
  const dialog = $("#question");
  let run = null;
  let endedAt = -Infinity;

  function character(event) {
    const { key, target, timeStamp } = event;
    if (input && !isField(target)) {
      if (key === " " && !input.value) return;
      dialog.close();
      input.focus();
    }
    const field = /** @type {HTMLInputElement} */ (document.activeElement);
    const pauseMs = field === input || (run && run.text.length > SHORTEST && isFast(run, run.last)) ? LONG_PAUSE_MS : PAUSE_MS;
    if (!run || run.field !== field || timeStamp - run.last > pauseMs) run = { field, before: field.value, text: "", first: timeStamp };
    run.text += key;
    run.last = timeStamp;
    begun();
  }

  /** The text that this Enter or Tab ends, if it is a scan's. */
  function ended({ target, timeStamp }) {
    const isScan = run && isFast(run, timeStamp);
    if (target === input) {
      // A key that someone leant on earlier is no part of the serial number.
      const text = isScan && run.text.length > SHORTEST ? run.text : input.value;
      input.value = "";
      return text;
    }
    if (!isScan || (!input && isField(target) && !dialog.open)) return "";
    if (isField(run.field)) run.field.value = run.before;
    // A request waits for the token, so that question stays.
    if ($("input", dialog).type !== "password") dialog.close();
    return run.text;
  }

  function onKey(event) {
    const isShortcut = event.metaKey || (event.ctrlKey && !event.altKey);
    if (event.key.length === 1 && !isShortcut) return character(event);
    if (event.key === "Backspace") run = null;
    if (!["Enter", "Tab"].includes(event.key)) return;
    const text = ended(event).trim();
    run = null;
    if (!text && event.timeStamp - endedAt > ECHO_MS) return;
    event.preventDefault();
    event.stopPropagation();
    endedAt = event.timeStamp;
    if (text) taken(text);
  }

  addEventListener("keydown", onKey, { capture: true });
  input?.addEventListener("input", begun);
  // An Enter that follows new text, typed or pasted, is no echo.
  addEventListener("input", () => {
    endedAt = -Infinity;
  });
}
