// The picture of a stroke graph over its mean character, and what a pointer aims at in it.

import { $, svg } from "./dom.js";
import { arrow, distance, ellipse, ends, least, lengthIn, names, node, placeIn, pointsAlong, trace } from "./shapes.js";

const SCALE = 300;
const REACH = 16; // pixels

let nodes = []; // each with its `name`, its `element` and the `place` of its centre
let edges = []; // each with its pair of names as `edge`, its `element` and the `points` along it

export const hasEdge = (graph, [parent, child]) => graph.edges.some(([a, b]) => a === parent && b === child);
export const liftsOf = (graph) => graph.lifts ?? [];

// Draw a fit, with the edges that are new since the previous fit in another colour. Return its nodes.
export function drawGraph(fit, previous) {
  const place = (point) => point.map((at) => 200 + SCALE * at);
  const at = new Map(fit.nodes.map(({ name, mean }) => [name, place(mean)]));
  edges = fit.graph.edges.map((edge) => {
    const added = previous?.nodes.length === at.size && !hasEdge(previous.graph, edge);
    const [from, to] = edge.map((name) => at.get(name));
    const element = svg("g", { class: added ? "edge added" : "edge", "data-edge": edge.join(" ") }, arrow(from, to));
    return { edge, element, points: pointsAlong(from, to) };
  });
  nodes = [...at].map(([name, [cx, cy]]) => {
    const element = svg("g", { class: "node", "data-node": name }, node(name, [cx, cy], 5.5), svg("circle", { class: "ring", cx, cy, r: 11 }));
    return { name, place: [cx, cy], element };
  });
  $("drawn").replaceChildren(
    ...fit.mean.map((points) => trace(points.map(place), "mean")),
    ...liftsOf(fit.graph).map((stroke) => trace([at.get(`EP${stroke - 1}`), at.get(`EP${stroke}`)], "mean lift")),
    ...fit.nodes.map(({ mean, radii, angle }) => ellipse({ mean: place(mean), radii: radii.map((r) => SCALE * r), angle })),
    ...edges.map(({ element }) => element),
    ...names([...at], fit.graph.edges.flatMap(([parent, child]) => ends(at.get(parent), at.get(child)))),
    ...nodes.map(({ element }) => element),
  );
  return nodes;
}

// Return the node or the edge that a pointer event means, if any.
// Edges crowd around a node, so a node or its name wins unless the middle of an edge is nearer.
export function aimedAt(event, nodesOnly) {
  const [place, reach] = [placeIn($("graph"), event), lengthIn($("graph"), REACH)];
  const text = document.elementFromPoint(event.clientX, event.clientY)?.closest("text");
  const nearest = nodes.find(({ name }) => name === text?.textContent) ?? least(nodes, (each) => distance(each.place, place));
  if (!nearest) return undefined;
  const toNode = distance(text ? ["x", "y"].map((axis) => Number(text.getAttribute(axis))) : nearest.place, place);
  const candidates = nodesOnly ? [] : edges.map((each) => ({ ...each, gaps: each.points.map((point) => distance(point, place)) }));
  if ((text || toNode < reach) && candidates.every(({ gaps }) => toNode <= gaps[(gaps.length - 1) / 2])) return nearest;
  const edge = least(candidates, ({ gaps }) => Math.min(...gaps));
  return edge && Math.min(...edge.gaps) < reach ? edge : undefined;
}

// Give a style to one node or edge, or to none.
export function highlight(style, target) {
  for (const { element } of [...nodes, ...edges]) element.classList.toggle(style, element === target?.element);
}
