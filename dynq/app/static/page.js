// Sends the form whenever it changes, and shows what comes back. Nothing is worked out here.

import { entered, fields, forget, form, mainFileInput, placesFor, refresh, restore, reveal, setField, setFiles, showDefaults, showError } from "./form.js";
import { clearResult, hideProgress, showNotice, showPlainNotice, showProgress, showResult } from "./outcome.js";

const setup = JSON.parse(document.getElementById("setup").textContent);
const tab = crypto.randomUUID();
let request = null;

// Do one piece of work, in place of any that is still going on.
async function working(label, work) {
  request?.abort();
  const own = (request = new AbortController());
  showProgress({ label });
  try {
    await work(own.signal);
  } catch (error) {
    if (own.signal.aborted) return;
    showPlainNotice(error instanceof TypeError ? "dynq is not running. Start it again, and open its new address." : error.message);
  } finally {
    if (request === own) hideProgress();
  }
}

async function post(address, body, signal) {
  const response = await fetch(address, { method: "POST", body, signal });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

// The reply has a line of JSON for each message: some of progress, and then the outcome.
async function* messages(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk; !(chunk = await reader.read()).done; ) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}

function ask(download = "") {
  entered.asked = true;
  if (fields().mode === "shifts") delete entered.edits.agents; // The shifts decide them.
  refresh();
  const body = JSON.stringify({ tab, fields: fields(), edits: entered.edits, picks: entered.picks, download });
  return working(download ? `Making ${download}` : "Working", async (signal) => {
    for await (const message of messages(await post(location.pathname, body, signal))) {
      if (signal.aborted) return;
      if (message.progress) showProgress(message.progress);
      else if (message.stopped) showPlainNotice("The work was stopped. Press Work it out to start again.");
      else await showOutcome(message);
    }
  });
}

function showOutcome(message) {
  showError(message.control, message.error);
  if (!message.result) return showNotice(message.notice, message.reading);
  showDefaults(message.fromFile);
  return showResult(message);
}

// A change is answered at once, unless the form is still being filled in for the first time.
function changed() {
  if (entered.asked) ask();
  else refresh();
}

// `places` pairs each file control with its files.
async function upload(places, fromExample = {}) {
  for (const [input, files] of places) {
    if (files.some((file) => file.size > setup.mostBytes)) return showError(input.id, setup.tooLarge);
    if (files.length > 1 && !input.multiple) return showError(input.id, "This takes one file. Drop each on its own field.");
  }
  await working("Reading the file", async (signal) => {
    const send = async (file) => (await post(`upload?name=${encodeURIComponent(file.name)}`, file, signal)).json();
    for (const [input, files] of places) {
      setFiles(input.id, await Promise.all(files.map(send)));
      if (input === mainFileInput()) clearResult();
      reveal(input.id);
    }
    showDefaults({});
    fill(fromExample);
    ask();
  });
}

function fill(values) {
  for (const [name, value] of Object.entries(values)) setField(name, value);
  Object.assign(entered.fromExample, values);
}

const actions = {
  choose: () => mainFileInput().click(),
  async example() {
    const { [mainFileInput().id]: name, ...values } = setup.example;
    if (name) return upload([[mainFileInput(), [new File([await (await fetch(`static/examples/${name}`)).blob()], name)]]], values);
    fill(values);
    ask();
  },
  remove(button) {
    const input = button.parentElement.querySelector("input");
    setFiles(input.id, []);
    input.focus();
    changed();
  },
  undo() {
    entered.edits = {};
    ask();
  },
  cancel() {
    request.abort();
    showPlainNotice("Cancelled. Change a setting, or press Work it out, to go on.");
  },
  reset() {
    forget();
    location.reload();
  },
};

// One of the reader's questions is answered by setting the form's own control.
function settle({ dataset, value }) {
  const field = form.elements[dataset.sets];
  setField(dataset.sets, field.type === "textarea" ? `${field.value}\n${value}`.trim() : value);
  document.getElementById("outcome").focus({ preventScroll: true });
  ask();
}

function edit(cell) {
  const column = (entered.edits[cell.dataset.column] ??= {});
  const text = cell.value.trim();
  if (text === (column[cell.dataset.row] ?? cell.defaultValue)) return;
  if (text) column[cell.dataset.row] = text;
  else delete column[cell.dataset.row];
  cell.defaultValue = cell.value;
  ask();
}

document.addEventListener("click", (event) => {
  const target = event.target.closest("a, button");
  const { action, downloads, reveals, sets } = target?.dataset ?? {};
  if (action) actions[action](target);
  else if (downloads) ask(downloads);
  else if (sets) settle(target);
  else if (reveals) {
    event.preventDefault();
    reveal(reveals).focus();
  }
});

document.addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    if (target.files.length) upload([[target, [...target.files]]]);
    target.value = ""; // So that the same file can be chosen again, once it has been corrected.
  } else if (target.dataset.sets) settle(target);
  else if (target.dataset.column) edit(target);
  else if (target.dataset.picks) {
    entered.picks[target.dataset.picks] = target.value;
    ask();
  } else {
    if (target.closest("[data-about]:not([data-about=''])")) entered.edits = {}; // The rows may be others now.
    changed();
  }
});

// Enter in a field both changes it and submits the form, and the question is to be asked once.
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (document.activeElement.type !== "text" || document.getElementById("working").hidden) ask();
});

document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const files = [...event.dataTransfer.files];
  const input = event.target.closest(".file")?.querySelector("input");
  const places = input ? [[input, files]] : placesFor(files);
  if (places.length) upload(places);
});

if (!restore()) Object.assign(entered.files, setup.files);
if (!mainFileInput() || entered.asked || Object.keys(setup.files).length) ask();
else refresh();
