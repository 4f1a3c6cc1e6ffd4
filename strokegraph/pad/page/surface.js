// The drawing surface: mouse, touch, pen and keyboard, as strokes of [x, y, milliseconds].

import { $, trace } from "./dom.js";

const STEP = 12;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Surface {
  strokes = [];
  #holder = null; // the pointer, or "keyboard", that has the pen down
  #began = 0;
  #cursor = [200, 200];

  constructor(element, onChange) {
    this.element = element;
    this.onChange = onChange;
    element.onpointerdown = (event) => {
      if (this.#holder !== null || event.button !== 0) return;
      element.setPointerCapture(event.pointerId);
      element.classList.remove("keyboard");
      this.#lower(event.pointerId, this.#place(event), event.timeStamp);
    };
    element.onpointermove = (event) => {
      if (event.pointerId !== this.#holder) return;
      const merged = event.getCoalescedEvents?.() ?? [];
      for (const each of merged.length ? merged : [event]) this.#add(this.#place(each), each.timeStamp);
    };
    element.onpointerup = element.onpointercancel = (event) => {
      if (event.pointerId === this.#holder) this.#lift();
    };
    element.onkeydown = (event) => this.#key(event);
    element.onblur = () => {
      if (this.#holder === "keyboard") this.#lift();
    };
  }

  clear() {
    this.strokes = [];
    this.#lift();
  }

  undo() {
    this.strokes.pop();
    this.#lift();
  }

  #key(event) {
    if (event.key in ARROWS) {
      this.#cursor = this.#cursor.map((at, axis) => Math.min(400, Math.max(0, at + STEP * ARROWS[event.key][axis])));
      if (this.#holder === "keyboard") this.#add(this.#cursor, event.timeStamp);
    } else if (event.key === " ") {
      if (this.#holder === null) this.#lower("keyboard", this.#cursor, event.timeStamp);
      else this.#lift();
    } else if (event.key === "Backspace") this.undo();
    else if (event.key === "Escape") this.clear();
    else return;
    event.preventDefault();
    this.element.classList.add("keyboard");
    $("cursor").setAttribute("cx", this.#cursor[0]);
    $("cursor").setAttribute("cy", this.#cursor[1]);
  }

  #place({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.element.getScreenCTM().inverse());
    return [x, y];
  }

  #lower(holder, place, time) {
    if (!this.strokes.length) this.#began = time;
    this.#holder = holder;
    this.strokes.push([]);
    this.#add(place, time);
    $("overlay").replaceChildren();
  }

  #add([x, y], time) {
    this.strokes.at(-1).push([x, y, time - this.#began].map((value) => Math.round(10 * value) / 10));
    this.#draw();
  }

  #lift() {
    this.#holder = null;
    this.#draw();
    this.onChange();
  }

  #draw() {
    $("ink").replaceChildren(...this.strokes.map(trace));
  }
}
