// A dialog made from a template, whose buttons make requests.
import { Problem } from "./api.js";
import { all, one } from "./dom.js";
import { written } from "./times.js";

export class Dialog {
  #isBusy = false;

  constructor(templateId) {
    this.node = one(templateId).content.firstElementChild.cloneNode(true);
    // Resolves with what `finish` was given, or with nothing if the dialog was just closed.
    this.outcome = new Promise((resolve) => {
      this.node.onclose = () => {
        this.node.remove();
        resolve(this.result);
      };
    });
    // Closing in mid-request would lose the answer, which may hold the recovery codes.
    this.node.addEventListener("cancel", (event) => this.#isBusy && event.preventDefault());
    this.on("close", () => this.finish(this.result));
    document.body.append(this.node);
    this.node.showModal();
  }

  part(name) {
    return one(`[data-part=${name}]`, this.node);
  }

  // Shows the parts that are named, and hides the rest.
  show(...names) {
    for (const part of all("[data-part]", this.node)) {
      part.hidden = !names.includes(part.dataset.part);
    }
    all("input, button", this.node)
      .find((control) => !control.closest("[hidden]") && !control.disabled)
      ?.focus();
  }

  finish(result) {
    this.result = result;
    this.node.close();
  }

  // Runs `action` for the button or form with that `data-do`, and shows its problem in the dialog.
  on(name, action) {
    for (const control of all(`[data-do=${name}]`, this.node)) {
      control.addEventListener(control.matches("form") ? "submit" : "click", (event) => {
        if (!control.matches("a")) event.preventDefault();
        this.#attempt(() => action(control));
      });
    }
  }

  async #attempt(action) {
    if (this.#isBusy) return;
    const alert = one("[role=alert]", this.node);
    alert.textContent = "";
    this.#isBusy = true;
    this.node.ariaBusy = "true";
    try {
      await action();
    } catch (problem) {
      if (!(problem instanceof Problem)) throw problem;
      const { retry_at: retryAt } = problem.data;
      alert.textContent = retryAt
        ? alert.dataset.blocked.replace("{time}", written(new Date(retryAt)))
        : problem.message;
    } finally {
      this.#isBusy = false;
      this.node.ariaBusy = null;
    }
  }
}
