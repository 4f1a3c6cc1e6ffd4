// A graph's held-out measures beside those of the previous one.

import { $, html } from "./dom.js";

const FEWEST = 10;

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const signed = (value, digits) => (value < 0 ? "−" : "+") + Math.abs(value).toFixed(digits);
const cell = (text, style = "") => html("td", { class: style }, text);

export function showMeasures(current, previous) {
  // Densities of other variables, or over other cuts, cannot be compared.
  const variables = (fit) => String([fit.nodes.map(({ name }) => name), fit.attributes, fit.graph.lifts]);
  const percent = (fit) => fit?.right.map((each) => 100 * each);
  const alike = previous && variables(previous) === variables(current);
  const sizes = [current.parameters, previous?.parameters ?? "", previous ? signed(current.parameters - previous.parameters, 0) : ""];
  $("measures").tBodies[0].replaceChildren(
    row("Log likelihood", paired(current.likelihoods, previous?.likelihoods, 2, alike)),
    row("Accuracy, %", paired(percent(current), percent(previous), 1, true)),
    row("Node parameters", sizes.map((size) => cell(size))),
  );
}

function row(title, cells) {
  return html("tr", {}, html("th", { scope: "row" }, title), ...cells);
}

// Two means, and their difference with twice its standard error over the samples.
function paired(now, before, digits, comparable) {
  if (!now.length) return [cell("none"), cell(""), cell("")];
  const means = [now, before].map((values) => cell(values ? mean(values).toFixed(digits) : ""));
  if (before && comparable && now.length < FEWEST) return [...means, cell("too few", "hint")];
  if (!before || !comparable) return [...means, cell(before ? "other variables" : "", "hint")];
  const gaps = now.map((value, k) => value - before[k]);
  const gap = mean(gaps);
  const noise = 2 * Math.sqrt(mean(gaps.map((each) => (each - gap) ** 2)) / (gaps.length - 1));
  const style = Math.abs(gap) <= noise ? "" : gap > 0 ? "better" : "worse";
  return [...means, cell(`${signed(gap, digits)} ± ${noise.toFixed(digits)}`, style)];
}
