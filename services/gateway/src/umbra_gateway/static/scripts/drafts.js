// What was typed in a form and not yet saved outlasts a reload of the page, or of its region.
import { addChip } from "./chips.js";
import { all, element, one } from "./dom.js";

const FORMS = "main form[data-api]";
const FIELDS = "select, input:not([type=hidden], [type=file], [type=password], [type=search])";

const isBox = (field) => ["checkbox", "radio"].includes(field.type);

export function isEdited(field) {
  if (isBox(field)) return field.checked !== field.defaultChecked;
  if (!field.options) return field.value !== field.defaultValue;
  const options = [...field.options];
  const first = options.find((each) => each.defaultSelected) ?? options.find((o) => !o.disabled);
  return Boolean(first) && !first.selected;
}

// Several forms of a page may go to one address, so their first field tells them apart.
function keyOf(form) {
  const first = one("[data-name], [name]", form);
  return `${form.dataset.api} ${first?.dataset.name ?? first?.name}`;
}

function idOf(field, index) {
  if (field.name) return `${field.name} ${isBox(field) ? field.value : ""}`;
  const row = field.closest("[data-pattern]");
  return row ? `${row.dataset.pattern} ${all(FIELDS, row).indexOf(field)}` : String(index);
}

export function draftsIn(root, isWanted = () => true) {
  return all(FORMS, root).flatMap((form) =>
    all(FIELDS, form).flatMap((field, index) => {
      if (!isEdited(field) || !isWanted(field)) return [];
      const { name, value, checked } = field;
      const label = field.nextSibling?.textContent;
      return [{ form: keyOf(form), id: idOf(field, index), name, value, checked, label }];
    }),
  );
}

export function putBack(drafts) {
  for (const { form: key, id, name, value, checked, label } of drafts) {
    const form = all(FORMS).find((each) => keyOf(each) === key);
    if (!form) continue;
    const picker = all("[data-people]", form).find((each) => each.dataset.name === name);
    if (picker && checked) addChip(picker, value, label);
    const field = all(FIELDS, form).find((each, index) => idOf(each, index) === id);
    if (!field) continue;
    Object.assign(field, isBox(field) ? { checked } : { value });
    if (!isEdited(field)) continue;
    field.closest("details")?.setAttribute("open", "");
    if (one(".unsaved", form)) continue;
    form.append(element("small", { className: "unsaved" }, one("#toast").dataset.unsaved));
  }
}

export function keepDrafts(isWanted) {
  sessionStorage.drafts = JSON.stringify([location.pathname, draftsIn(document, isWanted)]);
}

export function putBackKept() {
  const [path, drafts] = JSON.parse(sessionStorage.drafts ?? "[]");
  sessionStorage.removeItem("drafts");
  if (path === location.pathname) putBack(drafts);
}
