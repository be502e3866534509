// The switch for an instrument's tuning mode, and the sign that it is on.

import { post } from "./api.js";
import { refused } from "./banners.js";
import { preference, setText } from "./dom.js";

export function openMode(button, sign, name) {
  let isOn = false;
  button.addEventListener("click", () => {
    post("api/tune", { instrument: name, by: preference.get("name") || null, ...(isOn && { duration_s: 0 }) }).catch(refused);
  });

  return function show({ tuning }, connected) {
    isOn = Boolean(tuning);
    button.disabled = !connected;
    setText(button, isOn ? "End tuning" : "Start tuning");
    sign.hidden = !isOn;
    if (!isOn) return;
    const by = tuning.by && tuning.by !== "display" ? ` by ${tuning.by}` : "";
    setText(sign, `Being tuned${by}: results count for neither yield nor alarms. That ends by itself in ${Math.ceil(tuning.left_s / 60)} min.`);
  };
}
