// Calls to the JSON API.

import { ask, element } from "./dom.js";

const GET_TIMEOUT_MS = 10000;
const TOKEN = "gammaline.token";

async function answer(response) {
  const content = await response.json();
  if (!response.ok) throw new Error(content.error, { cause: response.status });
  return content;
}

export const address = (path, parameters = {}) => `${path}?${new URLSearchParams(parameters)}`;

/** To the recording around an alarm or a part, if it has one. */
export const captureLink = ({ capture }) =>
  capture ? Object.assign(element("a", "button", "Capture"), { href: address("api/capture", { name: capture }), target: "_blank" }) : null;

export const get = (path, parameters) =>
  fetch(address(path, parameters), { signal: AbortSignal.timeout(GET_TIMEOUT_MS) }).then(answer);

/** A `get` with no time limit. The server stops its work when `signal` aborts it. */
export const getAtLength = (path, parameters, signal) => fetch(address(path, parameters), { signal }).then(answer);

/** Asks for the token when the server wants one, and keeps it until the tab is closed. */
export async function post(path, content) {
  for (;;) {
    const token = sessionStorage.getItem(TOKEN);
    const response = await fetch(path, {
      method: "POST",
      headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
      body: JSON.stringify(content),
    });
    if (response.status !== 401) return answer(response);
    const given = await ask(token ? "That token is wrong. Token:" : "This needs the display's token:", { type: "password" });
    if (given === null) return answer(response);
    // A header holds bytes, and the server compares those of UTF-8.
    sessionStorage.setItem(TOKEN, String.fromCharCode(...new TextEncoder().encode(given)));
  }
}

/** A function to call as often as one likes, which does `work` once a period and never twice at once. */
export function paced(periodMs, work) {
  let due = 0;
  let running = false;
  let hurried = false;
  return async function run({ now = false } = {}) {
    hurried ||= now;
    if (running || document.hidden || !(hurried || performance.now() >= due)) return;
    [running, hurried] = [true, false];
    try {
      await work();
    } finally {
      [running, due] = [false, performance.now() + periodMs];
    }
  };
}
