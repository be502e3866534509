// What stands above either page: notices, and the alarms that are not cleared.

import { post } from "./api.js";
import { $, ask, element, fill, icon, pageOf, preference } from "./dom.js";
import { timeText } from "./format.js";

const REFUSAL_MS = 8000;
let refusal = null;

/** Show why something that the user asked for was not done. */
export function refused(error) {
  refusal = { text: `Not done: ${error.message}`, until: performance.now() + REFUSAL_MS };
}

export function showNotices(frame, connected) {
  const lost = frame ? `No connection since ${timeText(frame.at)}: nothing here is current.` : "No connection.";
  const notices = connected ? [...frame.troubles] : [`${lost} Trying again…`];
  if (refusal?.until > performance.now()) notices.push(refusal.text);
  fill($("#notices"), notices, () => notices.map((text) => element("p", "notice", text)));
}

export function showAlarms(alarms, canAcknowledge) {
  const ordered = [...alarms].reverse().sort((a, b) => Boolean(a.acknowledged) - Boolean(b.acknowledged));
  $("#alarms").hidden = !alarms.length;
  fill($("#alarms ul"), [ordered, canAcknowledge], () => ordered.map((alarm) => row(alarm, canAcknowledge)));
}

function row(alarm, canAcknowledge) {
  const link = Object.assign(element("a", "", alarm.instrument), { href: pageOf(alarm.instrument) });
  const seen = alarm.acknowledged ? `, acknowledged${alarm.by ? ` by ${alarm.by}` : ""}` : "";
  const button = Object.assign(element("button", "changes", "Acknowledge"), {
    disabled: !canAcknowledge,
    onclick: () => acknowledge(alarm),
  });
  return element(
    "li",
    alarm.acknowledged ? "acknowledged" : "",
    icon("alarm"),
    link,
    element("span", "kind", alarm.kind),
    element("span", "message", alarm.message),
    element("span", "when", timeText(alarm.raised) + seen),
    alarm.acknowledged ? null : button,
  );
}

async function acknowledge(alarm) {
  const question = `Acknowledge the ${alarm.kind} alarm of ${alarm.instrument}. Your name, if you like:`;
  const by = await ask(question, { type: "text", value: preference.get("name") ?? "" });
  if (by === null) return;
  preference.set("name", by);
  await post("api/acknowledge", { alarm: alarm.id, by: by.trim() || null }).catch(refused);
}
