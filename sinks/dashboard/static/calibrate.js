// Calibrating and verifying, step by step. The server keeps the steps, so any screen can go on with them.

import { get, paced, post } from "./api.js";
import { refused } from "./banners.js";
import { calibrationStrip } from "./calibration-strip.js";
import { $, element, fill, pageOf, preference, setText, useStyle, verdictLabel } from "./dom.js";

const WORDS = { calibrate: ["Calibration", "Calibrated", "Not calibrated"], verify: ["Check", "Check passed", "Check not passed"] };

export function open(main, instrument) {
  useStyle("calibrate");
  main.className = "calibrate";
  main.append($("#calibrate").content);
  $("#where").replaceChildren(Object.assign(element("a", "", instrument), { href: pageOf(instrument) }), " · Calibrate");
  $(".top nav").prepend(Object.assign(element("a", "button", "Station"), { href: `${pageOf(instrument)}&page=station` }));
  const strip = calibrationStrip(instrument, { link: false });
  main.before(strip.node);
  const field = (name) => $(`[name=${name}]`, main);
  const kept = { operator: "name", standards: `standards.${instrument}`, reconnect: `reconnect.${instrument}` };
  for (const [name, key] of Object.entries(kept)) field(name).value = preference.get(key) ?? field(name).value;
  let procedure = null;

  const refresh = paced(300, async () => {
    const state = await get("api/calibration", { instrument }).catch(() => null);
    if (!state) return;
    field("kit").parentElement.hidden = !state.kits.length;
    fill(field("kit"), state.kits, (kits) => [...kits.map((kit) => new Option(kit)), new Option("No kit", "")]);
    const { standard, tolerance } = state.check;
    Object.assign(field("expect"), { placeholder: standard ?? "such as load, or 0.2@90", required: !standard });
    Object.assign(field("tolerance"), { placeholder: tolerance ?? "such as 0.01", required: !standard });
    draw(state.procedure);
  });

  async function send(path, content) {
    await post(path, { instrument, ...content }).then(draw, refused);
    refresh({ now: true });
  }

  function begin(kind, content) {
    $(`#${kind}-form`).addEventListener("submit", (event) => {
      event.preventDefault();
      for (const [name, key] of Object.entries(kept)) preference.set(key, field(name).value);
      send(`api/${kind}`, { operator: field("operator").value.trim(), kit: field("kit").value || null, ...content() });
    });
  }
  begin("calibrate", () => ({
    standards: field("standards").value.split(/[;,]\s+|;/).map((name) => name.trim()).filter(Boolean),
    reconnect: Number(field("reconnect").value),
    notes: field("notes").value.trim(),
  }));
  begin("verify", () => ({ expect: field("expect").value.trim() || null, tolerance: Number(field("tolerance").value) || null }));

  function draw(found) {
    // An answer that was overtaken on its way is not the newest.
    if (found && found.id === procedure?.id && found.step < procedure.step) return;
    procedure = found;
    const isUnderWay = Boolean(found) && found.state !== "ended";
    for (const node of main.querySelectorAll(".start")) node.hidden = isUnderWay;
    $("#step").hidden = !found;
    if (found) fill($("#step"), found, () => step(found, (answer) => send("api/step", { id: found.id, step: found.step, answer })));
  }

  return function show(frame, connected) {
    strip.show(frame.instrument?.calibration, connected);
    setText($("#unknown"), frame.instrument ? "" : "This plant has no instrument of that name.");
    if (connected && frame.instrument) refresh();
  };
}

function step({ kind, by, state, prompt, may_skip: maySkip, last, outcome, passed, warnings }, answer) {
  const [title, good, bad] = WORDS[kind];
  const button = (className, text, word) => Object.assign(element("button", `changes ${className}`, text), { onclick: () => answer(word) });
  const buttons = [button("primary", last ? "The load is back" : "Connected", "next"), maySkip ? button("", "Skip the rest", "skip") : null, last ? null : button("", "Cancel", "cancel")];
  const question = { waiting: [element("p", "prompt", `${prompt}.`), element("div", "answers", ...buttons)], working: [element("p", "prompt", "Working: touch nothing…")] };
  const told = outcome === null ? [] : [verdictLabel(passed ? "pass" : "fail", passed ? good : bad), element("pre", "", outcome)];
  return [element("h2", "", `${title} by ${by}`), ...(question[state] ?? []), ...told, ...warnings.map((warning) => element("p", "notice", warning))];
}
