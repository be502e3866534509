// The WebSocket: it asks for one frame at a time, notices silence, and reconnects.

const FRESH_MS = 3000;
const GIVE_UP_MS = 8000;
const RETRY_MS = 1000;

/** Calls `show(frame, connected)` for each frame, and again and again while none is fresh. */
export function follow(instrument, show) {
  const url = new URL("page/live", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  if (instrument !== null) url.searchParams.set("instrument", instrument);
  let socket = null;
  let frame = null;
  let askedAt = 0;
  // A frame's age counts from when it was asked for: one that was held up on the way is not fresh.
  let frameAskedAt = -Infinity;

  // The wall clock, since the monotonic one stands still while a tablet sleeps.
  const since = (instant) => Math.abs(Date.now() - instant);
  const isFresh = () => since(frameAskedAt) < FRESH_MS;

  function request() {
    askedAt = Date.now();
    socket.send("next");
  }

  function connect() {
    askedAt = Date.now();
    socket = Object.assign(new WebSocket(url), { onopen: request, onclose: drop, onmessage: receive });
  }

  function receive({ data }) {
    frame = { ...JSON.parse(data), at: Date.now() };
    frameAskedAt = askedAt;
    request();
    show(frame, isFresh());
  }

  function drop() {
    Object.assign(socket, { onopen: null, onclose: null, onmessage: null }).close();
    socket = null;
    frameAskedAt = -Infinity;
    setTimeout(connect, RETRY_MS);
    check();
  }

  function check() {
    if (socket && since(askedAt) > GIVE_UP_MS) drop();
    else if (!isFresh() && (frame || !socket)) show(frame, false);
  }

  connect();
  setInterval(check, 250);
  document.addEventListener("visibilitychange", check);
}
