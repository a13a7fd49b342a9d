// Runs a slash command typed as in Discord: `/snapshot create label:Before the party`.
import { byId, get, interact } from "./dom.js";

const [GROUP, INTEGER, BOOLEAN, USER, MENTIONABLE, NUMBER] = [2, 4, 5, 6, 9, 10];

// The options of each command that can be run, by its full name.
function leaves(definition, path) {
  const options = definition.options ?? [];
  if (!options.some((each) => each.type <= GROUP)) return [[path, options]];
  return options.flatMap((each) => leaves(each, `${path} ${each.name}`));
}

const registered = async () =>
  new Map((await get("/commands")).flatMap((each) => leaves(each, `/${each.name}`)));

function valueOf(text, type, names) {
  if (type === BOOLEAN) return ["true", "yes", "on"].includes(text.toLowerCase());
  if (type === INTEGER || type === NUMBER) return Number(text);
  if (type < USER || type > MENTIONABLE) return text;
  return Object.keys(names).find((id) => names[id] === text.replace(/^[@#]/, "")) ?? text;
}

export async function suggestCommands() {
  const hint = (options) => options.map((each) => `${each.name}:`).join(" ");
  const choices = [...(await registered())].map(
    ([name, options]) => new Option(hint(options), name),
  );
  byId("commands").replaceChildren(...choices);
}

export async function runCommand(line, guild) {
  const [name, ...parts] = line.trim().split(/(\s+[\w-]+:)/);
  const declared = (await registered()).get(name) ?? [];
  const typeOf = (option) => declared.find((each) => each.name === option)?.type;
  const typed = [];
  while (parts.length) {
    const [marker, text] = parts.splice(0, 2);
    const option = marker.trim().slice(0, -1);
    // Inside a value, a word and a colon are text unless they name an option.
    if (typed.length && !typeOf(option)) typed.at(-1)[1] += marker + text;
    else typed.push([option, text]);
  }
  const options = Object.fromEntries(
    typed.map(([option, text]) => [option, valueOf(text.trim(), typeOf(option) ?? 0, guild.names)]),
  );
  return interact("command", { user_id: guild.owner_id, guild_id: guild.id, name, options });
}
