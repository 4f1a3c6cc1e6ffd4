// Teaching symbols of your own, from one drawing each.

import { $, ask, download, html, isolated, once, say, send } from "./dom.js";
import { setModels } from "./recognise.js";
import { thumbnail } from "./shapes.js";

export class Teaching {
  models = []; // the name of the model, once it knows a symbol
  #known = [];

  constructor(surface) {
    this.surface = surface;
    $("naming").onsubmit = once(() => this.#learn($("name").value.normalize("NFC").trim()));
    $("get-model").onclick = once(async () => download(await (await send("download")).blob(), "symbols.sgm"));
  }

  async open() {
    $("advice").textContent = "Preparing the model. Its very first use compiles it, for about a minute; you can draw meanwhile.";
    this.#show(await ask("symbols"));
  }

  async #learn(label) {
    const strokes = this.surface.strokes;
    if (!strokes.length) throw new Error("Draw it first.");
    if (!label) throw new Error("Give it a name.");
    const known = this.#known.includes(label);
    say("Learning…");
    this.#show(await ask("learn", { label, strokes }));
    if ($("name").value.normalize("NFC").trim() === label) $("name").value = "";
    this.surface.remove(strokes);
    say(known ? `Adapted to this way of writing ${label}.` : `Learned ${label}. Draw it again, or another.`);
  }

  async #forget(label) {
    this.#show(await ask("forget", { label }));
    this.surface.onChange();
    say(`Forgot ${label}.`);
  }

  #show({ symbols, model, ...state }) {
    setModels(state);
    this.#known = symbols.map(({ label }) => label);
    this.models = symbols.length ? [model] : [];
    $("get-model").disabled = !symbols.length;
    $("advice").textContent = symbols.length
      ? "If an answer is wrong, press the symbol that you meant. The model lasts until the pad stops, so download it to keep it."
      : "Draw a symbol once, and give it a name.";
    $("symbols").replaceChildren(...symbols.map((symbol) => this.#card(symbol)));
  }

  #card({ label, traces, drawings }) {
    const meant = html("button", { class: "meant" }, thumbnail(traces, "It was"), isolated(label), drawings > 1 ? ` ×${drawings}` : "");
    const forget = html("button", { class: "forget", "aria-label": `Forget ${label}` }, "Forget");
    meant.onclick = once(() => this.#learn(label));
    forget.onclick = once(() => this.#forget(label));
    return html("li", {}, meant, forget);
  }
}
