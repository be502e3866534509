// The scans whose outcome the operator has not seen. Each is measured in its turn, or stays in sight until a person decides.

import { post } from "./api.js";

/** A scan that has waited longer may be of a part that is not on the fixture. */
const WAIT_MS = 2000;

/** `crypto.randomUUID` is missing from a page that comes over plain HTTP. */
const newId = () => [...crypto.getRandomValues(new Uint32Array(4))].map((word) => word.toString(16)).join("-");

/** `measuring(scan)` and `measured(part, scan)` tell of each turn, and `changed()` of anything. `measured` says whether the verdict is up. */
export function openScans(instrument, { measuring, measured, changed }) {
  const key = `gammaline.scans.${instrument}`;
  const unanswered = "The page was closed before its verdict came.";
  let scans = JSON.parse(sessionStorage.getItem(key) ?? "[]").map((scan) => ({ ...scan, trouble: scan.trouble ?? unanswered }));
  let turn = Promise.resolve();

  function keep(kept = scans) {
    scans = kept;
    sessionStorage.setItem(key, JSON.stringify(scans));
    changed();
  }

  /** Do `work` once all that was asked for earlier is done. */
  function inTurn(work) {
    const done = turn.then(work);
    turn = done.catch(() => {});
    return done;
  }

  async function measure(scan, askedAt) {
    try {
      if (performance.now() - askedAt > WAIT_MS) throw new Error("It was scanned while the instrument was busy.");
      measuring(scan);
      const part = await post("api/trigger", { instrument, ...scan.request });
      // A bad verdict that the next scan has overtaken must not go unseen.
      if (measured(part, scan) || ["pass", null].includes(part.verdict)) scans = scans.filter((other) => other !== scan);
      else Object.assign(scan, { verdict: part.verdict, trouble: `${part.verdict.toUpperCase()}. ${part.reasons.join(" ")}` });
    } catch (error) {
      scan.trouble = error instanceof TypeError ? "The display's server does not answer." : error.message;
    }
    keep();
  }

  /** With the same id again, a part that was measured after all is found, and not measured twice. */
  function start(scan) {
    const askedAt = performance.now();
    scan.trouble = null;
    keep();
    inTurn(() => measure(scan, askedAt));
  }

  return {
    all: () => scans,
    inTurn,
    again: start,
    drop: (scan) => keep(scans.filter((other) => other !== scan)),
    add(request) {
      const scan = { request: { ...request, id: newId() } };
      scans = [...scans.filter((other) => !(other.trouble && other.request.serial === request.serial)), scan];
      start(scan);
      return scan;
    },
  };
}
