// Sends each form that has `data-api="METHOD path"` to the public API, as JSON.
import { Problem } from "./api.js";
import { all, on, one } from "./dom.js";
import { confirmed, phrases, reloadAndTell, tell } from "./feedback.js";
import { requestWithProof } from "./proof.js";

const CURED_BY_RELOADING = [
  "login_required",
  "csrf",
  "preview_outdated",
  "preview_not_found",
  "price_changed",
  "payment_pending",
];

// Gives the reply, or shows the problem and gives null. It asks for a proof if one is needed.
export async function call(method, url, body) {
  try {
    return await requestWithProof(method, url, body);
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    (CURED_BY_RELOADING.includes(problem.code) ? reloadAndTell : tell)(problem.message, "failed");
    return null;
  }
}

// Fields with `data-list` gather into a list, and with `data-json` are parsed.
function valuesOf(form) {
  const values = {};
  for (const { name, type, value, checked, dataset } of all("[name]", form)) {
    if (type === "radio" && !checked) continue;
    if ("list" in dataset) values[name] = [...(values[name] ?? []), ...(checked ? [value] : [])];
    else if ("json" in dataset) values[name] = JSON.parse(value);
    else values[name] = type === "checkbox" ? checked : value.trim() || null;
  }
  return values;
}

// A question that is costly to work out is a section of another page, such as `path#id`.
async function questionAt(address) {
  try {
    const html = await (await fetch(address)).text();
    const page = new DOMParser().parseFromString(html, "text/html");
    const section = page.getElementById(address.split("#")[1]);
    if (section) return [...section.children];
    tell(one("main .empty p, main p", page).textContent, "failed");
  } catch {
    tell(phrases.offline, "failed");
  }
  return null;
}

async function isAgreed(form) {
  const { confirm, confirmFrom, confirmIf, typed } = form.dataset;
  // `data-confirm-if` names a switch. The question is asked only when that is being turned on.
  const box = confirmIf && form.elements[confirmIf];
  if (confirmIf && !(box?.checked && !box.defaultChecked)) return true;
  if (!confirm && !confirmFrom) return true;
  const question = confirm || (await questionAt(confirmFrom));
  return question && confirmed(question, one("button:not([type=button])", form), typed);
}

// Opens a dialog, with the reply's values in its `data-field`s.
function reveal(dialog, reply) {
  for (const node of all("[data-field]", dialog)) {
    const value = reply[node.dataset.field];
    node.textContent = node.matches("time") ? new Date(value).toLocaleString() : value;
  }
  dialog.showModal();
}

async function send(form) {
  const { api, done, next, wrap, unchosen, reveal: shownIn } = form.dataset;
  if (form.ariaBusy) return;
  if (unchosen && !one("[type=radio]:checked", form)) return tell(unchosen, "failed");
  form.ariaBusy = "true";
  if (!(await isAgreed(form))) return void (form.ariaBusy = null);
  const values = valuesOf(form);
  const body = one("[type=file]", form)?.files[0] ?? (wrap ? { [wrap]: values } : values);
  // `{name}` in the address stands for that field.
  const address = api.replace(/\{(\w+)\}/, (_, name) => values[name]);
  const reply = await call(...address.split(" "), body);
  if (!reply || shownIn) form.ariaBusy = null;
  if (!reply) return;
  if (shownIn) reveal(one(shownIn), reply);
  else if (next)
    location["automatic" in form.dataset ? "replace" : "assign"](next.replace("{id}", reply.id));
  else reloadAndTell(done || phrases.saved);
}

on("submit", "form[data-api]", (form, event) => {
  event.preventDefault();
  send(form);
});
// Going back must not find a form still busy, or a page that is out of date.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
all("form[data-automatic]").forEach(send);
