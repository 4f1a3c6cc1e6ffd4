// The drawing surface: mouse, touch, pen and keyboard, as strokes of [x, y, milliseconds].

import { $ } from "./dom.js";
import { placeIn, trace } from "./shapes.js";

const STEP = 12;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Surface {
  #strokes = []; // each with its points, and the device that drew it
  #holder = null; // the pointer, or "keyboard", that is drawing the last of them
  #began = 0;
  #cursor = [200, 200];

  constructor(element, { onDown, onChange, onHover }) {
    Object.assign(this, { element, onDown, onChange });
    element.onpointerdown = (event) => this.#press(event);
    element.onpointermove = (event) => {
      if (this.#holder === null) onHover(placeIn(this.element, event));
      if (event.pointerId !== this.#holder) return;
      const merged = event.getCoalescedEvents?.() ?? [];
      for (const each of merged.length ? merged : [event]) this.#add(placeIn(this.element, each), each.timeStamp);
    };
    element.onpointerup = (event) => event.pointerId === this.#holder && this.#lift();
    element.onpointercancel = (event) => event.pointerId === this.#holder && this.undo();
    element.onkeydown = (event) => this.#key(event);
    element.onblur = () => this.#holder === "keyboard" && this.#lift();
  }

  // The finished strokes.
  get strokes() {
    return this.#strokes.slice(0, this.#holder === null ? undefined : -1).map(({ points }) => points);
  }

  clear() {
    this.#strokes = [];
    this.#lift();
  }

  undo() {
    this.#strokes.pop();
    this.#lift();
  }

  // Take away some finished strokes, and leave whatever has been drawn since.
  remove(strokes) {
    this.#strokes = this.#strokes.filter(({ points }) => !strokes.includes(points));
    this.#draw();
    if (this.#holder === null) this.onChange();
  }

  // Beside a pen, any touch is a palm.
  #press(event) {
    const by = (wanted) => ({ device }) => device === wanted;
    if (event.button !== 0 || (event.pointerType === "touch" && this.#strokes.some(by("pen")))) return;
    if (event.pointerType === "pen") {
      if (this.#strokes.at(-1)?.device === "touch") this.#holder = null;
      this.#strokes = this.#strokes.filter((stroke) => !by("touch")(stroke));
    }
    if (this.#holder !== null) return;
    this.element.setPointerCapture(event.pointerId);
    this.element.classList.remove("keyboard");
    this.#lower(event.pointerId, event.pointerType, placeIn(this.element, event), event.timeStamp);
  }

  #key(event) {
    if (event.key in ARROWS) {
      this.#cursor = this.#cursor.map((at, axis) => Math.min(400, Math.max(0, at + STEP * ARROWS[event.key][axis])));
      if (this.#holder === "keyboard") this.#add(this.#cursor, event.timeStamp);
    } else if (event.key === " ") {
      if (this.#holder === null) this.#lower("keyboard", "keyboard", this.#cursor, event.timeStamp);
      else this.#lift();
    } else if (event.key === "Enter" && this.#holder === "keyboard") this.#lift();
    else if (event.key === "Backspace") this.undo();
    else if (event.key === "Escape") this.clear();
    else return;
    event.preventDefault();
    this.element.classList.add("keyboard");
    $("cursor").setAttribute("cx", this.#cursor[0]);
    $("cursor").setAttribute("cy", this.#cursor[1]);
  }

  #lower(holder, device, place, time) {
    if (!this.#strokes.length) this.#began = time;
    this.#holder = holder;
    this.#strokes.push({ device, points: [] });
    this.#add(place, time);
    this.onDown();
  }

  #add([x, y], time) {
    this.#strokes.at(-1).points.push([x, y, time - this.#began].map((value) => Math.round(10 * value) / 10));
    this.#draw();
  }

  #lift() {
    this.#holder = null;
    this.#draw();
    this.onChange();
  }

  #draw() {
    $("ink").replaceChildren(...this.#strokes.map(({ points }) => trace(points)));
  }
}
