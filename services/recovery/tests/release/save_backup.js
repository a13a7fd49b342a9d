// Saves a guild of the sandbox with the package of the first argument, as the file of the second.
const { writeFileSync } = require("node:fs");
// discord.js 13 insists on TLS, which the sandbox does not speak.
require("node:https").Agent = require("node:http").Agent;
const { Client } = require("discord.js");

const [name, file, saveImages, members] = process.argv.slice(2);
const loaded = require(name);
const { DISCORD_TOKEN, DISCORD_URL, DISCORD_CDN_URL, GUILD_ID } = process.env;
const urls = { api: `${DISCORD_URL}/api`, cdn: DISCORD_CDN_URL };
const client = new Client({
  intents: [1, 2],
  rest: urls,
  // For discord.js 13, which would ask for a version of the API that the sandbox lacks.
  http: { ...urls, version: 10 },
  ws: { version: 10 },
});

client.once("ready", async () => {
  const options = { jsonSave: false, backupMembers: members === "True", speed: 0, saveImages };
  const saved = await (loaded.default ?? loaded).create(client.guilds.cache.get(GUILD_ID), options);
  const asText = (_, value) => (typeof value === "bigint" ? String(value) : value);
  writeFileSync(file, JSON.stringify(saved, asText));
  process.exit(0);
});
client.login(DISCORD_TOKEN);
