// Building elements. Children are nodes or plain text, so no label is ever read as markup.

export const $ = (id) => document.getElementById(id);

const builder = (namespace) => (tag, attributes = {}, ...children) => {
  const element = document.createElementNS(namespace, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
};

export const html = builder("http://www.w3.org/1999/xhtml");
export const svg = builder("http://www.w3.org/2000/svg");

// A user's text, which may run right to left without disturbing what is around it.
export const isolated = (text) => html("bdi", {}, text);

// An option is a [value, text] pair, or a string that is both.
export function setOptions(select, given) {
  const options = given.map((option) => (Array.isArray(option) ? option : [option, option]));
  const chosen = select.value;
  select.replaceChildren(...options.map(([value, text]) => html("option", { value }, text)));
  if (options.some(([value]) => value === chosen)) select.value = chosen;
}

export function say(text, isError = false) {
  $("status").textContent = text;
  $("status").classList.toggle("error", isError);
}

// A handler whose failure goes to the status line, in place of any earlier one.
export const reporting = (work) => async (...given) => {
  if ($("status").classList.contains("error")) say("");
  try {
    await work(...given);
  } catch (error) {
    say(error.message, true);
  }
};

// A handler that neither a double click nor a press while it is under way runs again.
export const once = (work) => {
  let busy = false;
  const run = reporting(work);
  return async (event, ...given) => {
    event?.preventDefault();
    if (busy || event?.detail > 1 || event?.repeat) return;
    busy = true;
    await run(...given).finally(() => (busy = false));
  };
};

export async function send(action, body = {}) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${action}`, request).catch(() => {
    throw new Error("The server does not answer. Your ink is still here; try again once it is back.");
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({ error: `The server failed (${response.status}).` }));
  throw new Error(answer.error);
}

export const ask = async (action, body) => (await send(action, body)).json();

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
