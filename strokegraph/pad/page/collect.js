// Prompting for samples. Progress is what the server has on disk, so any page can resume.

import { $, ask, isolated, say, setOptions } from "./dom.js";

export const FIELDS = ["writer", "alphabet", "own", "repeats"];

let alphabets = {};
let file = "";
let wanted = null; // the label being prompted for
let last = null; // the sample that the undo button names
let latest = 0;
let refreshed = Promise.resolve();
let unanswered = []; // samples that were sent, and may or may not have been saved

export function setAlphabets(state) {
  ({ alphabets, file } = state);
  setOptions($("alphabet"), [...Object.keys(alphabets), ["", "your own"]]);
  $("alphabet").selectedIndex = 0;
  for (const id of FIELDS) $(id).value = localStorage.getItem(id) ?? $(id).value;
  if (!symbols().length) $("alphabet").selectedIndex = 0;
}

export const refresh = () => (refreshed = fetchProgress());

async function fetchProgress() {
  for (const id of FIELDS) localStorage.setItem(id, $(id).value);
  const [number, writer, labels] = [++latest, $("writer").value, symbols()];
  last = null;
  const [counts, sample] = writer.trim()
    ? await Promise.all([ask("progress", { writer }), ask("last", { writer, labels })])
    : [[], null];
  if (number !== latest) return;
  last = sample && { ...sample, writer };
  show(counts, labels);
}

// A sample that is sent again, because its answer was lost, is kept once.
export async function save(surface) {
  const strokes = surface.strokes;
  await refreshed.catch(refresh); // or the prompt could be another writer's
  // Ink that was sent before keeps its label, even if the prompt has moved on since.
  const label = unanswered.find((sent) => sent.strokes[0] === strokes[0])?.label ?? wanted;
  if (label === null) throw new Error($("prompt").textContent);
  if (!strokes.length) throw new Error("Draw it first.");
  say("Saving…");
  const earlier = unanswered.filter((sent) => sent.label === label).map((sent) => sent.strokes);
  unanswered.push({ label, strokes });
  await ask("collect", { writer: $("writer").value, label, strokes, instead_of: earlier });
  unanswered = [];
  surface.remove(strokes);
  say("Saved.");
  await refresh();
}

export async function undo() {
  if (!last) return; // the button's text is being renewed
  const { writer, id, label } = last;
  await ask("undo", { writer, id }).finally(refresh);
  say(`The last ${label} was taken back.`);
}

function symbols() {
  const own = $("own").value.normalize("NFC").split(/\s+/).filter(Boolean);
  return alphabets[$("alphabet").value] ?? [...new Set(own)];
}

function show(pairs, labels) {
  const counts = new Map(pairs);
  const repeats = Math.max(1, Math.floor($("repeats").value));
  const have = labels.map((label) => Math.min(repeats, counts.get(label) ?? 0));
  const [done, total] = [have.reduce((sum, count) => sum + count, 0), repeats * labels.length];
  const named = $("writer").value.trim() !== "";
  wanted = named && done < total ? labels[have.indexOf(Math.min(...have))] : null;

  const idle = !named ? "Give a writer id." : total ? "All done." : "Give your symbols.";
  $("prompt").replaceChildren(...(wanted === null ? [idle] : ["Draw", isolated(wanted)]));
  $("undo").replaceChildren("Take back", ...(last ? [" the last ", isolated(last.label)] : []));
  $("undo").disabled = !last;
  $("own-field").hidden = $("alphabet").value !== "";
  Object.assign($("progress"), { max: total || 1, value: done });
  $("tally").textContent = `${done} of ${total} saved in ${file}`;
}
