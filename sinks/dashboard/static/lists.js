// Recent parts with the form that triggers one, and the alarm log.

import { address, captureLink, post } from "./api.js";
import { refused } from "./banners.js";
import { $, element, fill, verdictLabel } from "./dom.js";
import { timeText, vswrText } from "./format.js";
import { takeScans } from "./scanner.js";
import { reasonsOf, verdictOf } from "./state.js";

const cell = (content, className = "") => element("td", className, content);

function labelOf(part) {
  const { state, word } = verdictOf(part);
  return verdictLabel(state, word);
}

/** By run and sweep, since a clock may step. */
const isLater = (part, other) => (part.run === other.run ? part.sweep > other.sweep : part.run > other.run);

export function openParts(card, instrument) {
  const [form, input, output] = ["form", "input", "output"].map((part) => $(part, card));
  const download = $("a", card);
  download.href = address("api/history", { instrument, what: "parts", since: "24h", format: "csv" });
  download.title = "The parts of the last 24 hours";
  let answered = null;
  let measuring = null;

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    measure(input.value);
    input.value = "";
  });
  takeScans({ input, begun: () => measuring === null && output.replaceChildren(), taken: measure });

  async function measure(serial) {
    if (measuring !== null) return refused(new Error(`${serial} was entered while ${measuring} was being measured`));
    [measuring, answered] = [serial, null];
    output.replaceChildren(`Measuring ${serial}…`);
    try {
      answered = await post("api/trigger", { instrument, serial });
      output.replaceChildren(labelOf(answered), [answered.serial, ...(answered.reasons ?? [])].join(" · "));
    } catch (error) {
      output.replaceChildren(verdictLabel("invalid", "Not measured"), `${serial}: ${error.message}`);
    }
    measuring = null;
  }

  return function show(frame, connected) {
    const { parts, stale } = frame.instrument;
    download.hidden = !frame.history;
    if (answered && (stale || !connected || (parts[0] && isLater(parts[0], answered)))) {
      answered = null;
      output.replaceChildren();
    }
    fill($("tbody", card), parts, () =>
      parts.map((part) => {
        const cells = [cell(timeText(part.time)), cell(part.serial, "text"), cell(vswrText(part)), cell(labelOf(part))];
        return Object.assign(element("tr", "", ...cells), { title: reasonsOf(part).join(", ") });
      }),
    );
  };
}

export function showEvents(card, events) {
  fill($("tbody", card), events, () =>
    events.map((event) => {
      const what = [event.kind ?? event.type, event.state, (event.type !== "alarm" || event.state === "acknowledged") && event.by && `by ${event.by}`];
      return element("tr", "", cell(timeText(event.time)), cell(what.filter(Boolean).join(" ")), cell(event.message, "text"), cell(event.state === "raised" ? captureLink(event) : null));
    }),
  );
}
