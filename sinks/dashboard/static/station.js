// The station: an operator scans a part, and reads its verdict and what to do.

import { post } from "./api.js";
import { refused } from "./banners.js";
import { calibrationStrip } from "./calibration-strip.js";
import { $, element, fill, icon, pageOf, preference, recordOf, setText, useStyle, verdictLabel } from "./dom.js";
import { timeText, vswrText } from "./format.js";
import { takeScans } from "./scanner.js";
import { openScans } from "./scans.js";
import { verdictOf } from "./state.js";

export const takesScans = true;
const RECENT = 8;

export function open(main, name) {
  useStyle("station");
  main.className = "station";
  main.append($("#station").content);
  $("#where").replaceChildren(Object.assign(element("a", "", name), { href: pageOf(name) }), " · Station");
  const strip = calibrationStrip(name);
  main.before(strip.node);
  const { serial, lot, operator } = Object.fromEntries([...main.querySelectorAll("input")].map((input) => [input.name, input]));
  remember(lot, `lot.${name}`);
  remember(operator, "name");

  let view = null;
  let isLive = false;
  let readOnly = false;
  /** The part whose verdict is up, and the newest scan. */
  let [part, newest] = [null, null];
  const seen = new Set();

  const scans = openScans(name, {
    measuring: () => draw(),
    measured(found, scan) {
      seen.add(found.id);
      // The operator may have gone on to the next part.
      if (scan === newest && !serial.value) part = found;
      return part === found;
    },
    changed: () => draw(),
  });

  function clear() {
    [part, newest] = [null, null];
    draw();
  }

  function scanned(text) {
    part = null;
    newest = scans.add({ serial: text, lot: lot.value.trim(), operator: operator.value.trim() });
    draw();
  }
  takeScans({ input: serial, begun: clear, taken: scanned });
  $("form", main).addEventListener("submit", (event) => {
    event.preventDefault();
    if (serial.value.trim()) scanned(serial.value.trim());
    serial.value = "";
  });
  // Scans that go to another window never come here, and must not seem to have this verdict.
  addEventListener("blur", clear);
  addEventListener("focus", () => draw());

  function choose(product) {
    clear();
    scans.inTurn(() => post("api/product", { instrument: name, product, by: operator.value.trim() })).catch(refused);
  }

  function panel() {
    const waiting = scans.all().find((scan) => !scan.trouble);
    if (newest?.trouble && !newest.verdict && scans.all().includes(newest)) return ["invalid", "Not measured", newest.request.serial, [newest.trouble], ["Put it on the fixture, and scan it again."]];
    if (waiting) return ["none", "Measuring", waiting.request.serial];
    if (part) {
      const { state, word } = verdictOf(part);
      const title = `${part.serial}${part.attempt > 1 ? ` · retest, attempt ${part.attempt}` : ""}`;
      const values = (view?.parts ?? []).filter(({ id }) => id === part.id).map((listed) => `VSWR ${vswrText(listed)}`);
      return [state, word, title, part.reasons?.length ? part.reasons : values, part.advice];
    }
    if (!isLive) return ["stale", "No connection", ""];
    if (!view) return ["stale", "Unknown", "This plant has no instrument of that name."];
    if (view.calibration.in_progress) return ["invalid", "Calibrating", "No part can be measured now."];
    if (view.fault || view.stale) return ["stale", "Not ready", view.fault ?? "Nothing is arriving from the instrument."];
    if (readOnly) return ["none", "Watching", "This display may not measure."];
    if (!document.hasFocus()) return ["stale", "Not listening", "Scans go to another window. Touch this one."];
    return ["none", "Ready", serial.value ? "End the serial number with Enter." : "Scan a part."];
  }

  function draw() {
    const shown = panel();
    $("#verdict").dataset.state = shown[0];
    fill($("#verdict"), shown, ([state, word, title, reasons = [], advice = []]) => [
      element("span", "verdict", icon(state), word),
      element("h2", "", title),
      ...reasons.map((sentence) => element("p", "", sentence)),
      ...advice.map((sentence) => element("p", "advice", sentence)),
      ...(reasons.join().includes("±") ? [element("small", "", "± spans the 95 % region")] : []),
    ]);
    const held = scans.all().filter((scan) => scan.trouble);
    $("#held").hidden = !held.length;
    fill($("#held ul"), held, () => held.map(heldRow));
  }

  function heldRow(scan) {
    const button = (text, onclick) => Object.assign(element("button", "", text), { onclick });
    const again = () => {
      [part, newest] = [null, scan];
      scans.again(scan);
    };
    const texts = element("p", "", element("b", "", scan.request.serial), " ", scan.trouble);
    if (scan.verdict) return element("li", "", texts, button("Seen", () => scans.drop(scan)));
    return element("li", "", texts, button("It is on the fixture: measure", again), button("Discard", () => scans.drop(scan)));
  }

  /** A part that a PLC or another screen has triggered is shown too, unless a scan is under way. */
  function follow(last, isFirst) {
    if (!last || seen.has(last.id)) return;
    seen.add(last.id);
    if (seen.size > 100) seen.delete(seen.values().next().value);
    const isOver = part && last.run === part.run && last.sweep < part.sweep;
    if (isFirst || isOver || serial.value || scans.all().some((scan) => !scan.trouble)) return;
    [part, newest] = [last, null];
  }

  return function show(frame, connected) {
    const before = view;
    [view, isLive, readOnly] = [frame.instrument, connected, frame.read_only];
    strip.show(view?.calibration, connected);
    if (view) {
      const isOutdated = before && before.setup !== view.setup && part?.setup !== view.setup;
      if (!connected || view.stale || view.calibration.in_progress || isOutdated) part = null;
      follow(view.last_part, !before || view.stale);
      showProducts(view, choose);
      showRecent(view, name);
    }
    draw();
  };
}

/** A field that this browser keeps. It gives the focus back once it is filled in. */
function remember(input, key) {
  input.value = preference.get(key) ?? "";
  // No `change` comes once a scan has been taken out of the field.
  for (const type of ["input", "blur"]) input.addEventListener(type, () => preference.set(key, input.value));
  addEventListener("pagehide", () => document.activeElement === input && preference.set(key, input.value));
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    input.blur();
  });
}

function showProducts({ products, running }, choose) {
  $("#products").hidden = !products.length;
  const button = (product) => Object.assign(element("button", "", product), { ariaPressed: String(product === running), onclick: () => choose(product) });
  fill($("#products div"), [products, running], () => products.map(button));
}

function showRecent({ parts, yield: share }, instrument) {
  setText($("#recent .hint"), Number.isFinite(share) ? `Yield ${(Math.floor(share * 1000) / 10).toFixed(1)} %` : "");
  fill($("#recent tbody"), parts.slice(0, RECENT), (recent) =>
    recent.map((part) => {
      const { state, word } = verdictOf(part);
      const link = Object.assign(element("a", "", part.serial), { href: recordOf({ instrument, ...part }) });
      const cells = [[timeText(part.time)], [link, part.attempt > 1 ? element("small", "", " retest") : null], [verdictLabel(state, word)]];
      return element("tr", "", ...cells.map((content, column) => element("td", column === 1 ? "text" : "", ...content)));
    }),
  );
}
