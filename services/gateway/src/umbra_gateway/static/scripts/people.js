// Adds people to a list by name or by id.
import { addChip } from "./chips.js";
import { on, one } from "./dom.js";
import { tell } from "./feedback.js";
import { call } from "./forms.js";

async function find(picker) {
  const input = one("[type=search]", picker);
  const text = input.value.trim();
  if (!text) return;
  const isId = /^\d{15,20}$/.test(text);
  const found = isId
    ? { items: [{ id: text, name: text }] }
    : await call("GET", `${picker.dataset.people}?search=${encodeURIComponent(text)}`);
  if (!found) return;
  if (!found.items.length) return tell(picker.dataset.nobody);
  for (const { id, name } of found.items) addChip(picker, id, name);
  input.value = "";
}

on("click", "[data-people] button", (button) => find(button.closest("[data-people]")));
on("keydown", "[data-people] [type=search]", (input, event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  event.preventDefault();
  find(input.closest("[data-people]"));
});
