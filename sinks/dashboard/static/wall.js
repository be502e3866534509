// Which tiles the overview shows, in which groups and in what order. The choices are kept in the URL.

import { element, setText } from "./dom.js";

export const CROWD = 12;
/** Tiles move at most this often, and not until a hand has been off the page for this long. */
const CALM_MS = 5000;
/** A tile keeps its worst standing for this long, so that a flickering verdict does not move it. */
const HOLD_MS = 30000;

/** From the worst to the best. Those before "RF off" are trouble. */
const STANDINGS = ["Fail", "Invalid", "No data", "Alarm", "Marginal", "RF off", "Tuning", "In order"];
const isTrouble = (rank) => rank < STANDINGS.indexOf("RF off");

const CHOICES = {
  show: { all: "All instruments", trouble: "Trouble only" },
  group: { none: "No groups", state: "Group by state", name: "Group by name", product: "Group by product" },
  order: { trouble: "Trouble first", plant: "The plant's order" },
};

const TITLES = {
  none: () => null,
  state: ({ rank }) => STANDINGS[rank],
  // The name without its last number or word: hall2-cell07 is in hall2-cell.
  name: ({ name }) => name.replace(/[-_]*\d+$|[-_][^-_]*$/, "") || name,
  product: ({ product }) => product ?? "No product",
};

function rankOf({ state, word, alarms, fault, result }) {
  // A load that is being tuned is expected to fail.
  const isTuned = result?.flags?.includes("tuning");
  const is = (verdict) => state === verdict && !isTuned;
  const holds = [is("fail"), is("invalid"), state === "stale", alarms.length || fault, is("marginal"), word === "RF off", isTuned, true];
  return holds.findIndex(Boolean);
}

/** Returns `place(entries, connected)`, which gives the groups to show: each a `title` and `names`. */
export function openWall(main) {
  const form = makeForm();
  main.before(form);
  const lastSeenAt = new Map();
  let groups = [];
  let placedFor = null;
  let calmAt = 0;
  let isPressed = false;

  for (const type of ["pointerdown", "pointermove", "pointerup", "pointercancel", "wheel", "touchmove", "keydown"]) {
    const noteHand = (event) => {
      calmAt = performance.now() + CALM_MS;
      isPressed = event.buttons > 0;
    };
    addEventListener(type, noteHand, { passive: true });
  }

  /** The worst rank that an instrument has had of late. */
  function heldRank(entry, now) {
    const seenAt = lastSeenAt.get(entry.name) ?? STANDINGS.map(() => -Infinity);
    lastSeenAt.set(entry.name, seenAt);
    // Every instrument has no data until it is first heard, so that is not held against it.
    if (entry.state !== "stale") seenAt[STANDINGS.indexOf("No data")] = -Infinity;
    seenAt[rankOf(entry)] = now;
    return seenAt.findIndex((at) => now - at < HOLD_MS);
  }

  return function place(entries, connected) {
    const now = performance.now();
    const ranked = entries.map((entry) => ({ ...entry, rank: connected ? heldRank(entry, now) : rankOf(entry) }));
    const asked = new URLSearchParams(location.search);
    const wanted = JSON.stringify([location.search, entries.map((entry) => entry.name)]);
    if (wanted === placedFor && (!connected || isPressed || now < calmAt)) return groups;
    const choices = choicesOf(asked, entries.length);
    const before = JSON.stringify(groups);
    groups = grouped(ranked, choices);
    if (JSON.stringify(groups) !== before) calmAt = now + CALM_MS;
    if (wanted !== placedFor) showChoices(form, choices);
    placedFor = wanted;
    form.hidden &&= entries.length <= CROWD && !Object.keys(choices).some((key) => asked.has(key));
    const shown = groups.flatMap((group) => group.names).length;
    setText(form.lastElementChild, shown < entries.length ? `${shown} of ${entries.length} shown` : "");
    return groups;
  };
}

/** A few tiles are all in sight, so by default they keep their places. */
function choicesOf(asked, count) {
  const chosen = (key, usual) => (Object.hasOwn(CHOICES[key], asked.get(key)) ? asked.get(key) : usual);
  return {
    find: asked.get("find") ?? "",
    show: chosen("show", "all"),
    group: chosen("group", "none"),
    order: chosen("order", count > CROWD ? "trouble" : "plant"),
  };
}

function grouped(entries, { find, show, group, order }) {
  const words = find.toLowerCase().split(/\s+/);
  const matches = ({ name, product }) => words.every((word) => `${name} ${product ?? ""}`.toLowerCase().includes(word));
  const shown = entries.filter((entry) => matches(entry) && (show === "all" || isTrouble(entry.rank)));
  if (order === "trouble") shown.sort((a, b) => a.rank - b.rank);
  const titles = shown.map(TITLES[group]);
  return [...new Set(titles)].map((title) => ({ title, names: shown.filter((_, i) => titles[i] === title).map(({ name }) => name) }));
}

function makeForm() {
  const find = Object.assign(element("input"), { type: "search", name: "find", placeholder: "Find", ariaLabel: "Find" });
  const selects = Object.entries(CHOICES).map(([name, options]) => {
    const select = element("select", "", ...Object.entries(options).map(([value, text]) => new Option(text, value)));
    return Object.assign(select, { name, ariaLabel: name });
  });
  const form = Object.assign(element("form", "", find, ...selects, element("output")), { id: "wall", hidden: true });
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => {
    const url = new URL(location.href);
    if (target.value) url.searchParams.set(target.name, target.value);
    else url.searchParams.delete(target.name);
    history.replaceState(null, "", url);
  });
  return form;
}

function showChoices(form, choices) {
  for (const [name, value] of Object.entries(choices)) {
    if (form.elements[name].value !== value) form.elements[name].value = value;
  }
}
