// Joins the surface, the two modes and the buttons.

import * as collect from "./collect.js";
import { $, ask, say } from "./dom.js";
import { drawSamples, recognise, setModels } from "./recognise.js";
import { Surface } from "./surface.js";

let mode = "recognise";

const reporting = (work) => async (...given) => {
  try {
    await work(...given);
  } catch (error) {
    say(error.message, true);
  }
};

// A second press while the first is under way would save or undo twice.
const once = (work) => {
  let busy = false;
  return reporting(async () => {
    if (busy) return;
    busy = true;
    await work().finally(() => (busy = false));
  });
};

const update = reporting(() => recognise(mode === "recognise" ? surface.strokes : []));
const surface = new Surface($("surface"), update);

function enter(chosen) {
  mode = chosen;
  for (const name of ["recognise", "collect"]) {
    $(`to-${name}`).setAttribute("aria-pressed", name === mode);
    for (const element of document.getElementsByClassName(name)) element.hidden = name !== mode;
  }
  say("");
  surface.clear();
}

const save = once(async () => {
  await collect.save(surface.strokes);
  surface.clear();
});

$("to-recognise").onclick = () => enter("recognise");
$("to-collect").onclick = () => enter("collect");
$("clear").onclick = () => surface.clear();
$("back").onclick = () => surface.undo();
$("explain").onchange = update;
$("sample").onclick = reporting(drawSamples);
$("save").onclick = save;
$("undo").onclick = once(collect.undo);
$("surface").addEventListener("keydown", ({ key }) => key === "Enter" && mode === "collect" && save());
for (const id of collect.FIELDS) $(id).oninput = reporting(collect.refresh);
$("teach").onclick = once(async () => {
  say("Teaching…");
  const taught = await ask("teach");
  setModels(taught.models);
  $("explain").value = taught.models[0].name;
  enter("recognise");
  say(`Taught ${taught.classes} classes from ${taught.samples} samples. Draw one.`);
});

reporting(async () => {
  const state = await ask("state");
  setModels(state.models);
  collect.setAlphabets(state);
  await Promise.all([update(), collect.refresh()]);
})();
