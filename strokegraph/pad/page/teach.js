// Teaching symbols of your own, from one drawing each.

import { $, download, enable, html, isolated, once, reporting, say } from "./dom.js";
import { setModels } from "./recognise.js";
import { ask, send, taskQueue } from "./requests.js";
import { thumbnail } from "./shapes.js";
import { inkOf } from "./surface.js";

const nameIn = (id) => $(id).value.normalize("NFC").trim();
const button = (attributes, onclick, ...children) => Object.assign(html("button", attributes, ...children), { onclick });
const submitting = (work) => (event) => {
  event.preventDefault();
  work();
};

const inBase64 = (file) =>
  new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });

export class Teaching {
  models = []; // the name of the model, once it knows a symbol
  #symbols = [];
  #edited = null; // the label of the symbol whose drawings are on show
  #largestUpload = Infinity;
  #inTurn = taskQueue();
  #learn = once((label) => this.#learnAs(label));
  #act = reporting((action, body) => this.#change(action, body));

  // `onChange` is awaited whenever the model may have changed.
  constructor(surface, onChange) {
    Object.assign(this, { surface, onChange });
    $("naming").onsubmit = submitting(() => this.#learn(nameIn("name")));
    $("renaming").onsubmit = submitting(once(() => this.#rename(nameIn("new-name"))));
    $("forget").onclick = () => this.#act("forget", { label: this.#edited });
    $("close-editor").onclick = () => this.#edit(null);
    $("editor").onkeydown = ({ key }) => key === "Escape" && this.#edit(null);
    $("unteach").onclick = () => this.#act("retrace", { forward: false });
    $("reteach").onclick = () => this.#act("retrace", { forward: true });
    $("get-model").onclick = once(async () => download(await this.#inTurn(() => send("download")), "symbols.sgm"));
    $("put-model").onclick = () => $("model-file").click();
    $("model-file").onchange = reporting(() => this.#upload($("model-file").files[0]));
  }

  async open() {
    this.#show(await this.#inTurn(() => ask("symbols")));
  }

  // A change whose answer is lost may have been made, so the symbols are then asked for again.
  async #change(action, body, onSuccess = () => {}) {
    const answer = await this.#inTurn(() => ask(action, body)).catch((error) => {
      this.open().catch(() => {});
      throw error;
    });
    onSuccess();
    this.#show(answer);
    say(answer.message);
    await this.onChange();
  }

  async #learnAs(label) {
    const strokes = this.surface.strokes;
    if (!strokes.length) throw new Error("Draw it first.");
    if (!label) throw new Error("Give it a name.");
    say("Learning…");
    await this.#change("learn", { label, ...inkOf(strokes) }, () => {
      if (nameIn("name") === label) $("name").value = "";
      this.surface.remove(strokes);
    });
  }

  #rename(name) {
    return this.#change("rename", { label: this.#edited, name }, () => (this.#edited &&= name));
  }

  async #upload(file) {
    if (!file) return;
    $("model-file").value = ""; // so that choosing the same file again is a change
    if (file.size > this.#largestUpload) {
      throw new Error(`${file.name} is too large. The pad loads files of up to ${Math.floor(this.#largestUpload / 1000)} kB.`);
    }
    say("Loading…");
    await this.#change("upload", { name: file.name, content: await inBase64(file) });
  }

  #edit(label) {
    const closed = this.#symbols.findIndex((symbol) => symbol.label === this.#edited);
    this.#edited = label;
    $("new-name").value = label ?? "";
    this.#render();
    (label === null ? $(`edit-${closed}`) : $("close-editor"))?.focus({ preventScroll: true });
  }

  #show({ symbols, model, can_undo, can_redo, largest_upload, ...state }) {
    setModels(state);
    [this.#symbols, this.#largestUpload] = [symbols, largest_upload];
    this.models = symbols.length ? [model] : [];
    enable("get-model", symbols.length > 0);
    enable("unteach", can_undo);
    enable("reteach", can_redo);
    $("advice").textContent = symbols.length
      ? "If an answer is wrong, press the symbol that you meant. Edit shows a symbol's drawings."
      : "Draw a symbol once, and give it a name.";
    this.#render();
  }

  // The focus returns to the button in the same place, or if that is gone, goes to Undo.
  #render() {
    const focused = document.activeElement;
    const edited = this.#symbols.find(({ label }) => label === this.#edited);
    if (!edited) this.#edited = null;
    $("symbols").replaceChildren(...this.#symbols.map((symbol, k) => this.#card(symbol, k)));
    $("drawings").replaceChildren(...(edited?.inks ?? []).map((ink, k) => this.#drawing(edited.label, ink, k)));
    $("symbols").hidden = Boolean(edited);
    $("editor").hidden = !edited;
    const isShown = (element) => element?.getClientRects().length;
    if (!isShown(focused)) [$(focused.id), $("unteach")].find(isShown)?.focus({ preventScroll: true });
  }

  #card({ label, drawings, inks }, k) {
    const picture = thumbnail(inks[0].traces, "It was");
    const meant = button({ id: `meant-${k}`, class: "meant", title: label }, () => this.#learn(label), picture, isolated(label));
    const edit = button({ id: `edit-${k}`, class: "minor", "aria-label": `Edit ${label}` }, () => this.#edit(label), `Edit (${drawings})`);
    return html("li", {}, meant, edit);
  }

  #drawing(label, { id, traces }, k) {
    const about = { id: `remove-${k}`, class: "minor", "aria-label": `Remove drawing ${k + 1}` };
    return html("li", {}, thumbnail(traces, `Drawing ${k + 1} of ${label}`), button(about, () => this.#act("forget", { label, id }), "Remove"));
  }
}
