// What runs must be what was previewed, so a changed choice has to be previewed again.
import { on, one } from "./dom.js";

export function askForNewPreview() {
  one("#start").hidden = true;
  one("#update").hidden = false;
}

on("change", "#selection", askForNewPreview);
