// The answers of the models of one alphabet, or of all.

import { $, ask, html, isolated, setOptions } from "./dom.js";
import { explain } from "./overlay.js";
import { thumbnail } from "./shapes.js";

let models = [];
let groups = [];
let writer = ""; // the graphical model whose classes are listed
let latest = 0;

export function setModels(state) {
  const fixed = groups.find(({ name }) => name === $("group").value)?.models[0];
  const all = $("group").value === "" && groups.length > 1;
  ({ models, groups } = state);
  setOptions($("group"), [...groups.map(({ name }) => name), ...(groups.length > 1 ? [["", "all alphabets"]] : [])]);
  if (!all) choose(fixed);
  $("loading").textContent = state.loading.length ? `Loading ${state.loading[0]}, ${state.loading.length} to go…` : "";
}

// Show the alphabet of a model.
export function choose(model) {
  $("group").value = (groups.find((group) => group.models.includes(model)) ?? groups[0])?.name;
}

export const chosen = () => groups.find(({ name }) => name === $("group").value)?.models ?? models.map(({ name }) => name);

export async function recognise(strokes, asked) {
  const number = ++latest;
  const able = models.filter(({ name, labels }) => labels && asked.includes(name)).map(({ name }) => name);
  setOptions($("explain"), [["", "the best fit"], ...able]);
  $("thinking").classList.toggle("idle", !able.length);
  let found = { answers: asked.map((model) => ({ model, candidates: [] })) };
  if (strokes.length && asked.length) found = await ask("recognize", { strokes, models: asked, explain: $("explain").value });
  if (number !== latest) return; // the ink has changed since
  $("none").hidden = !found.untypical;
  $("answers").replaceChildren(...found.answers.map(card));
  explain(found.explanation);
  writer = found.explanation?.model ?? ($("explain").value || able[0]);
  setOptions($("class"), models.find(({ name }) => name === writer)?.labels ?? []);
  if (found.explanation) $("class").value = found.explanation.label;
}

// The pen is down again, so what was, or is being, said of the ink no longer holds.
export function retract() {
  latest++;
  explain(null);
}

export async function drawSamples() {
  const label = $("class").value;
  const inks = await ask("samples", { model: writer, label });
  $("samples").replaceChildren(...inks.map((ink) => thumbnail(ink, `A sample of ${label}`)));
}

function card({ model, candidates, typicality }) {
  const percent = (chance) => `${Math.round(100 * chance)}%`;
  const item = ([label, chance]) =>
    html("li", {}, isolated(label), html("progress", { value: chance, "aria-hidden": true }), html("small", {}, percent(chance)));
  const title = html("h2", {}, isolated(model), typicality == null ? "" : ` · typicality ${percent(typicality)}`);
  return html("article", { "data-model": model }, title, html("ol", {}, ...candidates.map(item)));
}
