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

const isOwn = (row) =>
  one("[data-own]", row).checked ||
  !one("[type=checkbox]", row).checked ||
  JSON.stringify(windowsOf(row)) !== JSON.stringify(JSON.parse(row.dataset.default));

// A default that was stored would count every action, and no longer follow the preset.
function ownThresholds() {
  const rows = all("[data-pattern]").filter(isOwn);
  return Object.fromEntries(rows.map((row) => [row.dataset.pattern, windowsOf(row)]));
}

function noteChanges() {
  one("[name=antinuke_thresholds]").value = JSON.stringify(ownThresholds());
}

on("click", "[data-reset]", (button) => {
  const row = button.closest("[data-pattern]");
  const numbers = JSON.parse(row.dataset.default).flatMap(({ count, seconds }) => [count, seconds]);
  all(".window input", row).forEach((input, index) =>
    Object.assign(input, { value: numbers[index] ?? "", required: false }),
  );
  one("[type=checkbox]", row).checked = true;
  one("[data-own]", row).checked = false;
  noteChanges();
});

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
  const reply = await call("POST", dataset.replay, { thresholds: ownThresholds() });
  if (!reply) return;
  const line = ({ at, pattern, suspects, why }) => {
    const rule = one(`[data-pattern="${pattern}"] label`).textContent;
    const people = suspects.map((suspect) => suspect.name ?? suspect.discord_user_id);
    return element("li", {}, [written(new Date(at)), rule, ...people, why].filter(Boolean).join(" · "));
  };
  const summary = dataset.result
    .replace("{actions}", reply.actions_read)
    .replace("{hits}", reply.hits.length);
  one("#replayed").replaceChildren(
    element("strong", {}, summary),
    element("ul", {}, ...reply.hits.map(line)),
  );
});
