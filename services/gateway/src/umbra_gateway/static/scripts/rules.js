// The editor of anti-nuke rules.
import { all, element, on, one } from "./dom.js";
import { call } from "./forms.js";
import { written } from "./times.js";

function windowsOf(row) {
  if (!one("[type=checkbox]", row).checked) return [];
  return all(".window", row)
    .map((pair) => all("input", pair).map((input) => Number(input.value)))
    .filter(([count, seconds]) => count || seconds)
    .map(([count, seconds]) => ({ count, seconds }));
}

const thresholds = (rows) =>
  Object.fromEntries(rows.map((row) => [row.dataset.pattern, windowsOf(row)]));
const isDefault = (row) =>
  JSON.stringify(windowsOf(row)) === JSON.stringify(JSON.parse(row.dataset.default));

// Only what differs is saved, so the rest follows later changes of the defaults.
function noteChanges() {
  const changed = all("[data-pattern]").filter((row) => !isDefault(row));
  one("[name=antinuke_thresholds]").value = JSON.stringify(thresholds(changed));
}

on("input", "#rules", (_, { target }) => {
  const pair = target.closest(".window");
  if (pair)
    for (const input of all("input", pair))
      input.required = all("input", pair).some((each) => each.value);
  noteChanges();
});
if (one("[data-pattern]")) noteChanges();

on("click", "[data-replay]", async ({ dataset, form }) => {
  if (!form.reportValidity()) return;
  const reply = await call("POST", dataset.replay, {
    thresholds: thresholds(all("[data-pattern]", form)),
  });
  if (!reply) return;
  const line = ({ at, pattern, suspects }) => {
    const rule = one(`[data-pattern="${pattern}"] label`).textContent;
    const people = suspects.map((suspect) => suspect.name ?? suspect.discord_user_id);
    return element("li", {}, [written(new Date(at)), rule, ...people].join(" · "));
  };
  const summary = dataset.result
    .replace("{actions}", reply.actions_read)
    .replace("{hits}", reply.hits.length);
  one("#replayed").replaceChildren(
    element("strong", {}, summary),
    element("ul", {}, ...reply.hits.map(line)),
  );
});
