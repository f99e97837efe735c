// The form: what it holds, which controls are in sight, and where a message goes.

export const form = document.getElementById("form");
const all = (selector, within = form) => [...within.querySelectorAll(selector)];
const storageKey = location.pathname;

// All that is entered outside the form's named fields. A file is known by the key that the server gave it.
export const entered = { files: {}, edits: {}, picks: {}, fromExample: {}, asked: false };

export function fields() {
  const keys = Object.entries(entered.files).map(([name, files]) => [name, files.map((file) => file.key).join(" ")]);
  return Object.fromEntries([...new FormData(form), ...keys]);
}

export function setField(name, value) {
  const field = form.elements[name];
  if (field?.type === "checkbox") field.checked = Boolean(value);
  else if (field && field.type !== "file") field.value = value;
}

// Another file starts afresh: what was said about the last one would misread it.
export function setFiles(name, files) {
  for (const field of all(`[data-about="${name}"] [name]`)) setField(field.name, "");
  if (form.elements[name] === mainFileInput() || form.elements[name].multiple) {
    for (const [other, value] of Object.entries(entered.fromExample)) {
      if (form.elements[other].value === value) setField(other, "");
    }
    Object.assign(entered, { edits: {}, picks: {}, fromExample: {} });
  }
  entered.files[name] = files;
}

export const mainFileInput = () => form.querySelector("[type=file]");

// Files that were dropped on no control in particular, each with the control for its kind.
export function placesFor(files) {
  const together = fileInputFor(files);
  const inputs = files.map((file) => (together?.multiple ? together : fileInputFor([file])));
  return [...new Set(inputs)].filter(Boolean).map((input) => [input, files.filter((_, at) => inputs[at] === input)]);
}

function fileInputFor(files) {
  const takesThem = ({ dataset }) => dataset.suffix && files.some((file) => file.name.toLowerCase().endsWith(dataset.suffix));
  return all(".field:not([hidden]) [type=file]").find(takesThem) ?? mainFileInput();
}

// Bring the form's looks into line with what it holds, and keep that for a reload of this tab.
export function refresh() {
  const given = fields();
  for (const part of all("[data-modes]:not([data-modes=''])")) {
    part.hidden = !part.dataset.modes.split(" ").includes(given.mode);
  }
  for (const input of all("[type=file]")) {
    const names = (entered.files[input.id] ?? []).map((file) => file.name);
    input.parentElement.querySelector(".name").textContent = names.join(", ");
    input.parentElement.querySelector("button").hidden = !names.length;
  }
  for (const fold of all("details")) {
    const set = all(".field:not([hidden]) :is(input, select, textarea)", fold).filter((field) => given[field.id]);
    fold.querySelector(".count").textContent = set.length ? `${set.length} set` : "";
  }
  sessionStorage.setItem(storageKey, JSON.stringify({ given, entered }));
}

// Whether this tab had anything to restore.
export function restore() {
  const saved = JSON.parse(sessionStorage.getItem(storageKey));
  if (!saved) return false;
  for (const [name, value] of Object.entries(saved.given)) setField(name, value);
  Object.assign(entered, saved.entered);
  return true;
}

export function forget() {
  sessionStorage.removeItem(storageKey);
}

export function reveal(name) {
  const field = document.getElementById(name);
  for (let fold = field.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  field.closest(".field").scrollIntoView({ block: "nearest" });
  return field;
}

// A blank field says what holds without it, which a file can change.
export function showDefaults(fromFile) {
  for (const field of all("[placeholder]")) {
    field.dataset.default ??= field.placeholder;
    field.placeholder = fromFile[field.name] ?? field.dataset.default;
  }
}

// Show a message beside one control, and no other. The server has escaped its HTML.
export function showError(name, html) {
  for (const message of all(".error")) message.replaceChildren();
  for (const field of all("[aria-invalid]")) field.removeAttribute("aria-invalid");
  if (!name) return;
  document.getElementById(`${name}-error`).innerHTML = html;
  reveal(name).setAttribute("aria-invalid", "true");
}
