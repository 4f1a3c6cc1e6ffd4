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

// A disabled button would lose the keyboard's focus, so a button is only marked as unavailable.
export const enable = (id, enabled) => $(id).setAttribute("aria-disabled", !enabled);

// A double click counts as one press, except on a button that is meant to be pressed repeatedly.
document.addEventListener("click", (event) => {
  const control = event.target.closest("button, #graph");
  if (control?.ariaDisabled === "true" || (control && event.detail > 1 && !("repeats" in control.dataset))) {
    event.preventDefault();
    event.stopPropagation();
  }
}, { capture: true });

// A key that is held down presses a button once.
document.addEventListener("keydown", (event) => {
  if (event.repeat && event.key === "Enter") event.preventDefault();
});

// Return a handler that ignores further presses while its work is under way.
export const once = (work) => {
  let busy = false;
  return async (...given) => {
    if (busy) return;
    busy = true;
    await reporting(work)(...given).finally(() => (busy = false));
  };
};

// These two keep a value across reloads of this tab. Other tabs have values of their own.
export const remember = (key, value) => sessionStorage.setItem(`pad.${key}`, JSON.stringify(value));
export const recall = (key) => JSON.parse(sessionStorage.getItem(`pad.${key}`));

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
