// The drawing surface, which turns mouse, touch, pen and keyboard input into strokes.
//
// A stroke has the `device` that drew it, and `points` of [x, y, milliseconds, pressure].

import { $, recall, remember } from "./dom.js";
import { distance, lengthIn, placeIn, trace } from "./shapes.js";

const STEP = 12;
const TAP = 8; // A pointer that stays within this many pixels has tapped.
const SLIP = 3; // A stroke that stays within this many pixels is one point, since a model ignores size.
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const rounded = (value, scale = 10) => Math.round(scale * value) / scale;

// Return strokes as the server reads them. A device that cannot measure pressure reports 0.5 or 0.
export function inkOf(strokes) {
  const began = strokes[0]?.points[0][2];
  const pressure = strokes.map(({ device, points }) => {
    const values = points.map((point) => rounded(point[3], 10_000));
    return device === "pen" && values.some((value) => value !== 0.5 && value !== 0) ? values : null;
  });
  const timed = strokes.map(({ points }) => points.map(([x, y, time]) => [x, y, rounded(time - began)]));
  return { strokes: timed, channels: { pressure } };
}

export class Surface {
  #sheets = recall("sheets") ?? {}; // the finished strokes of each named sheet
  #sheet = "";
  #active = null; // the stroke under way, whose `holder` is a pointer's id or "keyboard"
  #cursor = [200, 200];

  // A tap on a place for which `isTarget` holds goes to `onPoint`, as a hover does, and leaves no ink.
  constructor(element, { onDown, onChange, onPoint, isTarget }) {
    Object.assign(this, { element, onDown, onChange, onPoint, isTarget });
    const held = (act) => (event) => event.pointerId === this.#active?.holder && act(event);
    element.onpointerdown = (event) => this.#press(event);
    element.onpointermove = (event) => this.#move(event);
    element.onpointerup = held((event) => this.#release(event));
    element.onpointercancel = held(() => this.undo());
    element.onlostpointercapture = held(() => this.#lift());
    element.onkeydown = (event) => this.#key(event);
    element.onblur = () => this.#active?.holder === "keyboard" && this.#lift();
    element.oncontextmenu = (event) => event.preventDefault();
    // Otherwise the browser takes a quick stroke for a fling, and spends the next tap on stopping it.
    element.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
  }

  // The finished strokes of the sheet on show.
  get strokes() {
    return this.#sheets[this.#sheet] ?? [];
  }

  hasInk(sheet) {
    return Boolean(this.#sheets[sheet]?.length || (sheet === this.#sheet && this.#active));
  }

  // Show another sheet. The present one keeps its ink.
  turnTo(sheet) {
    if (this.#active) this.#lift();
    this.#sheet = sheet;
    this.#draw();
  }

  clear() {
    this.#finish([]);
  }

  undo() {
    this.#finish(this.#active ? this.strokes : this.strokes.slice(0, -1));
  }

  // Take away some finished strokes, and leave whatever has been drawn since.
  remove(strokes) {
    for (const [name, own] of Object.entries(this.#sheets)) this.#sheets[name] = own.filter((each) => !strokes.includes(each));
    remember("sheets", this.#sheets);
    this.#draw();
    if (!this.#active) this.onChange();
  }

  // Beside a pen, any touch is a palm.
  #press(event) {
    if (event.button !== 0) return;
    const [device, place] = [event.pointerType, placeIn(this.element, event)];
    if (device === "touch" && this.strokes.some((each) => each.device === "pen")) return this.onPoint(place);
    if (this.#active && !(device === "pen" && this.#active.device === "touch")) return;
    this.element.setPointerCapture(event.pointerId);
    this.element.classList.remove("keyboard");
    this.#active = { holder: event.pointerId, device, points: [], isInk: false, onTarget: this.isTarget(place) };
    this.#add(place, event);
  }

  // While another button is held, the browser reports a press or a release of the left one as a move.
  #move(event) {
    const down = event.buttons & 1;
    if (!this.#active) return down && event.button === 0 ? this.#press(event) : this.onPoint(placeIn(this.element, event));
    if (event.pointerId !== this.#active.holder) return;
    if (!down) return this.#release(event);
    const merged = event.getCoalescedEvents?.() ?? [];
    for (const each of merged.length ? merged : [event]) this.#add(placeIn(this.element, each), each);
  }

  // A release has a position of its own, but its pressure is always zero.
  #release(event) {
    const [place, last] = [placeIn(this.element, event), this.#active.points.at(-1)];
    if (distance(place, last) > 0.1) this.#add(place, { timeStamp: event.timeStamp, pressure: last[3] });
    this.#lift();
  }

  #key(event) {
    const writing = this.#active?.holder === "keyboard";
    if (event.key in ARROWS) {
      this.#cursor = this.#cursor.map((at, axis) => Math.min(400, Math.max(0, at + STEP * ARROWS[event.key][axis])));
      if (writing) this.#add(this.#cursor, event);
    } else if (event.key === " " && !this.#active) {
      this.#active = { holder: "keyboard", device: "keyboard", points: [], isInk: false };
      this.#add(this.#cursor, event);
    } else if (event.key === " " || (event.key === "Enter" && writing)) this.#lift();
    else if (event.key === "Backspace") this.undo();
    else if (event.key === "Escape") this.clear();
    else return;
    event.preventDefault();
    this.element.classList.add("keyboard");
    $("cursor").setAttribute("cx", this.#cursor[0]);
    $("cursor").setAttribute("cy", this.#cursor[1]);
  }

  #add(place, { timeStamp, pressure = 0 }) {
    const stroke = this.#active;
    stroke.points.push([...place.map((at) => rounded(at)), performance.timeOrigin + timeStamp, pressure]);
    if (!stroke.isInk && (!stroke.onTarget || distance(place, stroke.points[0]) > lengthIn(this.element, TAP))) {
      stroke.isInk = true;
      if (stroke.device === "pen") this.#sheets[this.#sheet] = this.strokes.filter(({ device }) => device !== "touch");
      this.onDown();
    }
    this.#draw();
  }

  #lift() {
    const { device, points, isInk } = this.#active;
    const isTap = device !== "keyboard" && points.every((point) => distance(point, points[0]) <= lengthIn(this.element, SLIP));
    if (isInk) return this.#finish([...this.strokes, { device, points: isTap ? points.slice(0, 1) : points }]);
    this.#active = null;
    this.onPoint(points[0]);
  }

  #finish(strokes) {
    this.#active = null;
    this.#sheets[this.#sheet] = strokes;
    this.#draw();
    this.onChange();
    remember("sheets", this.#sheets);
  }

  #draw() {
    const shown = this.#active?.isInk ? [...this.strokes, this.#active] : this.strokes;
    $("ink").replaceChildren(...shown.map(({ points }) => trace(points)));
  }
}
