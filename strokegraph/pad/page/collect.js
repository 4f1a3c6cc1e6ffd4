// Prompting for samples. Progress is what the server has on disk, so any page can resume.

import { $, enable, isolated, once, recall, remember, reporting, say, setOptions } from "./dom.js";
import { Result, ask } from "./requests.js";
import { inkOf } from "./surface.js";

export const SHEET = "collect";
const SETTINGS = ["alphabet", "own", "repeats"];
const RETRY = 1000;

export class Collecting {
  #alphabets = {};
  #file = "";
  #prompt = recall("prompt"); // the label on the screen, which is the only one that Save can use
  #unanswered = recall("unanswered") ?? []; // samples that were sent, and may or may not have been saved
  #progress = null; // a writer, and that writer's count of each label
  #last; // the sample to take back: null if there is none, and undefined until the server has said
  #report = new Result();
  #retry;

  constructor(surface) {
    this.surface = surface;
    this.save = $("save").onclick = once(() => this.#save());
    $("undo").onclick = once(() => this.#takeBack());
    for (const id of ["writer", ...SETTINGS]) $(id).oninput = reporting(() => this.#fieldChanged(id));
  }

  // A new tab starts from the settings that were last used, but never from another tab's writer.
  start({ alphabets, file }) {
    [this.#alphabets, this.#file] = [alphabets, file];
    setOptions($("alphabet"), [...Object.keys(alphabets), ["", "your own"]]);
    for (const id of SETTINGS) $(id).value = recall(id) ?? localStorage.getItem(id) ?? $(id).value;
    $("writer").value = recall("writer") ?? $("writer").value;
    if (!this.#labels().length) $("alphabet").selectedIndex = 0;
    for (const id of SETTINGS) remember(id, $(id).value);
  }

  // Ask for the writer's progress. After a failure, keep asking until the server answers.
  async refresh() {
    const [writer, labels] = [$("writer").value, this.#labels()];
    clearTimeout(this.#retry);
    this.show();
    const answers = writer.trim() ? Promise.all([ask("progress", { writer }), ask("last", { writer, labels })]) : [[], null];
    try {
      await this.#report.renew(answers, ([counts, last]) => this.#update(writer, counts, last));
    } catch (error) {
      this.#retry = setTimeout(() => this.refresh().catch(() => {}), RETRY);
      throw error;
    }
  }

  // The prompt does not change under a drawing, unless its label leaves the alphabet.
  show() {
    const [writer, labels, repeats] = [$("writer").value, this.#labels(), Number($("repeats").value)];
    const counts = this.#progress?.writer === writer ? this.#progress.counts : null;
    const have = labels.map((label) => Math.min(repeats, counts?.get(label) ?? 0));
    const [done, total] = [have.reduce((sum, count) => sum + count, 0), repeats * labels.length];
    const obstacle = [
      [!writer.trim(), "Give a writer id."],
      [!labels.length, "Give your symbols."],
      [!$("repeats").validity.valid, "Ask for 1 to 100 samples of each."],
      [!counts, "Waiting for the server…"],
    ].find(([holds]) => holds)?.[1];
    if (!this.surface.hasInk(SHEET) || !labels.includes(this.#prompt)) {
      this.#prompt = obstacle || done === total ? null : labels[have.indexOf(Math.min(...have))];
    }
    remember("prompt", this.#prompt);
    $("prompt").replaceChildren(...(this.#prompt === null ? [obstacle ?? "All done."] : ["Draw", isolated(this.#prompt)]));
    $("undo").replaceChildren("Take back", ...(this.#last ? [" the last ", isolated(this.#last.label)] : []));
    enable("undo", this.#last !== null);
    $("own-field").hidden = $("alphabet").value !== "";
    Object.assign($("progress"), obstacle ? { max: 1, value: 0 } : { max: total, value: done });
    $("tally").textContent = obstacle ? `Samples go to ${this.#file}` : `${done} of ${total} saved in ${this.#file}`;
  }

  #fieldChanged(id) {
    remember(id, $(id).value);
    if (id !== "writer") localStorage.setItem(id, $(id).value);
    this.#last = undefined;
    return this.refresh();
  }

  #update(writer, counts, last) {
    this.#progress = { writer, counts: new Map(counts) };
    this.#last = last && { ...last, writer };
    // Once its drawing is gone and the counts are known, an attempt will not be sent again.
    if (!this.surface.hasInk(SHEET)) remember("unanswered", (this.#unanswered = []));
    this.show();
  }

  // A sample that is sent again, because its answer was lost, is kept once.
  async #save() {
    const [label, writer, strokes] = [this.#prompt, $("writer").value, this.surface.strokes];
    if (label === null) throw new Error(`Nothing was saved. ${$("prompt").textContent}`);
    if (!strokes.length) throw new Error("Draw it first.");
    say("Saving…");
    const ink = inkOf(strokes);
    const earlier = this.#unanswered.filter((sent) => sent.label === label).map((sent) => sent.strokes);
    const isRepeat = earlier.some((sent) => String(sent) === String(ink.strokes));
    if (!isRepeat) remember("unanswered", (this.#unanswered = [...this.#unanswered, { label, strokes: ink.strokes }]));
    const counts = await ask("collect", { writer, label, ...ink, instead_of: earlier });
    remember("unanswered", (this.#unanswered = []));
    this.surface.remove(strokes);
    this.#changed(writer, counts, "Saved.");
  }

  async #takeBack() {
    if (this.#last === undefined) await this.refresh();
    if (!this.#last) return;
    const { writer, id, label } = this.#last;
    const counts = await ask("undo", { writer, id }).catch((error) => {
      this.refresh().catch(() => {});
      throw error;
    });
    this.#changed(writer, counts, `The last ${label} was taken back.`);
  }

  // The change is on disk, so a failure of the request that follows it is not reported as its own.
  #changed(writer, counts, message) {
    this.#update(writer, counts, undefined);
    say(message);
    this.refresh().catch(() => {});
  }

  #labels() {
    const own = $("own").value.normalize("NFC").split(/\s+/).filter(Boolean);
    return this.#alphabets[$("alphabet").value] ?? [...new Set(own)];
  }
}
