// Shows a message as Discord would: its markup, embeds, files and buttons.
import { clock, element, hex, interact } from "./dom.js";

const TOKEN =
  /\\([^\w\s]|_)|\*\*(.+?)\*\*|`([^`]+)`|<t:(\d+)(?::\w)?>|<([@#])&?(\d+)>|(https?:\/\/[^\s>)]+)/g;

const link = (href, className, text) =>
  Object.assign(element("a", className, text), { href, target: "_blank" });

function marked(text, names) {
  const nodes = [];
  let end = 0;
  for (const match of text.matchAll(TOKEN)) {
    const [whole, escaped, bold, code, seconds, sign, id, url] = match;
    nodes.push(text.slice(end, match.index), escaped);
    if (bold) nodes.push(element("b", "", ...marked(bold, names)));
    if (code) nodes.push(element("code", "", code));
    if (seconds) nodes.push(new Date(seconds * 1000).toLocaleString());
    if (id) nodes.push(element("span", "mention", sign + (names[id] ?? id)));
    if (url) nodes.push(link(url, "", url));
    end = match.index + whole.length;
  }
  return [...nodes, text.slice(end)];
}

function button(message, { label = "…", url, custom_id, disabled }) {
  if (url) return link(url, "button small", label);
  const node = element("button", "button small", label);
  node.disabled = disabled;
  node.title = "Press as the person who received this";
  node.onclick = () =>
    interact("component", {
      user_id: message.reader_id,
      message_id: message.id,
      component: custom_id,
    });
  return node;
}

export function messageRow(message, names) {
  const paragraph = (text) => text && element("p", "", ...marked(text, names));
  function embed({ title, description, fields = [], color }) {
    const parts = fields.map((field) =>
      element("div", "", element("b", "", field.name), paragraph(field.value)),
    );
    const node = element(
      "div",
      "embed",
      title && element("b", "", title),
      paragraph(description),
      ...parts,
    );
    if (color) node.style.borderColor = hex(color);
    return node;
  }
  return element(
    "li",
    "message",
    element("p", "muted", `${message.place} · ${clock(new Date(message.timestamp))}`),
    paragraph(message.content),
    ...message.embeds.map(embed),
    ...message.attachments.map((file) => link(file.url, "button small", file.filename)),
    ...message.components
      .flatMap((row) => row.components ?? [])
      .map((each) => button(message, each)),
  );
}
