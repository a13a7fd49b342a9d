"""Every type of audit entry that Discord has: either it is weighed, or here is why not."""

from umbra_discord.payloads.audit import OVERWRITE_TYPES, AuditType

KINDS: dict[int, str] = {
    AuditType.CHANNEL_CREATE: "channel_create",
    AuditType.CHANNEL_DELETE: "channel_delete",
    AuditType.KICK: "kick",
    AuditType.PRUNE: "kick",
    AuditType.BAN: "ban",
    AuditType.UNBAN: "unban",
    AuditType.BOT_ADD: "bot_add",
    AuditType.ROLE_CREATE: "role_create",
    AuditType.ROLE_DELETE: "role_delete",
    AuditType.INVITE_DELETE: "invite_delete",
    AuditType.WEBHOOK_CREATE: "webhook_create",
    AuditType.WEBHOOK_DELETE: "webhook_delete",
    AuditType.EMOJI_DELETE: "emoji_delete",
    AuditType.STICKER_DELETE: "emoji_delete",
    AuditType.MESSAGE_BULK_DELETE: "purge",
    AuditType.INTEGRATION_DELETE: "integration_delete",
    AuditType.THREAD_DELETE: "thread_delete",
    AuditType.AUTOMOD_RULE_DELETE: "safeguard_lowered",
    AuditType.SOUND_DELETE: "emoji_delete",
}
"""Where the type alone says what was done."""

WEIGHED = frozenset(
    {
        *KINDS,
        *OVERWRITE_TYPES,
        AuditType.GUILD_UPDATE,
        AuditType.CHANNEL_UPDATE,
        AuditType.MEMBER_UPDATE,
        AuditType.MEMBER_ROLES,
        AuditType.ROLE_UPDATE,
        AuditType.INVITE_CREATE,
        AuditType.AUTOMOD_RULE_UPDATE,
    }
)

HARMLESS: dict[tuple[int, ...], str] = {
    (16, 33): "Discord may not log moves at all, so the mirror counts them",
    (26, 27): "A member who is moved or disconnected in voice joins again",
    (41,): "Discord offers no way to edit an invite",
    (51,): "A webhook that is renamed or moved keeps its URL",
    (60, 61, 90, 91, 130, 131): "A new or renamed emoji, sticker or sound costs nothing",
    (72,): "Deleting one message is everyday moderation, and Discord merges such entries",
    (74, 75): "A message that is pinned or unpinned stays",
    (80, 81): "A bot's integration comes with the bot, which is weighed",
    (83, 84, 85, 192, 193): "A stage's topic and a voice channel's status are passing anyway",
    (100, 101, 102, 200, 201, 202): "A scheduled event holds no messages and gives no power",
    (110, 111): "Any member starts threads, and one that is archived or locked keeps its messages",
    (121,): "Who may use a command gives no permission of Discord's. What the bot does is weighed",
    (140,): "A new AutoMod rule destroys nothing, and an undo removes an attacker's",
    (143, 144, 145, 146, 180): "Discord itself did it, and names the offender as the actor",
    (150, 151): "Monetization is between the owner and Discord",
    (163, 164, 165, 166, 167): "A dangerous role that onboarding gives is weighed when it is given",
    (171, 172, 190, 191, 211): "The server's guide and profile are text that is easily put back",
}
