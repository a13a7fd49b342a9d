import { runCommand, suggestCommands } from "./commands.js";
import { byId, clock, element, get, hex, post, report } from "./dom.js";
import { messageRow } from "./messages.js";

const REFRESH_MS = 500;
const shown = new Map();
let guild;

function dot(color) {
  const node = element("span", "dot");
  if (color) node.style.background = hex(color);
  return node;
}

const rows = {
  channels: (c) => element("li", c.kind, c.name, c.private && element("span", "tag", "private")),
  roles: (role) => element("li", "", dot(role.color), role.name),
  members: (m) => element("li", "", dot(m.color), m.name, m.role && element("span", "tag", m.role)),
  audit: (entry) =>
    element(
      "li",
      "",
      element("span", "muted", `${clock(new Date(entry.at * 1000))} `),
      element("b", "", entry.actor),
      ` ${entry.action} ${entry.target}`,
    ),
  messages: (message) => messageRow(message, guild.names),
};

// Leaving unchanged lists alone keeps the focus and any selected text.
function fill(id, items, render) {
  const key = JSON.stringify(items);
  if (shown.get(id) === key) return;
  shown.set(id, key);
  byId(id).replaceChildren(...items.map(render));
}

async function refresh() {
  const guilds = await get("/guilds");
  const chosen = guilds.find((each) => `#${each.id}` === location.hash) ?? guilds[0];
  fill("guilds", guilds, (each) => new Option(each.name, each.id));
  byId("guilds").hidden = guilds.length < 2;
  byId("guild").hidden = !chosen;
  if (!chosen) {
    byId("summary").textContent = "There is no server yet.";
    return;
  }
  if (document.activeElement !== byId("guilds")) byId("guilds").value = chosen.id;
  guild = { ...chosen, ...(await get(`/guilds/${chosen.id}`)) };
  byId("name").textContent = guild.name;
  byId("summary").textContent = [
    `${guild.channels.length} channels`,
    `${guild.roles.length} roles`,
    `${guild.member_count} members`,
    guild.has_umbra
      ? "Umbra is in this server"
      : "Umbra is not in this server: add it from the dashboard",
  ].join(" · ");
  for (const [id, render] of Object.entries(rows)) fill(id, guild[id], render);
}

async function attack(kind) {
  report("Attacking…");
  const damage = await post(`/guilds/${guild.id}/attacks`, { kind });
  if (!damage) return;
  const { done, refused, started_at, stopped_at } = damage;
  report(
    stopped_at
      ? `Refused after ${done.length} deletions and ${(stopped_at - started_at).toFixed(1)} s.`
      : `The attacker made ${done.length} changes; ${refused.length} were refused.`,
  );
}

for (const trigger of document.querySelectorAll("[data-attack]")) {
  trigger.onclick = async () => {
    byId("attacks").disabled = true;
    await attack(trigger.dataset.attack).finally(() => (byId("attacks").disabled = false));
  };
}
byId("guilds").onchange = ({ target }) => (location.hash = target.value);
byId("create").onclick = async () => (location.hash = (await post("/demo-guilds")).guild_id);
byId("command").onfocus = suggestCommands;
byId("command").form.onsubmit = async (event) => {
  event.preventDefault();
  if (await runCommand(byId("command").value, guild)) event.target.reset();
};

while (true) {
  await refresh().catch(() => (byId("summary").textContent = "The sandbox is not answering."));
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}
