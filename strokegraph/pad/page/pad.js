// Joins the surface, the views and the buttons.

import * as collect from "./collect.js";
import * as design from "./design.js";
import { $, ask, once, reporting, say } from "./dom.js";
import { point, pointAt } from "./overlay.js";
import { choose, chosen, drawSamples, recognise, retract, setModels } from "./recognise.js";
import { Surface } from "./surface.js";
import { Teaching } from "./teach.js";

const POLL = 300;

let view = "recognise";

const asked = () => ({ recognise: chosen(), teach: teaching.models })[view] ?? [];
const read = () => recognise(surface.strokes, asked());
const update = reporting(read);
const surface = new Surface($("surface"), { onDown: retract, onChange: update, onHover: pointAt });
const teaching = new Teaching(surface);
const opening = {
  recognise: () => {},
  design: design.open,
  teach: () => teaching.open().then(read),
  collect: collect.refresh,
};

async function enter(name) {
  if ((name === "collect") !== (view === "collect")) surface.clear();
  view = name;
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

async function currentState() {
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
    if (String(asked()) !== before) await read();
    if (!state.loading.length) return;
    await pause();
    state = await currentState();
  }
}

const save = once(() => collect.save(surface));

for (const name in opening) $(`to-${name}`).onclick = reporting(() => enter(name));
$("clear").onclick = () => surface.clear();
$("back").onclick = () => surface.undo();
$("group").onchange = $("explain").onchange = () => {
  $("samples").replaceChildren();
  update();
};
$("node").onchange = () => point($("node").value);
$("sample").onclick = reporting(drawSamples);
$("save").onclick = save;
$("undo").onclick = once(collect.undo);
$("surface").addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  if (view === "collect") save(event);
  if (view === "teach") $("name").focus();
});
for (const id of collect.FIELDS) $(id).oninput = reporting(collect.refresh);
$("teach").onclick = once(async () => {
  say("Training…");
  const taught = await ask("teach", { wait: false });
  setModels(taught);
  choose(taught.models[0].name);
  if (view === "collect" && !$("ink").children.length) await enter("recognise");
  const counted = (count, one, more) => `${count} ${count === 1 ? one : more}`;
  say(`Taught ${counted(taught.classes, "class", "classes")} from ${counted(taught.samples, "sample", "samples")}. Draw one in Recognise.`);
});

const started = reporting(async () => {
  const state = await currentState();
  collect.setAlphabets(state);
  design.setSources(state.sources);
  reporting(followLoading)(state);
})();
