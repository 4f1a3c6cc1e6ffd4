// Editing a stroke graph, and seeing what each edit does to the fit.

import { $, ask, download, html, say, setOptions, svg } from "./dom.js";
import { showMeasures } from "./measures.js";
import { arrow, distance, ellipse, ends, names, node, placeIn, thumbnail, trace } from "./shapes.js";

const FIRST = { graph: { strokes: 4, depth: 1, order: 1 }, attributes: [] };
const SCALE = 300;

let current = null; // the server's last answer, with its source
let previous = null; // the same, before the last edit
let queue = Promise.resolve();
let waiting = 0;
let picked = null; // the node that was clicked as a parent

const count = (from, to) => Array.from({ length: to - from + 1 }, (_, k) => String(from + k));
const isWhole = ({ iteration, iterations }) => iteration === iterations;
const hasEdge = ({ graph }, parent, child) => graph.edges.some(([a, b]) => a === parent && b === child);

export function setSources(sources) {
  setOptions($("source"), sources);
  setOptions($("strokes"), count(1, 12));
  setOptions($("depth"), count(0, 3));
}

export const open = () => fit(() => ({}));

// Changes wait their turn, so that each applies to the graph that the one before it left.
function fit(change, isEdit = false) {
  waiting++;
  picked = null;
  say("");
  $("graph").setAttribute("aria-busy", true);
  $("fitted").textContent = current ? "Fitting…" : "Fitting. The very first fit compiles its search, for some seconds.";
  queue = queue
    .then(() => refit(change(), isEdit))
    .catch((error) => say(error.message, true))
    .finally(() => {
      if (--waiting) return;
      $("graph").setAttribute("aria-busy", false);
      $("fitted").textContent = current ? `Fitted in ${current.seconds.toFixed(1)} s.` : "";
      if (current) show();
    });
  return queue;
}

async function refit(change, isEdit) {
  const kept = current ?? JSON.parse(sessionStorage.getItem("design")) ?? FIRST;
  const { source = $("source").value, label, graph, attributes, iteration } = kept;
  const request = { source, label, graph, attributes, iteration, ...change };
  if (isEdit) delete request.iteration; // graphs are compared once EM has run
  if (!current) sessionStorage.removeItem("design"); // in case it no longer fits the samples
  const before = isEdit && !isWhole(current) ? await ask("design", { source, graph, attributes }) : current;
  const found = await ask("design", request);
  if (isEdit) previous = before;
  if (found.split !== previous?.split) previous = null; // it was judged on other samples
  current = { ...found, source: request.source };
  sessionStorage.setItem("design", JSON.stringify({ ...request, graph: found.graph, iteration: undefined }));
}

function toggle(parent, child) {
  fit(() => ({ graph: { ...current.graph, [hasEdge(current, parent, child) ? "remove" : "add"]: [[parent, child]] } }), true);
}

function pick(name) {
  if (picked !== null && picked !== name) return toggle(picked, name);
  picked = picked === name ? null : name;
  say(picked ? `Now click a child of ${picked}.` : "");
  showGraph();
}

function show() {
  const { source, labels, label, graph, nodes, attributes, known, samples, segmented, note } = current;
  setOptions($("label"), labels);
  for (const id of ["parent", "child"]) setOptions($(id), nodes.map(({ name }) => name));
  if ($("parent").value === $("child").value) $("child").selectedIndex = nodes.length - 1;
  for (const [id, value] of Object.entries({ source, label, strokes: graph.strokes, depth: graph.depth[0] })) $(id).value = value;
  if (!$("attributes").children.length) {
    $("attributes").append(...known.map((value) => html("label", {}, html("input", { type: "checkbox", value }), value)));
  }
  for (const box of $("attributes").elements) box.checked = attributes.includes(box.value);
  $("fresh").replaceChildren(...samples.map((ink) => thumbnail(ink, `A sample of ${label}`)));
  $("segmented").replaceChildren(...segmented.map(({ traces, cuts }) => thumbnail(traces, `A training ${label}`, cuts)));
  $("note").textContent = note;
  $("command").textContent = `strokegraph train DATA --graph graph.json --set attributes=${attributes.join(",") || "'[]'"} -o FILE`;
  $("revert").disabled = !previous;
  showToggle();
  showGraph();
  showEM();
  showMeasures(current, isWhole(current) ? previous : null);
}

function showToggle() {
  $("toggle").textContent = hasEdge(current, $("parent").value, $("child").value) ? "Remove edge" : "Add edge";
}

function showGraph() {
  const place = (point) => point.map((at) => 200 + SCALE * at);
  const at = new Map(current.nodes.map(({ name, mean }) => [name, place(mean)]));
  const clickable = (attributes, act, ...children) => Object.assign(svg("g", attributes, ...children), { onclick: act });
  const edges = current.graph.edges.map(([parent, child]) => {
    const added = previous?.nodes.length === at.size && !hasEdge(previous, parent, child);
    const about = { class: added ? "edge added" : "edge", "data-edge": `${parent} ${child}` };
    const shapes = ["target", "arrow"].map((style) => arrow(at.get(parent), at.get(child), style));
    return clickable(about, () => toggle(parent, child), svg("title", {}, `Remove ${parent} → ${child}`), ...shapes);
  });
  // Where nodes crowd, the one that is meant may lie under another's target.
  const pickNearest = (event) => {
    const clicked = placeIn($("graph"), event);
    pick([...at].sort(([, a], [, b]) => distance(a, clicked) - distance(b, clicked))[0][0]);
  };
  const named = names([...at], current.graph.edges.flatMap(([parent, child]) => ends(at.get(parent), at.get(child))));
  for (const text of named) text.onclick = () => pick(text.textContent);
  const marks = [...at].map(([name, [cx, cy]]) => {
    const about = { class: name === picked ? "node chosen" : "node", "data-node": name };
    return clickable(about, pickNearest, node(name, [cx, cy], 5.5), svg("circle", { class: "target", cx, cy, r: at.size > 25 ? 8 : 13 }));
  });
  $("drawn").replaceChildren(
    ...current.mean.map((points) => trace(points.map(place), "mean")),
    ...current.nodes.map(({ mean, radii, angle }) => ellipse({ mean: place(mean), radii: radii.map((r) => SCALE * r), angle })),
    ...edges,
    ...named,
    ...marks,
  );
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
const onEdit = (id, event, read, isEdit) =>
  $(id).addEventListener(event, ({ target }) => {
    const change = read(target);
    if (current || id === "source") fit(typeof change === "function" ? change : () => change, isEdit);
  });

const resized = () => ({ graph: { ...FIRST.graph, strokes: Number($("strokes").value), depth: Number($("depth").value) } });
const switched = ({ value, checked }) => () => ({
  attributes: current.known.filter((name) => (name === value ? checked : current.attributes.includes(name))),
});

onEdit("source", "change", () => ({ source: $("source").value }), false);
onEdit("label", "change", () => ({ label: $("label").value }), false);
onEdit("iteration", "change", () => ({ iteration: Number($("iteration").value) }), false);
onEdit("step", "click", () => () => ({ iteration: (current.iteration % current.iterations) + 1 }), false);
onEdit("strokes", "change", resized, true);
onEdit("depth", "change", resized, true);
onEdit("attributes", "change", switched, true);
onEdit("revert", "click", () => ({ graph: previous.graph, attributes: previous.attributes }), true);
$("parent").onchange = $("child").onchange = showToggle;
$("toggle").onclick = () => current && toggle($("parent").value, $("child").value);
$("get-graph").onclick = () =>
  queue.then(() => current && download(new Blob([`${JSON.stringify(current.graph)}\n`]), "graph.json"));
