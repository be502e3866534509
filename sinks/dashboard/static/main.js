// The frame around both pages: theme, clock, connection and alarms.

import { isOfPlant, showAlarms, showNotices } from "./banners.js";
import { $, preference, setText } from "./dom.js";
import { timeText } from "./format.js";
import { follow } from "./link.js";

const parameters = new URLSearchParams(location.search);
const isQuality = parameters.get("page") === "quality";
// On the quality page the instrument is a filter, not the page's subject.
const instrument = isQuality ? null : parameters.get("instrument");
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

const ofInstrument = parameters.get("page") === "tuning" ? "./tuning.js" : "./instrument.js";
const module = isQuality ? "./quality.js" : instrument === null ? "./overview.js" : ofInstrument;
const page = await import(module);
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
