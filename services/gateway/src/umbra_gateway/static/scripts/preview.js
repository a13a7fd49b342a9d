// The choice of scopes and items in a restore's preview.
import { all, on, one } from "./dom.js";
import { askForNewPreview } from "./selection.js";

const boxes = (name, checked) =>
  all(`#selection [name=${name}]`).filter((box) => box.checked === checked);

function noteChange() {
  askForNewPreview();
  one("#update button").disabled = !boxes("scopes", true).length;
}

on("change", "#selection", noteChange);
on("click", "[data-tick]", (button) => {
  for (const box of all("[name=items]", button.closest("section")))
    box.checked = button.dataset.tick === "all";
  noteChange();
});
on("formdata", "#selection", (form, { formData }) => {
  const [chosen, skipped] = [boxes("items", true), boxes("items", false)];
  if (!boxes("scopes", false).length) formData.delete("scopes");
  // The shorter list goes in the link. Steps that are not listed can only be kept by `skip`.
  if (chosen.length && chosen.length < skipped.length && !one("[data-unlisted]", form)) return;
  formData.delete("items");
  for (const box of skipped) formData.append("skip", box.value);
});
