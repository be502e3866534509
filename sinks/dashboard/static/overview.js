// The overview: one tile for each instrument, in as many columns as fill the screen best.

import { get, paced } from "./api.js";
import { $, changes, element, fill, icon, pageOf, setText, verdictLabel } from "./dom.js";
import { ageText, cpkText, fixed, percent, toVswr, vswrText } from "./format.js";
import { drawSketch } from "./sketch.js";
import { stateOf } from "./state.js";

const TALLIED = ["pass", "marginal", "fail", "invalid", "stale"];
const TILE_SHAPE = 1.6;
const NARROWEST_PX = 175;
const CROWD = 12;

export function open(main) {
  const nodes = new Map();
  let tiles = [];
  main.className = "overview";

  const refreshSketches = paced(2000, async () => {
    // The link says so if the server is away.
    const sketches = await get("page/sketches").catch(() => ({}));
    for (const tile of tiles) {
      if (Object.hasOwn(sketches, tile.name)) drawSketch($(".sketch", nodes.get(tile.name)), sketches[tile.name], tile);
    }
  });

  return function show(frame, connected) {
    tiles = frame.tiles;
    fill(main, tiles.map((tile) => tile.name), (names) => {
      nodes.clear();
      if (!names.length) return [element("p", "hint", "No instrument has been heard yet.")];
      return names.map((name) => element("div", "cell", nodes.set(name, makeTile(name)).get(name)));
    });
    arrange(main, tiles.length);
    const alarmed = new Set(frame.alarms.map((alarm) => alarm.instrument));
    const lateS = connected ? 0 : Math.abs(Date.now() - frame.at) / 1000;
    const states = tiles.map((tile) => {
      const shown = stateOf(tile, connected);
      showTile(nodes.get(tile.name), tile, shown, lateS);
      nodes.get(tile.name).classList.toggle("alarmed", alarmed.has(tile.name));
      return shown.state;
    });
    const tally = TALLIED.map((state) => [state, states.filter((other) => other === state).length]);
    fill($("#tally"), tally, () => tally.filter(([, n]) => n).map(([state, n]) => verdictLabel(state, `${n} ${state}`)));
    if (connected) refreshSketches();
  };
}

function makeTile(name) {
  const node = $("#tile").content.firstElementChild.cloneNode(true);
  Object.assign(node, { href: pageOf(name), title: name }).dataset.instrument = name;
  $("h2", node).textContent = name;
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
  fill($(".cpk", node), cpkText(tile.cpk), (text) => (tile.cpk === null ? [] : ["Cpk ", element("b", "", text)]));
}

function arrange(main, count) {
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
