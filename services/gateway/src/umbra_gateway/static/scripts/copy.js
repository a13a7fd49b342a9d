// A button that copies the text of the element that its `data-copy` selects.
import { on, one } from "./dom.js";
import { tell } from "./feedback.js";

on("click", "[data-copy]", async (button) => {
  // Without HTTPS there is no clipboard, and the selection is the next best thing.
  const source = one(button.dataset.copy);
  getSelection().selectAllChildren(source);
  if (!navigator.clipboard) return;
  await navigator.clipboard.writeText(source.textContent);
  tell(button.dataset.copied);
});
