// Conveniences only: every page works without this script.
//
//   data-live="N"    a part that is fetched again every N seconds
//   data-address     where the live parts are fetched from, if not from the browser's address
//   data-answer      a part that changes only with the answer to a form
//   data-quick       a form that is sent without leaving the page
//   data-clears      a field that is emptied once sent
//   data-focuses     names the field to go to when this appears
//   data-most-bytes  the largest file that the server would take, and data-too-large the complaint
//   data-enter       names the button that Enter in this field presses
//   data-repeats     a button that is meant to be clicked many times over
//   data-prints      a button that prints the page

const offline = document.getElementById("offline");
// After a refused form, the browser's address is the form's, which may not be fetched again.
const ownAddress = document.querySelector("[data-address]")?.dataset.address ?? location.href;
const served = new Map(); // each part's HTML as the server last sent it
let sending = Promise.resolve(); // one request at a time, so that an old answer never wins

for (const part of document.querySelectorAll("[data-live], [data-answer]")) {
  served.set(part.id, part.innerHTML);
}

async function load(address, options, parts) {
  let page;
  try {
    const answer = await fetch(address, { ...options, signal: AbortSignal.timeout(30_000) });
    if (new URL(answer.url).pathname !== new URL(address, location).pathname) return signedOut();
    page = new DOMParser().parseFromString(await answer.text(), "text/html");
  } catch {
    page = null;
  }
  offline.hidden = Boolean(page?.querySelector([...served.keys()].map((id) => `#${id}`).join()));
  if (offline.hidden) {
    for (const part of document.querySelectorAll(parts)) replace(part, page.getElementById(part.id));
  }
}

// Whether a field in this part no longer holds what the page gave it.
function hasTyping(part) {
  const fields = part.querySelectorAll("textarea, input:not([type=hidden], [type=checkbox], [type=radio])");
  return [...fields].some((field) => field.value !== field.defaultValue);
}

function signedOut() {
  const main = document.querySelector("main");
  if (!hasTyping(main)) return location.reload();
  document.getElementById("signed-out").hidden = false;
  for (const part of main.querySelectorAll("[data-live]")) delete part.dataset.live;
}

function replace(part, fresh) {
  if (!fresh || (part.dataset.live && hasTyping(part))) return;
  if (!fresh.dataset.live) delete part.dataset.live;
  if (served.get(part.id) === fresh.innerHTML) return;
  served.set(part.id, fresh.innerHTML);
  const focused = part.contains(document.activeElement) ? document.activeElement.outerHTML : null;
  part.replaceChildren(...fresh.childNodes);
  // Only the very same control gets the focus back, so that Enter never does something else.
  const controls = [...part.querySelectorAll("a, button, summary")];
  controls.find((control) => control.outerHTML === focused)?.focus({ preventScroll: true });
  document.getElementById(part.querySelector("[data-focuses]")?.dataset.focuses)?.focus();
}

async function keepLive() {
  for (let part; (part = document.querySelector("[data-live]")); ) {
    await new Promise((resolve) => setTimeout(resolve, 1000 * part.dataset.live));
    if (!document.hidden) await (sending = sending.then(() => load(ownAddress, {}, "[data-live]")));
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!("quick" in form.dataset)) return;
  event.preventDefault();
  const options = { method: "POST", body: new URLSearchParams(new FormData(form, event.submitter)) };
  for (const field of form.querySelectorAll("[data-clears]")) field.value = "";
  form.setAttribute("aria-busy", "true");
  sending = sending.then(async () => {
    await load(form.action, options, "[data-live], [data-answer]");
    form.removeAttribute("aria-busy");
  });
});

document.addEventListener("change", ({ target }) => {
  if (!target.dataset.mostBytes) return;
  const fits = (target.files[0]?.size ?? 0) <= target.dataset.mostBytes;
  target.setCustomValidity(fits ? "" : target.dataset.tooLarge);
  target.reportValidity();
});

document.addEventListener("keydown", (event) => {
  const search = document.getElementById("find");
  if (event.key !== "/" || !search || event.target.matches("input, textarea, select")) return;
  event.preventDefault();
  search.focus();
  search.select();
});

// The second click of a double click does nothing, whatever has come under the pointer meanwhile.
document.addEventListener("click", (event) => {
  const control = event.target.closest("button, summary, a");
  if (event.detail > 1 && control && !("repeats" in control.dataset)) event.preventDefault();
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing || event.target.matches("textarea")) return;
  const button = document.getElementById(event.target.dataset.enter);
  if (event.repeat || button) event.preventDefault(); // a held key must not act on the next page
  if (button && !event.repeat) button.click();
});

for (const button of document.querySelectorAll("[data-prints]")) {
  button.hidden = false;
  button.addEventListener("click", () => print());
}

keepLive();
