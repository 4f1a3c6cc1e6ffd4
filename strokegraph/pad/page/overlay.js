// A graphical model's view of the ink: the nodes of a stroke model, or the parts of a symbol.

import { $, html, isolated, setOptions, svg } from "./dom.js";
import { arrow, distance, ellipse, least, lengthIn, names, node, trace } from "./shapes.js";

// A node's reach in pixels, and its limit in the surface's units, which leaves room for a letter's dots.
const [REACH, MOST_REACH] = [13, 18];
const COLOURS = 6;

let nodes = [];

export function explain(explanation, refused = false) {
  nodes = explanation?.nodes ?? [];
  for (const id of ["overlay", "verdict", "parts"]) $(id).replaceChildren();
  setOptions($("node"), [["", "none"], ...nodes.map(({ name }) => name)]);
  point("");
  if (!explanation) return;
  const { model, label, parts, strays } = explanation;
  $("verdict").append(refused ? "The nearest class is " : "As ", isolated(label), ", by ", isolated(model), ": ", parts ? showParts(explanation) : showNodes());
  if (strays.length) $("verdict").append(" The crossed mark is taken for stray.");
  $("overlay").append(...strays.map(([x, y]) => svg("path", { class: "stray", d: `M${x - 7} ${y - 7}l14 14m0 -14l-14 14` })));
}

// Return the name of the node at a place on the surface, or "" if there is none.
export function nodeAt(place) {
  const nearest = least(nodes, (each) => distance(each.point, place));
  return nearest && distance(nearest.point, place) < Math.min(lengthIn($("surface"), REACH), MOST_REACH) ? nearest.name : "";
}

export function pointAt(place) {
  if (nodeAt(place) !== $("node").value) point(nodeAt(place));
}

export function point(name) {
  const find = (wanted) => nodes.find((each) => each.name === wanted);
  const chosen = find(name);
  $("node").value = name;
  $("pointed").replaceChildren();
  $("detail").className = chosen ? "" : "hint";
  $("verdict").hidden = Boolean(chosen);
  if (!chosen) {
    $("detail").textContent = nodes.length
      ? "Squares are cuts and dots inner points; red rings fit worst. Tap or hover over a node to see its parents."
      : "";
    return;
  }
  const { point: [x, y], mean: [x1, y1], parents, surprise, cost } = chosen;
  const family = [...parents.map(find), chosen].map((each) => [each.name, each.point]);
  $("pointed").append(
    ellipse(chosen),
    svg("line", { x1, y1, x2: x, y2: y }),
    ...parents.map((parent) => arrow(find(parent).point, [x, y])),
    ...family.map((each) => node(...each)),
    ...[...$("overlay").querySelectorAll("text")]
      .filter((text) => family.some(([each]) => each === text.textContent))
      .map((text) => text.cloneNode(true)),
  );
  const who = parents.length ? `Given ${parents.join(", ")}, the model` : "With no parents, the model";
  $("detail").textContent =
    `${who} expected ${name} in the ellipse. It is ${surprise.toFixed(1)} σ away, ` +
    `at a cost (minus its log density) of ${cost.toFixed(1)}.`;
}

function showNodes() {
  const worst = nodes.filter((each) => each.worst);
  const named = nodes.map((each) => [each.name, each.point]);
  $("overlay").append(
    ...nodes.map(ellipse),
    ...named.map((each) => node(...each)),
    ...worst.map(({ point: [cx, cy] }) => svg("circle", { class: "worst", cx, cy, r: 9 })),
    ...names(named),
  );
  return `the worst fit is at ${worst.map((each) => `${each.name} (${each.surprise.toFixed(1)} σ)`).join(", ")}.`;
}

function showParts({ parts, traces, extra }) {
  const colour = (name) => `part${parts.findIndex((part) => part.name === name) % COLOURS}`;
  const remark = (style, ...text) => $("parts").append(html("li", { class: style }, ...text));
  traces.forEach((points, number) => {
    const own = parts.filter((part) => part.traces.includes(number));
    if (!own.length) return $("overlay").append(trace(points, "extra"));
    // Where one trace wrote several parts, each step has the colour of the nearest.
    const gap = (part, at) => Math.min(...part.points.map((each) => distance(each, at)));
    const nearest = (at) => own.reduce((best, part) => (gap(part, at) < gap(best, at) ? part : best));
    const steps = own.length > 1 && points.length > 1 ? points.slice(1).map((to, k) => [points[k], to]) : [points];
    $("overlay").append(...steps.map((step) => trace(step, colour(nearest(step[0]).name))));
  });
  for (const { name, points, remarks } of parts) {
    if (remarks.includes("missing")) $("overlay").append(trace(points, `missing ${colour(name)}`));
    if (remarks.length) remark(colour(name), "Part ", isolated(name), ` is ${remarks.join(" and ")}.`);
  }
  if (extra.length) remark("extra", extra.length > 1 ? `${extra.length} traces are extra.` : "One trace is extra.");
  const shown = parts.filter((part) => part.traces.length || part.remarks.length);
  $("overlay").append(...names(shown.map(({ name, points }) => [name, points[0]]), [...traces.flat(), ...shown.flatMap(({ points }) => points.slice(1))], colour));
  return $("parts").children.length ? "" : "every part is as it was taught.";
}
