// Requests to the server, and the order in which their answers take effect.

// A request fails after these many seconds. Fitting and compiling may take minutes; the rest may not.
const [BRIEF, LONG] = [15, 1800];
const BRIEF_ACTIONS = ["state", "progress", "last", "collect", "undo"];

export async function send(action, body = {}) {
  const signal = AbortSignal.timeout(1000 * (BRIEF_ACTIONS.includes(action) ? BRIEF : LONG));
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal };
  let response, content;
  try {
    response = await fetch(`api/${action}`, request);
    content = await response.blob();
  } catch {
    throw new Error("The server does not answer. Your work is still here; try again once it is back.");
  }
  if (response.ok) return content;
  if (response.status === 413) throw new Error("This is more than the server takes in one request.");
  const explained = content.type === "application/json";
  throw new Error(explained ? JSON.parse(await content.text()).error : `The server failed (${response.status}).`);
}

export const ask = async (action, body) => JSON.parse(await (await send(action, body)).text());

// A result on the page that holds only until its question changes.
export class Result {
  #question = 0;

  constructor(erase = () => {}) {
    this.erase = erase;
  }

  // Erase the result, and ignore any answer that is still on its way.
  retract() {
    this.#question++;
    this.erase();
  }

  // Erase the result, and show the new answer unless the question changes before it arrives.
  async renew(answer, show) {
    this.retract();
    const question = this.#question;
    try {
      const found = await answer;
      if (question === this.#question) show(found);
    } catch (error) {
      if (question === this.#question) throw error;
    }
  }
}

// Return a function that runs each task once the tasks given before it have ended.
export function taskQueue() {
  let last = Promise.resolve();
  return (task) => (last = last.then(task, task));
}
