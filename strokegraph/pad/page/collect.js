// Prompting for samples. Progress is what the server has on disk, so any page can resume.

import { $, ask, html, say, setOptions } from "./dom.js";

export const FIELDS = ["writer", "alphabet", "own", "repeats"];

let alphabets = {};
let file = "";
let wanted = null; // the label being prompted for

export function setAlphabets(state) {
  ({ alphabets, file } = state);
  setOptions($("alphabet"), [...Object.keys(alphabets).map((name) => [name, name]), ["", "your own"]]);
  for (const id of FIELDS) $(id).value = localStorage.getItem(id) ?? $(id).value;
}

export async function refresh() {
  for (const id of FIELDS) localStorage.setItem(id, $(id).value);
  const writer = $("writer").value;
  const counts = writer.trim() ? await ask("progress", { writer }) : [];
  if (writer === $("writer").value) show(counts);
}

// Resolves only once the server has the sample on disk.
export async function save(strokes) {
  if (wanted === null) throw new Error($("prompt").textContent);
  if (!strokes.length) throw new Error("Draw it first.");
  show(await ask("collect", { writer: $("writer").value, label: wanted, strokes }));
  say("Saved.");
}

export async function undo() {
  show(await ask("undo", { writer: $("writer").value }));
  say("The last sample was taken back.");
}

function show(pairs) {
  const counts = new Map(pairs);
  const own = $("own").value.normalize("NFC").split(/\s+/).filter(Boolean);
  const labels = alphabets[$("alphabet").value] ?? [...new Set(own)];
  const repeats = Math.max(1, Math.floor($("repeats").value));
  const have = labels.map((label) => Math.min(repeats, counts.get(label) ?? 0));
  const [done, total] = [have.reduce((sum, count) => sum + count, 0), repeats * labels.length];
  const named = $("writer").value.trim() !== "";
  wanted = named && done < total ? labels[have.indexOf(Math.min(...have))] : null;

  const idle = !named ? "Give a writer id." : total ? "All done." : "Give your symbols.";
  $("prompt").replaceChildren(...(wanted === null ? [idle] : ["Draw", html("bdi", {}, wanted)]));
  $("own-field").hidden = $("alphabet").value !== "";
  Object.assign($("progress"), { max: total || 1, value: done });
  $("tally").textContent = `${done} of ${total} saved in ${file}`;
}
