// Backs up a guild with discord-backup, prints "saved", and loads it again on SIGUSR2.
const { Client, Events, GatewayIntentBits } = require("discord.js");
const backup = require("discord-backup");

const { DISCORD_TOKEN, DISCORD_URL, DISCORD_CDN_URL, GUILD_ID } = process.env;
const client = new Client({
  intents: [GatewayIntentBits.Guilds],
  rest: { api: `${DISCORD_URL}/api`, cdn: DISCORD_CDN_URL },
});
// It leaves many of its calls unawaited, and one that Discord refuses must not end the rest.
process.on("unhandledRejection", (error) => console.log("unhandled:", error.message ?? error));

client.once(Events.ClientReady, async () => {
  const guild = client.guilds.cache.get(GUILD_ID);
  const structureOnly = { maxMessagesPerChannel: 0, doNotBackup: ["emojis", "bans"] };
  const saved = await backup.create(guild, { ...structureOnly, jsonSave: false });
  console.log("saved");
  process.once("SIGUSR2", () => backup.load(saved, guild, structureOnly));
});
client.login(DISCORD_TOKEN);
