// The pieces that ink and graphs are drawn from, in a square of side 400.

import { svg } from "./dom.js";

export const distance = ([x1, y1], [x2, y2]) => Math.hypot(x2 - x1, y2 - y1);

// Where a pointer event falls in a drawing's own coordinates.
export function placeIn(drawing, { clientX, clientY }) {
  const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(drawing.getScreenCTM().inverse());
  return [x, y];
}

// Convert a length in pixels on the screen to a drawing's own coordinates.
export const lengthIn = (drawing, pixels) => pixels / drawing.getScreenCTM().a;

// Return the item for which `measure` is least, or undefined if there are no items.
export function least(items, measure) {
  const values = items.map(measure);
  return items[values.indexOf(Math.min(...values))];
}

// The empty last step lets a lone point show as a dot.
export function trace(points, style = points.length > 1 ? "" : "dot") {
  return svg("path", { class: style, d: `M${points.map(([x, y]) => `${x} ${y}`).join("L")}h0` });
}

export function thumbnail(traces, title, cuts = []) {
  const [xs, ys] = [0, 1].map((axis) => traces.flat().map((point) => point[axis]));
  const [left, right, top, bottom] = [xs, ys].flatMap((all) => [Math.min(...all), Math.max(...all)]);
  const side = 1.25 * (Math.max(right - left, bottom - top) || 1);
  const viewBox = [(left + right - side) / 2, (top + bottom - side) / 2, side, side].join(" ");
  const marks = cuts.map(([cx, cy]) => svg("circle", { class: "cut", cx, cy, r: side / 18 }));
  return svg("svg", { class: "thumbnail", viewBox, role: "img", "aria-label": title }, ...traces.map((each) => trace(each)), ...marks);
}

export function ellipse({ mean: [cx, cy], radii: [rx, ry], angle }) {
  return svg("ellipse", { cx, cy, rx, ry, transform: `rotate(${angle} ${cx} ${cy})` });
}

export const isCut = (name) => name.startsWith("EP");

export function node(name, [x, y], size = 4) {
  return isCut(name)
    ? svg("rect", { class: "cut", x: x - size, y: y - size, width: 2 * size, height: 2 * size })
    : svg("circle", { class: "inner", cx: x, cy: y, r: 0.8 * size });
}

// Curved, so that it leaves the ink that it would otherwise lie along.
const bendOf = ([x1, y1], [x2, y2]) => [(x1 + x2) / 2 + 0.2 * (y2 - y1), (y1 + y2) / 2 - 0.2 * (x2 - x1)];
const toward = (from, to, length) => from.map((at, axis) => at + (to[axis] - at) * Math.min(0.5, length / (distance(from, to) || 1)));

function curveOf(from, to) {
  const bend = bendOf(from, to);
  return [toward(from, bend, 8), bend, toward(to, bend, 8)];
}

export function arrow(from, to) {
  const [start, bend, end] = curveOf(from, to);
  return svg("path", { class: "arrow", d: `M${start}Q${bend} ${end}` });
}

// Return an odd number of points along an arrow, less than one unit apart.
export function pointsAlong(from, to) {
  const [start, bend, end] = curveOf(from, to);
  const steps = 2 * Math.ceil(distance(from, to) + 1);
  const at = (t) => [0, 1].map((axis) => (1 - t) ** 2 * start[axis] + 2 * t * (1 - t) * bend[axis] + t ** 2 * end[axis]);
  return Array.from({ length: steps + 1 }, (_, k) => at(k / steps));
}

// Points near the two ends of an arrow.
export const ends = (from, to) => [from, to].map((end) => toward(end, bendOf(from, to), 20));

// Each name goes to the place around its point that is farthest from other points, names and obstacles.
export function names(named, obstacles = [], styleOf = (name) => (isCut(name) ? "" : "minor")) {
  const taken = [...obstacles];
  return named.map(([name, point]) => {
    const others = [...taken, ...named.map(([, each]) => each).filter((each) => each !== point)];
    const room = ([x, y]) => Math.min(x - 8, 392 - x, y, 400 - y, ...others.map(([u, v]) => Math.hypot(0.6 * (x - u), y - v)));
    const around = Array.from({ length: 12 }, (_, k) => [point[0] + 23 * Math.cos((k * Math.PI) / 6), point[1] + 15 * Math.sin((k * Math.PI) / 6)]);
    const [x, y] = around.reduce((best, place) => (room(place) > room(best) ? place : best));
    taken.push([x, y]);
    return svg("text", { class: styleOf(name), x, y }, name);
  });
}
