// Sends each form that has `data-api="METHOD path"` to the public API, as JSON.
import { all, on, one } from "./dom.js";
import { confirmed, phrases, reloadAndTell, tell } from "./feedback.js";

const translatedErrors = JSON.parse(one("#errors").textContent);
const CURED_BY_RELOADING = ["login_required", "csrf", "preview_outdated", "preview_not_found"];

function encoded(method, body) {
  if (["GET", "DELETE"].includes(method)) return null;
  return body instanceof File ? body : JSON.stringify(body);
}

// Gives the reply, or shows the problem and gives null.
export async function call(method, url, body) {
  try {
    const response = await fetch(url, {
      method,
      headers: {
        "X-CSRF-Token": one("[name=csrf-token]").content,
        "Content-Type": "application/json",
      },
      body: encoded(method, body),
    });
    const reply = await response.json();
    if (response.ok) return reply;
    const show = CURED_BY_RELOADING.includes(reply.code) ? reloadAndTell : tell;
    show(translatedErrors[reply.code] ?? reply.detail, "failed");
  } catch {
    tell(phrases.offline, "failed");
  }
  return null;
}

// Fields with `data-list` gather into a list, and with `data-json` are parsed.
function valuesOf(form) {
  const values = {};
  for (const { name, type, value, checked, dataset } of all("[name]", form)) {
    if ("list" in dataset) values[name] = [...(values[name] ?? []), ...(checked ? [value] : [])];
    else if ("json" in dataset) values[name] = JSON.parse(value);
    else values[name] = type === "checkbox" ? checked : value.trim() || null;
  }
  return values;
}

async function send(form) {
  const { api, confirm, typed, next, wrap } = form.dataset;
  const button = one("button:not([type=button])", form);
  if (form.ariaBusy || (confirm && !(await confirmed(confirm, button, typed)))) return;
  form.ariaBusy = "true";
  const values = valuesOf(form);
  const body = one("[type=file]", form)?.files[0] ?? (wrap ? { [wrap]: values } : values);
  const reply = await call(...api.split(" "), body);
  if (!reply) form.ariaBusy = null;
  else if (next)
    location["automatic" in form.dataset ? "replace" : "assign"](next.replace("{id}", reply.id));
  else reloadAndTell(phrases.saved);
}

on("submit", "form[data-api]", (form, event) => {
  event.preventDefault();
  send(form);
});
// Going back must not find a form still busy, or a page that is out of date.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
all("form[data-automatic]").forEach(send);
