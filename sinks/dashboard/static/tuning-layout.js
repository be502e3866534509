// The elements of the tuning view.

import { element } from "./dom.js";
import { DRAGS } from "./tuning-plots.js";

const named = (id, node, more = {}) => Object.assign(node, { id: `tuning-${id}`, ...more });

const button = (id, text, title = "") => named(id, element("button", "", text), { title });

const card = (id, title, inHeader, ...body) =>
  named(id, element("section", "card live", element("header", "", element("h2", "", title), ...inHeader), ...body));

const hint = (text = "") => element("span", "hint", text);

const chart = (id, title, text = "") => card(id, title, [hint(text)], element("div", "plot"));

const table = (...titles) =>
  element("div", "rows", element("table", "", element("thead", "", element("tr", "", ...titles.map((title) => element("th", "", title)))), element("tbody")));

/** Resolves once the view's style sheet applies, so that the plots get their true size. */
export function buildPage(main) {
  const factor = named("factor", element("input"), { type: "number", min: 0.01, max: 1, step: "any", required: true });
  const tools = element(
    "section",
    "tools",
    button("freeze", "Freeze", "Keep this trace on the screen"),
    button("hold", "Max/min", "Keep the highest and lowest |Γ| from now on"),
    button("reference", "Reference", "Keep this trace, to compare with"),
    button("closer", "Zoom in"),
    button("wider", "Zoom out"),
    button("whole", "Whole band"),
    named("download", element("a", "button", "Touchstone"), { hidden: true, title: "Download the trace as a .s1p file" }),
    named("notes", element("span"), { role: "status" }),
    named("mode", element("button", "changes primary")),
  );
  main.className = "instrument tuning";
  main.append(
    named("sign", element("p", "notice"), { hidden: true, role: "status" }),
    tools,
    chart("loss", "Return loss", DRAGS ? "drag to zoom, click to set a marker" : "tap to set a marker"),
    chart("smith", "Smith chart"),
    card("resonance", "Resonance", [hint()], element("dl"), element("p", "hint")),
    card("markers", "Markers", [button("lowest", "Mark the best match")], table("", "", "Frequency", "Return loss", "VSWR", "Phase", "Impedance", "Δ reference")),
    chart("vswr", "VSWR"),
    chart("phase", "Phase"),
    card("distance", "Distance to fault", [element("label", "hint", "Velocity factor ", factor)], element("div", "plot"), element("p", "hint")),
  );
  return new Promise((resolve) => {
    document.head.append(Object.assign(element("link"), { rel: "stylesheet", href: "page/tuning.css", onload: resolve, onerror: resolve }));
  });
}
