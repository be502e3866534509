// The quality page. The server writes its tables, as it does the report's; the choices are kept in the URL.

import { address, getAtLength } from "./api.js";
import { $, element, fill, setText } from "./dom.js";
import { drawHistogram } from "./histogram.js";

const PERIODS = ["today", "yesterday", "06:00", "8h", "24h", "7d", "30d"];
/** Columns that a phone leaves out, so that the yields are in sight. */
const DETAILS = ["Pass", "Fail", "Marginal", "Invalid", "Not judged", "Retests"];
const FIELDS = { since: "Since", until: "Until", instrument: "Instrument", product: "Product", lot: "Lot", shift: "Shift" };

export function open(main) {
  main.className = "quality";
  setText($("#where"), "Quality");
  const [form, report] = [makeForm(), element("div", "report")];
  main.append(form, report);
  let loading = null;

  async function load() {
    const asked = Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
    asked.parts_only = String(!form.elements.sweeps.checked);
    const theme = new URLSearchParams(location.search).get("theme");
    history.replaceState(null, "", address("", { page: "quality", ...asked, ...(theme && { theme }) }));
    $("a", form).href = address("api/quality", asked);
    loading?.abort();
    loading = new AbortController();
    const { signal } = loading;
    report.replaceChildren(element("p", "hint", "Reading the history…"));
    try {
      const layout = await getAtLength("page/quality", asked, signal);
      report.replaceChildren(...showReport(layout, asked));
      for (const key of ["product", "lot", "shift"]) suggest(key, layout[`${key}s`]);
    } catch (error) {
      if (!signal.aborted) report.replaceChildren(element("p", "notice", `No figures: ${error.message}`));
    }
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    load();
  });

  return function show({ tiles }) {
    suggest("instrument", tiles.map((tile) => tile.name));
    if (loading) return;
    // Sweeps take far longer to read than parts, so a plant that measures parts starts without them.
    const partsOnly = new URLSearchParams(location.search).get("parts_only");
    form.elements.sweeps.checked = partsOnly ? partsOnly !== "true" : !tiles.some((tile) => tile.mode === "parts");
    suggest("since", PERIODS);
    load();
  };
}

function suggest(key, values) {
  fill($(`#${key}-choices`), [...new Set(values)].filter(Boolean), (known) => known.map((value) => new Option(value)));
}

function makeForm() {
  const asked = new URLSearchParams(location.search);
  const fields = Object.entries(FIELDS).map(([name, title]) => {
    const placeholder = { since: "today", until: "now" }[name] ?? "all";
    const input = Object.assign(element("input"), { name, placeholder, value: asked.get(name) ?? "", autocomplete: "off" });
    input.setAttribute("list", `${name}-choices`);
    return element("label", "", title, input, Object.assign(element("datalist"), { id: `${name}-choices` }));
  });
  const sweeps = Object.assign(element("input"), { type: "checkbox", id: "sweeps" });
  return element(
    "form",
    "",
    ...fields,
    element("label", "switch", sweeps, "Continuous sweeps too"),
    element("button", "primary", "Show"),
    Object.assign(element("button", "", "Print"), { type: "button", onclick: () => print() }),
    Object.assign(element("a", "button", "JSON"), { download: "quality.json" }),
  );
}

function showReport(layout, asked) {
  const cards = (tables) => tables.map((table) => element("section", "card", ...showTable(table, "h2")));
  return [
    element("p", "span", layout.span + (asked.parts_only === "true" ? " Continuous sweeps are left out." : "")),
    ...layout.warnings.map((warning) => element("p", "notice", warning)),
    ...cards(layout.tables),
    ...layout.instruments.flatMap(({ sections, parts }) => [...sections.map(showSection), ...cards(parts)]),
    ...cards(layout.events),
  ];
}

function showSection({ heading, facts, capability, gauge }) {
  const quantities = capability.map((each) =>
    element("div", "capability", element("div", "", ...showTable(each.table, "h3")), each.histogram && drawHistogram(each)),
  );
  const studies = gauge.map((table) => element("div", "study", ...showTable(table, "h3")));
  return element("section", "card", element("h2", "", heading), element("p", "hint", facts), element("div", "pairs", ...quantities), element("div", "pairs", ...studies));
}

/** With `texts`, the columns after so many hold figures. A number is a bar, from 0 to 1 long. */
export function showTable({ heading, titles, rows, texts, note }, level) {
  const cell = (tag, content, column) => {
    if (typeof content === "string") return element(tag, [texts && column >= texts && "number", DETAILS.includes(titles[column]) && "detail"].filter(Boolean).join(" "), content);
    const bar = element("div");
    bar.style.width = `${100 * content}%`;
    return element(tag, "bar", bar);
  };
  const line = (tag, cells) => element("tr", "", ...cells.map((content, column) => cell(tag, content, column)));
  const table = element("table", "", element("thead", "", line("th", titles)), element("tbody", "", ...rows.map((row) => line("td", row))));
  return [element(level, "", heading), rows.length ? element("div", "scroll", table) : null, note ? element("p", "hint", note) : null];
}
