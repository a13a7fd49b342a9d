const REFRESH_MS = 500;
const byId = (id) => document.getElementById(id);
const shown = new Map();

// Strings go in as text nodes, so a name can never become markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

const hex = (color) => `#${color.toString(16).padStart(6, "0")}`;
const clock = (date) => date.toLocaleTimeString();

function dot(color) {
  const node = element("span", "dot");
  if (color) node.style.background = hex(color);
  return node;
}

function richText(text = "") {
  const dated = text.replace(/<t:(\d+)(:\w)?>/g, (_, at) => new Date(at * 1000).toLocaleString());
  const plain = (part) => part.replace(/\\([^\w\s]|_)/g, "$1");
  const parts = dated.split("**").map((part, i) => element(i % 2 ? "b" : "span", "", plain(part)));
  return text && element("p", "", ...parts);
}

function embed({ title, description, fields = [], color }) {
  const node = element(
    "div",
    "embed",
    title && element("b", "", title),
    richText(description),
    ...fields.map((field) => element("div", "", element("b", "", field.name), richText(field.value))),
  );
  if (color) node.style.borderColor = hex(color);
  return node;
}

function button(message, component) {
  const node = element("button", "button small", component.label ?? "…");
  node.disabled = component.disabled || !component.custom_id;
  node.title = "Press as the person who received this";
  node.onclick = async () => {
    const press = { user_id: message.reader_id, message_id: message.id, component: component.custom_id };
    const { acknowledged_after } = await post("/_sandbox/interactions/component", press);
    if (acknowledged_after === null) byId("outcome").textContent = "Umbra did not answer in time.";
  };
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
  messages: (message) =>
    element(
      "li",
      "message",
      element("p", "muted", `${message.place} · ${clock(new Date(message.timestamp))}`),
      richText(message.content),
      ...message.embeds.map(embed),
      ...message.components.flatMap((row) => row.components ?? []).map((c) => button(message, c)),
    ),
};

// Leaving unchanged lists alone keeps the focus and any selected text.
function fill(id, items, render) {
  const key = JSON.stringify(items);
  if (shown.get(id) === key) return;
  shown.set(id, key);
  byId(id).replaceChildren(...items.map(render));
}

async function post(path, body) {
  const response = await fetch(path, { method: "POST", body: JSON.stringify(body) });
  const answer = await response.json();
  if (response.ok) return answer;
  byId("outcome").textContent = answer.message;
  throw new Error(answer.message);
}

async function refresh() {
  const guilds = await (await fetch("/_sandbox/guilds")).json();
  const picker = byId("guilds");
  const chosen = picker.value;
  fill("guilds", guilds, (guild) => new Option(guild.name, guild.id, false, guild.id === chosen));
  picker.hidden = guilds.length < 2;
  byId("guild").hidden = !guilds.length;
  if (!guilds.length) {
    byId("summary").textContent = "There is no server yet. POST /_sandbox/guilds makes one.";
    return;
  }
  const guild = await (await fetch(`/_sandbox/guilds/${picker.value}`)).json();
  byId("name").textContent = guild.name;
  byId("summary").textContent = [
    `${guild.channels.length} channels`,
    `${guild.roles.length} roles`,
    `${guild.member_count} members`,
    guild.has_umbra ? "Umbra is in this server" : "Umbra is not in this server",
  ].join(" · ");
  for (const [id, render] of Object.entries(rows)) fill(id, guild[id], render);
}

const attackButtons = document.querySelectorAll("[data-attack]");
for (const trigger of attackButtons) {
  trigger.onclick = async () => {
    attackButtons.forEach((each) => (each.disabled = true));
    byId("outcome").textContent = "Attacking…";
    try {
      const path = `/_sandbox/guilds/${byId("guilds").value}/attacks`;
      const { done, refused, started_at, stopped_at } = await post(path, { kind: trigger.dataset.attack });
      byId("outcome").textContent = stopped_at
        ? `Refused after ${done.length} deletions and ${(stopped_at - started_at).toFixed(1)} s.`
        : `The attacker made ${done.length} changes; ${refused.length} were refused.`;
    } finally {
      attackButtons.forEach((each) => (each.disabled = false));
    }
  };
}

while (true) {
  await refresh().catch(() => (byId("summary").textContent = "The sandbox is not answering."));
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}
