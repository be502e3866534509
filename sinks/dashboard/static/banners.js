// What stands above every page: notices, and the alarms that are not cleared.

import { captureLink, post } from "./api.js";
import { $, ask, element, fill, icon, pageOf, preference, setText } from "./dom.js";
import { timeText } from "./format.js";

const IN_SIGHT = 3;
const CONFLICT = 409;
const REFUSAL_MS = 8000;
let refusal = null;

/** Whether an alarm is of a sink, a process, a host or the monitor. It concerns every page, and has none. */
export const isOfPlant = (alarm) => alarm.instrument.startsWith("_");

const unfold = element("button", "", "Show all");
unfold.addEventListener("click", () => {
  unfold.textContent = $("#alarms").classList.toggle("unfolded") ? "Show fewer" : "Show all";
});
$("#alarms header b").after(unfold);

/** Show why something that the user asked for was not done. */
export function refused(error) {
  refusal = { text: `Not done: ${error.message}`, until: performance.now() + REFUSAL_MS };
}

export function showNotices(frame, connected) {
  const lost = frame ? `No connection since ${timeText(frame.at)}: nothing here is current.` : "No connection.";
  const notices = connected ? [...frame.troubles] : [`${lost} Trying again…`];
  if (refusal?.until > performance.now()) notices.push(refusal.text);
  const edits = connected ? frame.edits : [];
  fill($("#notices"), [notices, edits], () => [...notices.map((text) => element("p", "notice", text)), ...(edits.length ? [edited(edits)] : [])]);
}

function edited(edits) {
  const button = Object.assign(element("button", "changes", "Reload"), { onclick: reload });
  return element("p", "notice", `The plant file differs from what runs: ${edits.join("; ")} `, button);
}

async function reload() {
  const by = await ask("Run the plant file as it now is. Your name, if you like:", { type: "text", value: preference.get("name") ?? "" });
  if (by === null) return;
  try {
    const { failed } = await post("api/reload", { by: by.trim() });
    const causes = Object.entries(failed).map(([name, cause]) => `${name} ${cause}`);
    if (causes.length) refused(new Error(causes.join("; ")));
  } catch (error) {
    refused(error);
  }
}

export function showAlarms(alarms, canAcknowledge) {
  // The plant's own alarms have no tile to show them, so they lead.
  const rank = (alarm) => (alarm.acknowledged ? 2 : 0) + (isOfPlant(alarm) ? 0 : 1);
  const ordered = [...alarms].reverse().sort((a, b) => rank(a) - rank(b));
  $("#alarms").hidden = !alarms.length;
  const unseen = alarms.filter((alarm) => !alarm.acknowledged);
  $("#alarms header").hidden = alarms.length <= IN_SIGHT;
  $("#alarms").classList.toggle("many", alarms.length > IN_SIGHT);
  const kinds = [...new Set(ordered.map((alarm) => alarm.kind))];
  const counts = kinds.map((kind) => `${alarms.filter((alarm) => alarm.kind === kind).length} ${kind.replaceAll("_", " ")}`);
  setText($("#alarms header b"), `${alarms.length} alarms, ${unseen.length} not acknowledged: ${counts.join(", ")}`);
  Object.assign($("#alarms header button.changes"), {
    disabled: !(canAcknowledge && unseen.length),
    onclick: () => acknowledge(unseen, `these ${unseen.length} alarms`),
  });
  fill($("#alarms ul"), [ordered, canAcknowledge], () => ordered.map((alarm) => row(alarm, canAcknowledge)));
}

function row(alarm, canAcknowledge) {
  const subject = isOfPlant(alarm)
    ? element("b", "", alarm.label)
    : Object.assign(element("a", "", alarm.label), { href: pageOf(alarm.instrument) });
  const seen = alarm.acknowledged ? `, acknowledged${alarm.by ? ` by ${alarm.by}` : ""}` : "";
  const button = Object.assign(element("button", "changes", "Acknowledge"), {
    disabled: !canAcknowledge,
    onclick: () => acknowledge([alarm], `the ${alarm.kind} alarm of ${alarm.label}`),
  });
  return element(
    "li",
    alarm.acknowledged ? "acknowledged" : "",
    icon("alarm"),
    subject,
    element("span", "kind", alarm.kind),
    element("span", "message", alarm.message),
    element("span", "when", timeText(alarm.raised) + (seen || (alarm.latched ? ", latched" : ""))),
    captureLink(alarm),
    alarm.acknowledged ? null : button,
  );
}

async function acknowledge(alarms, what) {
  const question = `Acknowledge ${what}. Your name, if you like:`;
  const by = await ask(question, { type: "text", value: preference.get("name") ?? "" });
  if (by === null) return;
  preference.set("name", by);
  for (const alarm of alarms) {
    try {
      await post("api/acknowledge", { alarm: alarm.id, by: by.trim() || null });
    } catch (error) {
      refused(error);
      // An alarm that has cleared meanwhile is no reason to leave the rest.
      if (error.cause !== CONFLICT) return;
    }
  }
}
