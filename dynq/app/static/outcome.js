// The right-hand side: progress, a notice, and the result with its charts. The server has escaped all the HTML.

const byId = (id) => document.getElementById(id);
const plotlyLoaded = window.Plotly ?? new Promise((resolve) => byId("plotly").addEventListener("load", resolve));

export function showProgress({ label, done, total }) {
  byId("working").hidden = false;
  byId("outcome").setAttribute("aria-busy", "true");
  byId("step").textContent = total > 1 ? `${label}: ${done.toLocaleString()} of ${total.toLocaleString()}` : label;
  if (total > 1) Object.assign(byId("progress"), { max: total, value: done });
  else byId("progress").removeAttribute("value");
}

export function hideProgress() {
  byId("working").hidden = true;
  byId("outcome").removeAttribute("aria-busy");
}

// An older result stays in sight, but faded, so that it is not taken for the answer.
export function showNotice(html, reading) {
  const fresh = Object.assign(document.createElement("div"), { innerHTML: html });
  // The same notice is left alone, since one of its buttons may be half pressed.
  if (fresh.innerHTML !== byId("notice").innerHTML) byId("notice").replaceChildren(...fresh.childNodes);
  if (reading !== undefined) keepingPlace(() => (byId("reading").innerHTML = reading));
  byId("result").classList.add("stale");
  byId("welcome").hidden = true;
}

export function showPlainNotice(text) {
  showNotice(Object.assign(document.createElement("p"), { className: "notice", textContent: text }).outerHTML);
}

export function clearResult() {
  for (const chart of document.querySelectorAll(".chart")) window.Plotly?.purge(chart);
  for (const id of ["notice", "reading", "result"]) byId(id).replaceChildren();
  byId("welcome").hidden = false;
}

export async function showResult({ result, reading, charts, file }) {
  await plotlyLoaded;
  const drawn = [...document.querySelectorAll(".chart")];
  keepingPlace(() => {
    byId("notice").replaceChildren();
    byId("welcome").hidden = true;
    byId("reading").innerHTML = reading;
    byId("result").innerHTML = result;
    byId("result").classList.remove("stale");
    // Changing a chart that is already drawn is much quicker than drawing a new one.
    document.querySelectorAll(".chart").forEach((place, index) => {
      const chart = drawn.shift() ?? place;
      chart.ariaLabel = place.ariaLabel;
      chart.style.height = `${charts[index].layout.height}px`;
      place.replaceWith(chart);
    });
  });
  drawn.forEach((chart) => Plotly.purge(chart));
  const config = { displayModeBar: false, responsive: true, showTips: false };
  await Promise.all([...document.querySelectorAll(".chart")].map((chart, i) => Plotly.react(chart, { ...charts[i], config })));
  byId("announcement").textContent = byId("answer").textContent;
  if (file) save(file);
}

// Replace some HTML, and keep the folds, the scrolling, the focus and whatever is half typed.
function keepingPlace(replace) {
  const parts = [...byId("outcome").querySelectorAll("details[id], .grid")];
  const places = parts.map(({ id, open, scrollTop }) => ({ id, open, scrollTop }));
  const focused = document.activeElement;
  const { selectionStart, selectionEnd } = focused;
  const [scrolled, { top }] = [window.scrollY, focused.getBoundingClientRect()];
  replace();
  for (const place of places) Object.assign(byId(place.id) ?? {}, place);
  window.scrollTo(0, scrolled);
  const successor = byId(focused.id);
  if (!successor || successor === focused) return;
  successor.focus({ preventScroll: true });
  window.scrollBy(0, successor.getBoundingClientRect().top - top);
  if (focused.dataset.column) {
    if (focused.value !== focused.defaultValue) successor.value = focused.value;
    successor.setSelectionRange(selectionStart, selectionEnd);
  }
}

function save({ name, base64 }) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
