// Editing a stroke graph, and seeing what each edit does to the fit.

import { $, download, enable, html, recall, remember, say, setOptions, svg } from "./dom.js";
import { aimedAt, drawGraph, hasEdge, highlight, liftsOf } from "./graph.js";
import { showMeasures } from "./measures.js";
import { ask, taskQueue } from "./requests.js";
import { thumbnail, trace } from "./shapes.js";

const FIRST = { graph: { strokes: 4, depth: 1, order: 1 }, attributes: [] };

// The user's work: every design so far, the position of the present one, the source and the class.
// It changes only when a fit succeeds, so a failure loses nothing.
let work = recall("design") ?? { history: [FIRST], position: 0 };
let current = null; // the server's last answer
let previous = null; // the same, before the last edit
let waiting = 0;
let picked = null; // the node that was clicked as a parent

const inTurn = taskQueue();
const present = () => work.history[work.position];
const count = (from, to) => Array.from({ length: to - from + 1 }, (_, k) => String(from + k));
const isWhole = ({ iteration, iterations }) => iteration === iterations;

export function setSources(sources) {
  if (!sources.includes(work.source)) work.source = sources[0];
  setOptions($("source"), sources);
  setOptions($("strokes"), count(1, 12));
  setOptions($("depth"), count(0, 3));
  showWork();
}

export const open = () => fit(() => ({}));

// Changes wait their turn, so that each applies to the graph that the one before it left.
// `plan` returns the arguments of `refit`, or null if there is nothing left to do.
function fit(plan) {
  waiting++;
  pick(null);
  $("graph").setAttribute("aria-busy", true);
  $("fitted").textContent = current ? "Fitting…" : "Fitting. The first fit also compiles the search.";
  return inTurn(async () => {
    try {
      const change = plan();
      if (change) await refit(change);
    } catch (error) {
      say(error.message, true);
    }
    if (--waiting) return;
    $("graph").setAttribute("aria-busy", false);
    $("fitted").textContent = current ? `Fitted in ${current.seconds.toFixed(1)} s.` : "The graph is kept. Press Design to try again.";
    showWork();
    if (current) showFit();
  });
}

// An `edit` adds a design to the history, and a `position` goes to one that is in it.
async function refit({ edit, position = work.position, source = work.source, label = work.label, iteration, message }) {
  const history = [...work.history];
  if (edit) history.splice(++position, Infinity, { ...present(), ...edit });
  const compared = current && position !== work.position; // graphs are compared once EM has run
  const before = compared && !isWhole(current) ? await ask("design", { source, ...present() }) : current;
  iteration ??= compared ? undefined : current?.iteration;
  current = await ask("design", { source, label, iteration, ...history[position] });
  if (compared) previous = before;
  if (current.split !== previous?.split) previous = null; // it was judged on other samples
  history[position] = { graph: current.graph, attributes: current.attributes };
  work = { history, position, source, label: current.label };
  remember("design", work);
  if (message && !picked) say(message);
}

// The graph on the screen decides between adding and removing, so a repeated press is one edit.
function toggle(edge) {
  const removing = hasEdge(current.graph, edge);
  const message = `${removing ? "Removed" : "Added"} the edge ${edge.join(" → ")}.`;
  fit(() => {
    if (hasEdge(current.graph, edge) !== removing) return null;
    return { edit: { graph: { ...current.graph, [removing ? "remove" : "add"]: [edge] } }, message };
  });
}

const listedStroke = () => Number($("stroke").value);

// A graph with lifts takes its other strokes to be drawn. Without any, it says nothing about the pen.
function toggleLift(stroke) {
  const removing = liftsOf(current.graph).includes(stroke);
  const message = `Stroke ${stroke} is ${removing ? "no longer" : "now"} a move of the lifted pen.`;
  fit(() => {
    if (liftsOf(current.graph).includes(stroke) !== removing) return null;
    const { lifts: old = [], either, ...graph } = current.graph;
    const lifts = removing ? old.filter((each) => each !== stroke) : [...old, stroke];
    return { edit: { graph: lifts.length ? { ...graph, lifts } : graph }, message };
  });
}

function pick(node) {
  picked = node?.name ?? null;
  highlight("chosen", node);
  say(picked ? `Now click a child of ${picked}, or press Escape.` : "");
}

function showWork() {
  const { graph } = present();
  for (const [id, value] of Object.entries({ source: work.source, strokes: graph.strokes, depth: [graph.depth].flat()[0] })) $(id).value = value;
  enable("revert", work.position > 0);
  enable("restore", work.position < work.history.length - 1);
}

function showFit() {
  const { labels, label, nodes, attributes, known, samples, segmented, note, command } = current;
  setOptions($("label"), labels);
  $("label").value = label;
  for (const id of ["parent", "child"]) setOptions($(id), nodes.map(({ name }) => name));
  if ($("parent").value === $("child").value) $("child").selectedIndex = nodes.length - 1;
  setOptions($("stroke"), count(2, current.graph.strokes - 1)); // a lift lies between two other strokes
  enable("lift", current.graph.strokes > 2);
  if (!$("attributes").children.length) {
    $("attributes").append(...known.map((value) => html("label", {}, html("input", { type: "checkbox", value }), value)));
  }
  for (const box of $("attributes").elements) box.checked = attributes.includes(box.value);
  $("fresh").replaceChildren(...samples.map((ink) => thumbnail(ink, `A sample of ${label}`)));
  $("segmented").replaceChildren(...segmented.map(({ traces, cuts }) => thumbnail(traces, `A training ${label}`, cuts)));
  $("note").textContent = note;
  $("command").textContent = command;
  $("training").hidden = !command;
  showToggle();
  highlight("chosen", drawGraph(current, previous).find(({ name }) => name === picked));
  showEM();
  showMeasures(current, isWhole(current) ? previous : null);
}

const listedEdge = () => [$("parent").value, $("child").value];

function showToggle() {
  $("toggle").textContent = hasEdge(current.graph, listedEdge()) ? "Remove edge" : "Add edge";
  $("lift").textContent = liftsOf(current.graph).includes(listedStroke()) ? "Unmark the lift" : "Mark as a lift";
}

function showEM() {
  const { iteration, iterations, objective } = current;
  const [low, high] = [Math.min(...objective), Math.max(...objective)];
  const points = objective.map((value, k) => [(100 * k) / (iterations - 1), 30 - (30 * (value - low)) / (high - low || 1)]);
  const [cx, cy] = points.at(-1);
  $("objective").replaceChildren(trace(points, ""), svg("circle", { class: "cut", cx, cy, r: 4 }));
  Object.assign($("iteration"), { max: iterations, value: iteration });
  $("iterated").textContent = `Iteration ${iteration} of ${iterations}: objective ${objective.at(-1).toFixed(2)}`;
  $("step").textContent = iteration < iterations ? "Step" : "Step from the start";
}

// A control's value is read at once, since an earlier change may reset it before this one's turn.
const onChange = (id, plan) => ($(id).onchange = ({ target: { value, checked } }) => fit(() => plan(value, checked)));

function resized(size) {
  const { strokes, depth } = present().graph;
  const graph = { ...FIRST.graph, strokes, depth: [depth].flat()[0], ...size };
  return { edit: { graph }, message: "The graph has started again. Undo restores the last one." };
}

const moved = (steps) => (work.history[work.position + steps] ? { position: work.position + steps } : null);

onChange("source", (source) => ({ source }));
onChange("label", (label) => ({ label }));
onChange("iteration", (value) => ({ iteration: Number(value) }));
onChange("strokes", (value) => resized({ strokes: Number(value) }));
onChange("depth", (value) => resized({ depth: Number(value) }));
onChange("attributes", (value, checked) => ({
  edit: { attributes: current.known.filter((name) => (name === value ? checked : current.attributes.includes(name))) },
}));
$("step").onclick = () => fit(() => ({ iteration: current ? (current.iteration % current.iterations) + 1 : 1 }));
$("revert").onclick = () => fit(() => moved(-1));
$("restore").onclick = () => fit(() => moved(1));
$("parent").onchange = $("child").onchange = $("stroke").onchange = showToggle;
$("lift").onclick = () => current?.graph.strokes > 2 && toggleLift(listedStroke());
$("toggle").onclick = () => current && toggle(listedEdge());
$("get-graph").onclick = () => inTurn(() => download(new Blob([`${JSON.stringify(present().graph)}\n`]), "graph.json"));
$("graph").onpointermove = (event) => highlight("aimed", aimedAt(event, picked !== null));
$("graph").onpointerleave = () => highlight("aimed");
// The browser moves a finger's click toward a nearby shape, so the aim is taken from the press itself.
let press = null;
$("graph").onpointerdown = (event) => (press = event);
$("graph").onclick = (event) => {
  const target = aimedAt(press ?? event, picked !== null);
  if (target?.edge) toggle(target.edge);
  else if (picked === null) pick(target);
  else if (target && target.name !== picked) toggle([picked, target.name]);
  else pick(null);
};
document.addEventListener("keydown", ({ key }) => key === "Escape" && picked && pick(null));
