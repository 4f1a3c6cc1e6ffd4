// Joins the surface, the views and the buttons.

import { Collecting, SHEET } from "./collect.js";
import * as design from "./design.js";
import { $, once, recall, remember, reporting, say } from "./dom.js";
import { nodeAt, point, pointAt } from "./overlay.js";
import { choose, chosen, drawSamples, reading, recognise, samples, setModels } from "./recognise.js";
import { ask } from "./requests.js";
import { Surface } from "./surface.js";
import { Teaching } from "./teach.js";

const POLL = 300;

let view;

const asked = () => ({ recognise: chosen(), teach: teaching.models })[view] ?? [];
const read = () => recognise(surface.strokes, asked());
const update = reporting(async () => {
  if (view === "collect") collecting.show();
  await read().catch((error) => {
    currentState().then(followLoading).catch(() => {}); // a server that has restarted may have other models
    throw error;
  });
});
const surface = new Surface($("surface"), { onDown: () => reading.retract(), onChange: update, onPoint: pointAt, isTarget: nodeAt });
const teaching = new Teaching(surface, read);
const collecting = new Collecting(surface);
const opening = {
  recognise: () => {},
  design: design.open,
  teach: () => teaching.open().then(read),
  collect: () => collecting.refresh(),
};

// Collect has a sheet of its own, so that no other view's ink is saved and its own is not lost.
async function enter(name) {
  surface.turnTo(name === "collect" ? SHEET : "reading");
  remember("view", (view = name));
  for (const each in opening) $(`to-${each}`).setAttribute("aria-pressed", each === view);
  for (const element of document.querySelectorAll("[data-views]")) {
    element.toggleAttribute("hidden", !element.dataset.views.includes(view));
  }
  $("panel").scrollTop = 0;
  say("");
  await started;
  await Promise.all([read(), opening[name]()]);
}

const pause = () => new Promise((resume) => setTimeout(resume, POLL));

let polling = null;
const currentState = () => (polling ??= pollState().finally(() => (polling = null)));

async function pollState() {
  for (;;) {
    try {
      return await ask("state", { wait: false });
    } catch {
      $("loading").textContent = "The server does not answer; trying again…";
      await pause();
    }
  }
}

async function followLoading(state) {
  for (;;) {
    const before = String(asked());
    setModels(state);
    if (!state.loading.length && state.has_symbols) await teaching.open();
    if (String(asked()) !== before) update();
    if (!state.loading.length) return;
    await pause();
    state = await currentState();
  }
}

for (const name in opening) $(`to-${name}`).onclick = reporting(() => enter(name));
$("clear").onclick = () => surface.clear();
$("back").onclick = () => surface.undo();
$("group").onchange = () => {
  choose($("group").value && chosen()[0]);
  update();
};
$("explain").onchange = update;
$("class").onchange = () => samples.retract();
$("node").onchange = () => point($("node").value);
$("sample").onclick = reporting(drawSamples);
$("surface").addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.repeat) return;
  event.preventDefault();
  if (view === "collect") collecting.save();
  if (view === "teach") $("name").focus();
});
$("teach").onclick = once(async () => {
  say("Training…");
  const taught = await ask("teach", { wait: false });
  setModels(taught);
  choose(taught.models[0].name);
  if (view === "recognise" || (view === "collect" && !surface.hasInk(SHEET))) await enter("recognise");
  const counted = (count, one, more) => `${count} ${count === 1 ? one : more}`;
  say(`Taught ${counted(taught.classes, "class", "classes")} from ${counted(taught.samples, "sample", "samples")}. Draw one in Recognise.`);
});

const started = reporting(async () => {
  const state = await currentState();
  collecting.start(state);
  design.setSources(state.sources);
  reporting(followLoading)(state);
})();
reporting(enter)(recall("view") ?? "recognise");
