// Backs up a guild with the package of the first argument, prints "saved", and loads it on SIGUSR2.
const { Client, Events, GatewayIntentBits } = require("discord.js");
const loaded = require(process.argv[2]);
const backup = loaded.default ?? loaded;

const { DISCORD_TOKEN, DISCORD_URL, DISCORD_CDN_URL, GUILD_ID } = process.env;
const client = new Client({
  intents: [GatewayIntentBits.Guilds],
  rest: { api: `${DISCORD_URL}/api`, cdn: DISCORD_CDN_URL },
});
// It leaves many of its calls unawaited, and one that Discord refuses must not end the rest.
process.on("unhandledRejection", (error) => console.log("unhandled:", error.message ?? error));

client.once(Events.ClientReady, async () => {
  const guild = client.guilds.cache.get(GUILD_ID);
  // `speed` is the @outwalk fork's own pause between calls, 250 ms by default.
  const structureOnly = { maxMessagesPerChannel: 0, doNotBackup: ["emojis", "bans"], speed: 0 };
  const saved = await backup.create(guild, { ...structureOnly, jsonSave: false });
  console.log("saved");
  process.once("SIGUSR2", () => backup.load(saved, guild, structureOnly));
});
client.login(DISCORD_TOKEN);
