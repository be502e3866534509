// The frame around every page: theme, clock, connection and alarms.

import { isOfPlant, refused, showAlarms, showNotices } from "./banners.js";
import { $, preference, setText } from "./dom.js";
import { timeText } from "./format.js";
import { follow } from "./link.js";
import { takeScans } from "./scanner.js";

const parameters = new URLSearchParams(location.search);
const asked = parameters.get("page");
// On these the instrument is a filter, not the page's subject.
const isOfHistory = ["quality", "parts"].includes(asked);
const instrument = isOfHistory ? null : parameters.get("instrument");
const root = document.documentElement;

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
let theme = parameters.get("theme") ?? preference.get("theme");
const applyTheme = () => (root.dataset.theme = theme ?? (prefersDark.matches ? "dark" : "light"));
prefersDark.addEventListener("change", applyTheme);
$("#theme").addEventListener("click", () => {
  theme = root.dataset.theme === "dark" ? "light" : "dark";
  preference.set("theme", theme);
  applyTheme();
});
applyTheme();

const ofInstrument = ["tuning", "station", "calibrate"].includes(asked) ? asked : "instrument";
const page = await import(`./${isOfHistory ? asked : instrument === null ? "overview" : ofInstrument}.js`);
if (!page.takesScans) takeScans({ taken: (text) => refused(new Error(`${text} was scanned, and this page measures no parts`)) });
const showPage = await page.open($("main"), instrument);

follow(instrument, (frame, connected) => {
  root.classList.toggle("connected", connected);
  setText($("#link"), connected ? "Live" : "No connection");
  setText($("#clock"), timeText(Date.now()));
  showNotices(frame, connected);
  if (!frame) return;
  root.classList.toggle("read-only", frame.read_only);
  showPage(frame, connected);
  const alarms = frame.alarms.filter((alarm) => isOfPlant(alarm) || [null, alarm.instrument].includes(instrument));
  showAlarms(alarms, connected && frame.monitor);
  const unseen = alarms.filter((alarm) => !alarm.acknowledged).length;
  const title = `${unseen ? `(${unseen}) ` : ""}${instrument === null ? "" : `${instrument} · `}Gammaline`;
  if (document.title !== title) document.title = title;
});
