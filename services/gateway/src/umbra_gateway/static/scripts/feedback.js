// The toast and the confirmation dialog.
import { on, one } from "./dom.js";

const toast = one("#toast");
export const phrases = toast.dataset;
let timer;

// A failure stays until it is dismissed or replaced.
export function tell(text, state = "") {
  one("span", toast).textContent = text;
  Object.assign(toast, { hidden: false }).dataset.state = state;
  clearTimeout(timer);
  if (!state) timer = setTimeout(() => (toast.hidden = true), 5000);
}

export function reloadAndTell(text, state = "") {
  sessionStorage.toast = JSON.stringify([text, state]);
  location.reload();
}

// With `typed`, the user must type that text first.
export function confirmed(question, button, typed = "") {
  const dialog = one("#confirmation");
  const proof = one("input", dialog);
  const yes = one("[value=yes]", dialog);
  one("#question").textContent = question;
  yes.textContent = button.textContent;
  yes.classList.toggle("danger", button.classList.contains("danger"));
  one("strong", dialog).textContent = typed;
  proof.parentElement.hidden = !typed;
  proof.value = "";
  proof.oninput = () => (yes.disabled = proof.value.trim() !== typed);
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
on("click", "[data-copy]", async (button) => {
  // Without HTTPS there is no clipboard, and the selection is the next best thing.
  const source = one(button.dataset.copy);
  getSelection().selectAllChildren(source);
  if (!navigator.clipboard) return;
  await navigator.clipboard.writeText(source.textContent);
  tell(button.dataset.copied);
});
if (sessionStorage.toast) tell(...JSON.parse(sessionStorage.toast));
sessionStorage.removeItem("toast");
