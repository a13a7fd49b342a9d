// Sends each form that has `data-api="METHOD path"` to the public API, as JSON.
import { Problem } from "./api.js";
import { all, on, one } from "./dom.js";
import { isEdited } from "./drafts.js";
import { confirmed, phrases, reloadAndTell, tell } from "./feedback.js";
import { requestWithProof } from "./proof.js";

const CURED_BY_RELOADING = [
  "login_required",
  "csrf",
  "changed_meanwhile",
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
    const { code, message, data } = problem;
    if (CURED_BY_RELOADING.includes(code)) reloadAndTell(message, "failed", data.fields);
    else tell(message, "failed");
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

// Only what was edited, or a page that has been open for long would undo others' changes.
function editsOf(form) {
  const edited = all("[name]", form).filter((each) => each.type === "hidden" || isEdited(each));
  const names = edited.map((each) => each.name);
  return Object.fromEntries(Object.entries(valuesOf(form)).filter(([name]) => names.includes(name)));
}

// For a call that replaces everything: the edits, laid over what is stored now.
async function overStored(form, url) {
  const stored = await call("GET", url);
  if (!stored) return null;
  const body = { ...stored, ...editsOf(form) };
  const boxes = all("[data-list]", form).filter(isEdited);
  for (const { name } of boxes) body[name] = stored[name];
  for (const { name, value, checked } of boxes)
    body[name] = [...body[name].filter((each) => each !== value), ...(checked ? [value] : [])];
  return body;
}

// `data-seen` holds the server's settings as the page shows them.
function bodyOf(form, url) {
  const { seen, wrap } = form.dataset;
  if (seen) return { changes: editsOf(form), seen: JSON.parse(seen) };
  if ("overStored" in form.dataset) return overStored(form, url);
  const values = valuesOf(form);
  return one("[type=file]", form)?.files[0] ?? (wrap ? { [wrap]: values } : values);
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
  const { api, done, next, unchosen, reveal: shownIn } = form.dataset;
  if (form.ariaBusy) return;
  if (unchosen && !one("[type=radio]:checked", form)) return tell(unchosen, "failed");
  form.ariaBusy = "true";
  if (!(await isAgreed(form))) return void (form.ariaBusy = null);
  const values = valuesOf(form);
  // `{name}` in the address stands for that field.
  const address = api.replace(/\{(\w+)\}/, (_, name) => values[name]);
  const [method, url] = address.split(" ");
  const body = await bodyOf(form, url);
  const reply = body && (await call(method, url, body));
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
