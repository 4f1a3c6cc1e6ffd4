// The answers of the models of one alphabet, or of all.

import { $, html, isolated, recall, remember, setOptions } from "./dom.js";
import { explain } from "./overlay.js";
import { Result, ask } from "./requests.js";
import { thumbnail } from "./shapes.js";
import { inkOf } from "./surface.js";

let models = [];
let groups = [];
let asked = []; // the names of the models that have a card
let writer = ""; // the graphical model whose classes are listed

const percent = (chance) => `${Math.round(100 * chance)}%`;

export const samples = new Result(() => $("samples").replaceChildren());

export const reading = new Result(() => {
  $("none").hidden = true;
  $("answers").replaceChildren(...asked.map((model) => card({ model, candidates: [] })));
  explain(null);
  samples.retract();
});

export function setModels(state) {
  ({ models, groups } = state);
  setOptions($("group"), [...groups.map(({ name }) => name), ...(groups.length > 1 ? [["", "all alphabets"]] : [])]);
  choose(recall("model"));
  $("loading").textContent = state.loading.length ? `Loading ${state.loading[0]}, ${state.loading.length} to go…` : "";
}

// Show the alphabet of a model, or for "", all alphabets. The choice holds while other models load.
export function choose(model) {
  remember("model", model);
  const group = groups.find((each) => each.models.includes(model)) ?? groups[0];
  $("group").value = model === "" && groups.length > 1 ? "" : group?.name;
}

export const chosen = () => groups.find(({ name }) => name === $("group").value)?.models ?? models.map(({ name }) => name);

export async function recognise(strokes, names) {
  asked = names;
  const able = models.filter(({ name, labels }) => labels && asked.includes(name)).map(({ name }) => name);
  setOptions($("explain"), [["", "the best fit"], ...able]);
  $("thinking").classList.toggle("idle", !able.length);
  listClasses($("explain").value || (able.includes(writer) ? writer : able[0]));
  if (!strokes.length || !asked.length) return reading.retract();
  await reading.renew(ask("recognize", { ...inkOf(strokes), models: asked, explain: $("explain").value }), show);
}

export function drawSamples() {
  const label = $("class").value;
  return samples.renew(ask("samples", { model: writer, label }), (inks) => {
    $("samples").replaceChildren(...inks.map((ink) => thumbnail(ink, `A sample of ${label}`)));
    $("samples").scrollIntoView({ block: "nearest" });
  });
}

function show({ answers, untypical, threshold, explanation }) {
  $("none").hidden = !untypical;
  $("threshold").textContent = percent(threshold);
  $("answers").replaceChildren(...answers.map(card));
  explain(explanation, answers.find(({ model }) => model === explanation?.model)?.refused);
  if (!explanation) return;
  if (explanation.model !== writer || explanation.label !== $("class").value) samples.retract();
  listClasses(explanation.model);
  $("class").value = explanation.label;
}

function listClasses(model) {
  writer = model;
  setOptions($("class"), models.find(({ name }) => name === writer)?.labels ?? []);
}

function card({ model, candidates, typicality, refused }) {
  const item = ([label, chance]) =>
    html("li", { title: label }, isolated(label), html("progress", { value: chance, "aria-hidden": true }), html("small", {}, percent(chance)));
  // Rounding down keeps a refused ink from showing the threshold itself.
  const title = html("h2", {}, isolated(model), html("span", {}, typicality == null ? "" : `typicality ${Math.floor(100 * typicality)}%`));
  const answer = refused ? html("p", { class: "refused" }, "None of these") : html("ol", {}, ...candidates.map(item));
  return html("article", { "data-model": model }, title, answer);
}
