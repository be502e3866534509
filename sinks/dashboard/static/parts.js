// Finding a part by any piece of its serial number, and its record for the screen and for paper.

import { address, getAtLength } from "./api.js";
import { $, element, recordOf, setText, useStyle, verdictLabel } from "./dom.js";
import { fixed, localTime } from "./format.js";
import { showTable } from "./quality.js";
import { verdictOf } from "./state.js";

const TITLES = ["Time", "Serial number", "Verdict", "VSWR", "Instrument", "Product", "Lot", "Why"];

export function open(main) {
  useStyle("parts");
  main.className = "quality parts";
  setText($("#where"), "Parts");
  const asked = new URLSearchParams(location.search);
  const input = Object.assign(element("input"), { name: "find", value: asked.get("find") ?? "", autocomplete: "off", maxLength: 128 });
  const form = element("form", "", element("label", "", "Any piece of a serial number", input), element("button", "primary", "Find"));
  const report = element("div", "report");
  main.append(form, report);
  let loading = null;

  async function load(path, parameters, build) {
    loading?.abort();
    loading = new AbortController();
    const { signal } = loading;
    report.replaceChildren(element("p", "hint", "Reading the history…"));
    try {
      report.replaceChildren(...build(await getAtLength(path, parameters, signal)).filter(Boolean));
    } catch (error) {
      if (!signal.aborted) report.replaceChildren(element("p", "notice", error.message));
    }
  }

  function search() {
    const find = input.value.trim();
    history.replaceState(null, "", address("", { page: "parts", find }));
    // The next scan replaces this one.
    input.select();
    load("api/parts", { find }, list);
  }
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    search();
  });

  if (asked.has("serial")) {
    const which = Object.fromEntries([...asked].filter(([key]) => ["serial", "instrument", "id"].includes(key)));
    load("page/part", which, (sheet) => record(sheet, which));
  } else {
    search();
    input.focus();
  }
  return () => {};
}

function list({ parts, more }) {
  if (!parts.length) return [element("p", "notice", "No part has such a serial number.")];
  const row = (tag, cells) => element("tr", "", ...cells.map((content, column) => element(tag, column > 2 ? "detail" : "", content)));
  const rows = parts.map((part) => {
    const { state, word } = verdictOf(part);
    const link = Object.assign(element("a", "", part.serial), { href: recordOf(part) });
    const serial = element("span", "", link, part.attempt > 1 ? element("small", "", " retest") : null);
    return row("td", [localTime(part.time).slice(0, 19).replace("T", " "), serial, verdictLabel(state, word), fixed(part.vswr, 3), part.instrument, part.product, part.lot, part.reasons[0]]);
  });
  const table = element("table", "", element("thead", "", row("th", TITLES)), element("tbody", "", ...rows));
  return [element("section", "card", element("div", "scroll", table), more ? element("p", "hint", `These are the newest ${parts.length}.`) : null)];
}

function record(sheet, which) {
  const { state } = verdictOf({ verdict: sheet.verdict === "no limits" ? null : sheet.verdict, flags: [] });
  const save = Object.assign(element("a", "button", "Save"), { href: address("api/part", { ...which, format: "html" }), download: "record.html" });
  const actions = element("nav", "", Object.assign(element("button", "primary", "Print"), { onclick: () => print() }), save);
  const sentences = [...sheet.reasons, ...sheet.advice].map((sentence) => element("p", "", sentence));
  const tables = sheet.tables.map((table) => element("section", "card", ...showTable(table, "h2")));
  return [
    element("section", "card", element("header", "record", element("h1", "", sheet.serial), verdictLabel(state, sheet.verdict), actions), ...sentences),
    sheet.warning && element("p", "notice", sheet.warning),
    element("div", "beside", ...tables.slice(0, 2)),
    ...tables.slice(2),
    element("p", "hint", sheet.footer),
  ];
}
