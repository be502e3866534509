// The overview: one tile for each instrument, in as many columns as fill the screen best.

import { get, paced } from "./api.js";
import { $, changes, element, fill, icon, pageOf, setText, verdictLabel } from "./dom.js";
import { ageText, cpkText, fixed, percent, toVswr, vswrText } from "./format.js";
import { drawSketch } from "./sketch.js";
import { stateOf } from "./state.js";
import { CROWD, openWall } from "./wall.js";

const TALLIED = ["pass", "marginal", "fail", "invalid", "stale", "RF off"];
const TILE_SHAPE = 1.6;
const NARROWEST_PX = 175;
const LONG_NAME = 10;

export function open(main) {
  const nodes = new Map();
  let tiles = [];
  main.className = "overview";
  const place = openWall(main);

  const refreshSketches = paced(2000, async () => {
    // The link says so if the server is away.
    const sketches = await get("page/sketches").catch(() => ({}));
    for (const tile of tiles) {
      if (Object.hasOwn(sketches, tile.name)) drawSketch($(".sketch", nodes.get(tile.name)), sketches[tile.name], tile);
    }
  });

  return function show(frame, connected) {
    tiles = frame.tiles;
    const names = new Set(tiles.map((tile) => tile.name));
    for (const name of nodes.keys()) if (!names.has(name)) nodes.delete(name);
    const lateS = connected ? 0 : Math.abs(Date.now() - frame.at) / 1000;
    const entries = tiles.map((tile) => {
      if (!nodes.has(tile.name)) nodes.set(tile.name, makeTile(tile.name));
      const shown = stateOf(tile, connected);
      const alarms = frame.alarms.filter((alarm) => alarm.instrument === tile.name);
      showTile(nodes.get(tile.name), tile, shown, lateS);
      showAlarmKinds(nodes.get(tile.name), alarms);
      return { ...tile, ...shown, alarms };
    });
    const groups = place(entries, connected);
    showGroups(main, groups, nodes);
    arrange(main, groups, tiles.length);
    main.classList.toggle("long-names", tiles.some((tile) => tile.name.length > LONG_NAME));
    const tally = TALLIED.map((what) => [what, entries.filter(({ state, word }) => [state, word].includes(what)).length]);
    const label = ([what, n]) => verdictLabel(what === "RF off" ? "none" : what, `${n} ${what}`);
    fill($("#tally"), tally, () => tally.filter(([, n]) => n).map(label));
    if (connected) refreshSketches();
  };
}

function showGroups(main, groups, nodes) {
  const focused = document.activeElement;
  fill(main, [groups, nodes.size], () => {
    if (!nodes.size) return [element("p", "hint", "No instrument has been heard yet.")];
    if (!groups.length) return [element("p", "hint", "No instrument matches.")];
    return groups.flatMap(({ title, names }) => {
      const cells = names.map((name) => nodes.get(name).parentElement);
      return title === null ? cells : [element("h2", "group", `${title} (${names.length})`), ...cells];
    });
  });
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

function showAlarmKinds(node, alarms) {
  node.classList.toggle("alarmed", alarms.length > 0);
  setText($(".alarm-kinds", node), alarms.map((alarm) => alarm.kind.replaceAll("_", " ")).join(", "));
}

function makeTile(name) {
  const node = $("#tile").content.firstElementChild.cloneNode(true);
  Object.assign(node, { href: pageOf(name), title: name }).dataset.instrument = name;
  $("h2", node).textContent = name;
  $(".age", node).before(element("span", "alarm-kinds"));
  element("div", "cell", node);
  return node;
}

function showTile(node, tile, { state, word, remark }, lateS) {
  if (node.dataset.state !== state) node.dataset.state = state;
  fill($(".verdict", node), [state, word], () => [icon(state), word]);
  const limit = toVswr(tile.region.magnitude_max);
  setText($(".value", node), vswrText(tile.result));
  setText($(".limit", node), limit ? `limit ${fixed(limit, 2)}` : "");
  setText($(".remark", node), remark);
  setText($(".age", node), tile.age_s === null ? "" : ageText(tile.age_s + lateS));
  fill($(".yield", node), percent(tile.yield), (text) => ["Yield ", element("b", "", text)]);
  fill($(".cpk", node), cpkText(tile.ppk), (text) => (tile.ppk === null ? [] : ["Ppk ", element("b", "", text)]));
}

/** The size of a tile follows the whole plant's count, so that a filter does not blow tiles up. */
function arrange(main, groups, count) {
  main.classList.toggle("packed", groups.length !== 1 || groups[0].title !== null || groups[0].names.length < count);
  if (!changes($("#tile"), [count, innerWidth, innerHeight])) return;
  const most = Math.max(1, Math.floor(innerWidth / NARROWEST_PX));
  const size = (columns) => Math.min(innerWidth / columns / TILE_SHAPE, innerHeight / Math.ceil(count / columns));
  let columns = 1;
  for (let other = 2; other <= most; other++) if (size(other) > size(columns)) columns = other;
  if (innerWidth <= 640) columns = count > CROWD ? most : 1;
  main.style.setProperty("--columns", columns);
  main.style.setProperty("--rows", Math.max(1, Math.ceil(count / columns)));
  main.classList.toggle("crowded", count > CROWD);
}
