// The pages are rendered by the server. This sends their forms to the API and keeps them fresh.

const REFRESH_MS = 2000;
const one = (selector, root = document) => root.querySelector(selector);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const translatedErrors = JSON.parse(one("#errors").textContent);
const toast = one("#toast");
let toastTimer;

function tell(text, state = "") {
  Object.assign(toast, { textContent: text, hidden: false }).dataset.state = state;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toast.hidden = true), state ? 15000 : 6000);
}

function confirmed(question, label) {
  const dialog = one("#confirmation");
  one("#question").textContent = question;
  one("[value=yes]", dialog).textContent = label;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

// Gives the reply, or shows the problem and gives null.
async function call(method, url, body) {
  try {
    const response = await fetch(url, {
      method,
      headers: { "X-CSRF-Token": one("[name=csrf-token]").content, "Content-Type": "application/json" },
      body: body instanceof File ? body : method === "DELETE" ? null : JSON.stringify(body),
    });
    const reply = await response.json();
    if (response.ok) return reply;
    if (reply.code === "login_required") location.reload();
    tell(translatedErrors[reply.code] ?? reply.detail, "failed");
  } catch {
    tell(toast.dataset.offline, "failed");
  }
  return null;
}

// The rules that differ from their defaults.
function thresholds(form) {
  const changed = {};
  for (const row of all("[data-pattern]", form)) {
    const windows = all(".window", one("[type=checkbox]", row).checked ? row : new DocumentFragment())
      .map((pair) => all("input", pair).map((input) => Number(input.value)))
      .filter(([count, seconds]) => count || seconds)
      .map(([count, seconds]) => ({ count, seconds }));
    if (JSON.stringify(windows) !== JSON.stringify(JSON.parse(row.dataset.default))) {
      changed[row.dataset.pattern] = windows;
    }
  }
  return changed;
}

function bodyOf(form) {
  const file = one("[type=file]", form);
  if (file) return file.files[0];
  const values = form.id === "rules" ? { antinuke_thresholds: thresholds(form) } : {};
  for (const { name, type, value, checked, dataset } of all("[name]", form)) {
    if ("list" in dataset) {
      const items = type !== "checkbox" ? value.split(/[\s,]+/).filter(Boolean) : checked ? [value] : [];
      values[name] = [...(values[name] ?? []), ...items];
    } else {
      values[name] = type === "checkbox" ? checked : value.trim() || null;
    }
  }
  return form.dataset.wrap ? { [form.dataset.wrap]: values } : values;
}

async function send(form) {
  const { api, confirm, next } = form.dataset;
  if (form.ariaBusy || (confirm && !(await confirmed(confirm, one("button", form).textContent)))) return;
  form.ariaBusy = "true";
  const reply = await call(...api.split(" "), bodyOf(form));
  if (!reply) {
    form.ariaBusy = null;
  } else if (next) {
    location["automatic" in form.dataset ? "replace" : "assign"](next.replace("{id}", reply.id));
  } else {
    sessionStorage.saved = "yes";
    location.reload();
  }
}

async function replayRules(button) {
  const reply = await call("POST", button.dataset.replay, { thresholds: thresholds(button.form) });
  if (reply) tell(button.dataset.result.replace("{actions}", reply.actions_read).replace("{hits}", reply.hits.length));
}

async function openCardWindow() {
  const { clientKey, customerKey, unavailable } = one("#toss").dataset;
  const back = location.origin + location.pathname;
  try {
    await TossPayments(clientKey).payment({ customerKey }).requestBillingAuth({ method: "CARD", successUrl: back, failUrl: back });
  } catch {
    tell(unavailable, "failed");
  }
}

// What runs must be what was previewed, so a changed selection has to be previewed again.
function watchSelection(form) {
  const boxes = (name) => all(`[name=${name}]`, form);
  form.addEventListener("change", () => {
    one("#start button").disabled = true;
    const update = one("button", form);
    update.classList.add("primary");
    // To the API an empty choice means everything.
    update.disabled = ["scopes", "items"].some((name) => boxes(name).length && !boxes(name).some((box) => box.checked));
  });
  form.addEventListener("formdata", ({ formData }) => {
    if (!one("[data-narrowed]", form) && boxes("items").every((box) => box.checked)) formData.delete("items");
  });
}

function localiseTimes(root) {
  const format = new Intl.DateTimeFormat(document.documentElement.lang, { dateStyle: "medium", timeStyle: "medium" });
  for (const time of all("time", root)) time.textContent = format.format(new Date(time.dateTime));
}

// Replaces the regions that changed, for as long as the page names an address to refresh from.
async function keepFresh() {
  const shown = new Map(all("[data-region]").map((region) => [region.id, region.innerHTML]));
  let url = one("main").dataset.live;
  while (url) {
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
    if (document.hidden || one("dialog[open]")) continue;
    const response = await fetch(url).catch(() => null);
    const html = response?.ok && (await response.text().catch(() => null));
    if (!html) continue;
    const fresh = new DOMParser().parseFromString(html, "text/html");
    for (const region of all("[data-region]", fresh)) {
      if (shown.get(region.id) === region.innerHTML) continue;
      shown.set(region.id, region.innerHTML);
      localiseTimes(region);
      document.getElementById(region.id)?.replaceChildren(...region.childNodes);
    }
    url = one("main", fresh).dataset.live;
  }
}

document.addEventListener("submit", (event) => {
  if (!event.target.dataset.api) return;
  event.preventDefault();
  send(event.target);
});
document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-card-window]")) openCardWindow();
  if (target.matches("[data-replay]")) replayRules(target);
});
keepFresh();
localiseTimes(document);
all("#selection").forEach(watchSelection);
all("[data-automatic]").forEach(send);
one("aside [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
if (sessionStorage.saved) tell(toast.dataset.saved);
sessionStorage.removeItem("saved");
