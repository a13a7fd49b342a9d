// One person in a picker's list.
import { all, element, one } from "./dom.js";

// A name can be imitated, so a match is only offered, with its id, and the owner ticks it.
export function addChip(picker, id, name) {
  if (all(".chips input", picker).some((box) => box.value === id)) return;
  const isId = name === id;
  const type = picker.dataset.onlyOne ? "radio" : "checkbox";
  const box = element("input", { type, name: picker.dataset.name, value: id, checked: isId });
  if (type === "checkbox") box.dataset.list = "";
  one(".chips", picker).append(element("label", {}, box, name, isId ? "" : element("small", {}, id)));
}
