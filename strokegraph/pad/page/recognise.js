// The answers of the models, and a stroke model's view of the ink.

import { $, ask, html, setOptions, svg, trace } from "./dom.js";

let models = [];
let explained = ""; // the stroke model whose classes are listed
let latest = 0;

export function setModels(loaded) {
  models = loaded;
  const able = models.filter((model) => model.labels).map(({ name }) => [name, name]);
  setOptions($("explain"), [["", "the best fit"], ...able]);
  $("thinking").hidden = !able.length;
  if (able.length) listClasses(able[0][0]);
}

export async function recognise(strokes) {
  const number = ++latest;
  const blank = { answers: models.map(({ name }) => ({ model: name, candidates: [] })) };
  const found = strokes.length ? await ask("recognize", { strokes, explain: $("explain").value }) : blank;
  if (number !== latest) return; // newer ink has been sent since
  $("answers").replaceChildren(...found.answers.map(card));
  explain(found.explanation);
}

export async function drawSamples() {
  const inks = await ask("samples", { model: explained, label: $("class").value });
  const frame = { viewBox: "-0.7 -0.7 1.4 1.4", role: "img", "aria-label": `A sample of ${$("class").value}` };
  $("samples").replaceChildren(...inks.map((ink) => svg("svg", frame, ...ink.map(trace))));
}

function card({ model, candidates }) {
  const item = ([label, chance]) => html("li", {}, html("bdi", {}, label), html("small", {}, `${Math.round(100 * chance)}%`));
  return html("article", { "data-model": model }, html("h2", {}, model), html("ol", {}, ...candidates.map(item)));
}

function listClasses(name) {
  explained = name;
  setOptions($("class"), models.find((model) => model.name === name).labels.map((label) => [label, label]));
}

function explain(explanation) {
  $("overlay").replaceChildren(...(explanation?.nodes.flatMap(marks) ?? []));
  $("verdict").replaceChildren();
  if (!explanation) {
    if ($("explain").value) listClasses($("explain").value);
    return;
  }
  const { model, label, nodes } = explanation;
  const worst = nodes.filter((node) => node.worst).map((node) => `${node.name} (${node.surprise.toFixed(1)} σ)`);
  $("verdict").append(`${model} sees `, html("bdi", {}, label), `. Worst fit: ${worst.join(", ")}.`);
  listClasses(model);
  $("class").value = label;
}

function marks({ name, point: [x, y], mean: [cx, cy], radii: [rx, ry], angle, worst }) {
  return [
    svg("ellipse", { cx, cy, rx, ry, transform: `rotate(${angle} ${cx} ${cy})` }),
    svg("line", { x1: cx, y1: cy, x2: x, y2: y }),
    name.startsWith("EP")
      ? svg("rect", { class: "cut", x: x - 4, y: y - 4, width: 8, height: 8 })
      : svg("circle", { class: "inner", cx: x, cy: y, r: 3 }),
    ...(worst ? [svg("circle", { class: "worst", cx: x, cy: y, r: 10 })] : []),
  ];
}
