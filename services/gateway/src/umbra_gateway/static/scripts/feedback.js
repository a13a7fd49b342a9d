// The toast and the confirmation dialog.
import { on, one } from "./dom.js";
import { keepDrafts } from "./drafts.js";

const toast = one("#toast");
export const phrases = toast.dataset;
let timer;

// A failure stays until it is dismissed or replaced.
export function tell(text, state = "") {
  one("span", toast).textContent = text;
  toast.dataset.state = state;
  toast.hidden = false;
  clearTimeout(timer);
  if (!state) timer = setTimeout(() => (toast.hidden = true), 5000);
}

// The form that is being sent keeps its edits only if they were refused, but for `outdated` fields.
export function reloadAndTell(text, state = "", outdated = []) {
  keepDrafts(({ form, name }) => !form.ariaBusy || (state && !outdated.includes(name)));
  sessionStorage.toast = JSON.stringify([text, state]);
  location.reload();
}

// `question` is text or a list of nodes. With `typed`, the user must type that text first.
export function confirmed(question, button, typed = "") {
  const dialog = one("#confirmation");
  const proof = one("input", dialog);
  const yes = one("[value=yes]", dialog);
  one("#question").replaceChildren(...[question].flat());
  yes.textContent = button.textContent;
  yes.classList.toggle("danger", button.classList.contains("danger"));
  one("label strong", dialog).textContent = typed;
  proof.parentElement.hidden = !typed;
  proof.value = "";
  proof.oninput = () => (yes.disabled = proof.value.trim() !== typed.trim());
  proof.oninput();
  proof.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    yes.click();
  };
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

on("click", "#toast button", () => (toast.hidden = true));
if (sessionStorage.toast) tell(...JSON.parse(sessionStorage.toast));
sessionStorage.removeItem("toast");
