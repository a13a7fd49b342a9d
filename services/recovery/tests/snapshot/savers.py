"""Random guilds, and what each tool would save of one. Written from the tools' source."""

from itertools import count

import msgspec

from umbra_contracts import guild_state as g
from umbra_discord.permissions import role_rank
from umbra_discord.snowflakes import first_id_at
from umbra_recovery.structure.kinds.channel import sorted_overwrites

SAVED_MS = 1_700_000_000_000
GUILD, BOT, BOT_ROLE = (str(first_id_at(SAVED_MS - 10**9) + n) for n in range(3))
TEXT, VOICE, CATEGORY, NEWS, STAGE, FORUM, MEDIA = map(int, g.ChannelType)
BITS = (1 << 10, 1 << 11, 1 << 20, 1 << 38)
CDN = "https://cdn.discordapp.com"
LEVELS = ("NONE", "LOW", "MEDIUM", "HIGH", "VERY_HIGH")
FILTERS = ("DISABLED", "MEMBERS_WITHOUT_ROLES", "ALL_MEMBERS")


def random_guild(chance, names="ab"):
    """With few `names`, nearly everything has a namesake."""
    ids, pick = map(str, count(int(BOT_ROLE) + 1)), chance.choice

    def some(items, share=0.4):
        return tuple(sorted(each for each in items if chance.random() < share))

    def maybe(*values):
        return pick((None, *values))

    umbra = {"name": "Umbra", "permissions": "8", "position": 99, "tags": {"bot_id": BOT}}
    roles = {
        GUILD: g.Role(id=GUILD, name="@everyone", permissions=str(sum(some(BITS)))),
        BOT_ROLE: g.Role(id=BOT_ROLE, managed=True, **umbra),
    }
    for _ in range(chance.randint(0, 7)):
        is_managed = chance.random() < 0.25
        roles[role_id] = g.Role(
            id=(role_id := next(ids)),
            name=pick(names),
            permissions=str(sum(some(BITS, 0.2))),
            position=chance.randint(1, 4),
            colors=g.RoleColors(primary_color=pick((0, 255)), secondary_color=maybe(9)),
            hoist=chance.random() < 0.2,
            icon=maybe(f"{role_id}ff"),
            unicode_emoji=maybe("🌙"),
            managed=is_managed,
            tags={"bot_id": next(ids)} if is_managed else {},
        )
    members = {BOT: g.Member(id=BOT, roles=(BOT_ROLE,), bot=True)}
    for user_id in [next(ids) for _ in range(4)]:
        held = some(roles.keys() - {GUILD, BOT_ROLE})
        members[user_id] = g.Member(id=user_id, roles=held, nick=maybe("nick"))

    def overwrites():
        return sorted_overwrites(
            g.Overwrite(
                id=each,
                type=int(each in members),
                allow=str(allow := sum(some(BITS))),
                deny=str(sum(some(BITS)) & ~allow),
            )
            for each in some([*roles, *members], 0.25)
        )

    channels = {}
    for _ in range(chance.randint(1, 14)):
        kind = pick((TEXT, TEXT, TEXT, VOICE, VOICE, CATEGORY, CATEGORY, NEWS, STAGE, FORUM, MEDIA))
        categories = [c for c in channels.values() if c.type == CATEGORY and kind != CATEGORY]
        parent, options = maybe(*categories), {}
        if kind != CATEGORY:
            options |= {"nsfw": chance.random() < 0.2, "rate_limit_per_user": pick((0, 0, 5))}
        if kind in (VOICE, STAGE):
            options |= {"bitrate": pick((32_000, 64_000)), "user_limit": pick((0, 9))}
            options |= {"rtc_region": maybe("japan"), "video_quality_mode": pick((1, 2))}
        elif kind != CATEGORY:
            options |= {"topic": maybe("t"), "default_auto_archive_duration": maybe(60)}
        if kind in (FORUM, MEDIA):
            options |= {"available_tags": (g.ForumTag(id=next(ids), name="tag"),), "flags": 16}
            options |= {"default_reaction_emoji": g.DefaultReaction(emoji_name="⭐")}
        is_synced = parent and chance.random() < 0.4
        channels[channel_id] = g.Channel(
            id=(channel_id := next(ids)),
            type=kind,
            name=pick(names),
            position=pick(range(4)),
            parent_id=parent and parent.id,
            permission_overwrites=parent.permission_overwrites if is_synced else overwrites(),
            **options,
        )

    def one_of(*types):
        return maybe(*(c.id for c in channels.values() if c.type in types))

    def rule():
        alerts = [{"type": 2, "metadata": {"channel_id": c}} for c in [one_of(TEXT)] if c]
        return g.AutoModRule(
            id=next(ids),
            name=pick(names),
            event_type=1,
            trigger_type=1,
            trigger_metadata={"keyword_filter": [pick("xy")], "allow_list": []},
            actions=({"type": 1, "metadata": {}}, *alerts),
            exempt_roles=some(roles),
            exempt_channels=some(channels),
        )

    def emoji():
        flags = {name: chance.random() < 0.3 for name in ("animated", "managed")}
        return g.Emoji(id=next(ids), name=pick(names), roles=some(roles), **flags)

    def several(make):
        return {each.id: each for each in (make() for _ in range(chance.randint(0, 3)))}

    settings = g.GuildSettings(
        name="Random",
        description=maybe("About"),
        icon=maybe("abc", "a_def"),
        banner=maybe("b1"),
        splash=maybe("c2"),
        verification_level=pick(range(5)),
        explicit_content_filter=pick(range(3)),
        default_message_notifications=pick(range(2)),
        afk_timeout=pick((60, 300)),
        afk_channel_id=one_of(VOICE),
        system_channel_id=one_of(TEXT, NEWS),
        system_channel_flags=pick(range(4)),
        preferred_locale=pick(("ko", "en-US")),
        features=("NEWS", "ROLE_ICONS"),
    )
    return g.GuildState(
        guild_id=GUILD,
        settings=settings,
        roles=roles,
        channels=channels,
        emojis=several(emoji),
        stickers=several(lambda: g.Sticker(id=next(ids), name=pick(names))),
        automod_rules=several(rule),
        members=members,
        bans=several(lambda: g.Ban(id=next(ids), reason=maybe("spam"))),
    )


def ranked_roles(state):
    return list(enumerate(sorted(state.roles.values(), key=role_rank)))


def ranked_channels(state, groups):
    """discord.js numbers a channel among the siblings of its own group of types."""
    found, seen = [], []
    for each in sorted(state.channels.values(), key=lambda c: (c.position, int(c.id))):
        group = each.parent_id, next((types for types in groups if each.type in types), each.type)
        found.append((seen.count(group), each))
        seen.append(group)
    return sorted(found, key=lambda pair: (pair[0], int(pair[1].id)))


def short(bits):
    return int(bits) & (1 << 31) - 1


def image_url(state, name):
    key = getattr(state.settings, name)
    return key and f"{CDN}/{name}{'es' if name == 'splash' else 's'}/{GUILD}/{key}.webp"


def emojis(state):
    return [
        {"name": each.name, "url": f"{CDN}/emojis/{each.id}.{'gif' if each.animated else 'png'}"}
        for each in state.emojis.values()
    ]


def discord_backup(state, version, left_out=()):
    """`version` is that of the package, or None for the fork."""
    is_fork, version, settings = version is None, version or 3.4, state.settings
    spell = short if version < 3 else str
    permissions = "permissionOverwrites" if version < 2 else "permissions"
    unknown = {1: (NEWS, STAGE, FORUM, MEDIA), 2: (STAGE, FORUM, MEDIA)}.get(int(version), ())
    unknown = (FORUM, MEDIA) if version == 3.0 else unknown
    types = {TEXT: "text", NEWS: "news", VOICE: "voice"}
    types = {t: f"GUILD_{n.upper()}" for t, n in types.items()} if 3 <= version <= 3.2 else types
    types = {} if version > 3.2 else types
    ranked = ranked_channels(
        state,
        [(TEXT, NEWS, FORUM), (VOICE, STAGE)]
        if version > 3.2
        else [(TEXT, NEWS if version < 3.2 else FORUM)],
    )

    def saved(c):
        data = {"name": c.name, **({"oldId": c.id} if is_fork and c.type != CATEGORY else {})}
        data[permissions] = [
            {"roleName": state.roles[o.id].name, "allow": spell(o.allow), "deny": spell(o.deny)}
            for o in reversed(c.permission_overwrites)
            if o.type == 0
        ]
        if c.type == CATEGORY:
            return data | {"children": children(c.id)}
        if c.type == TEXT or (c.type == NEWS and (version >= 3 or (version > 2.1 and c.parent_id))):
            data |= {"type": types.get(c.type, c.type), "nsfw": c.nsfw, "topic": c.topic}
            if c.type == TEXT and version >= 2:
                data["rateLimitPerUser"] = c.rate_limit_per_user
            return data | ({"isNews": c.type == NEWS} if version > 2.1 else {})
        data["type"] = STAGE if is_fork and c.type == STAGE else types.get(VOICE, VOICE)
        return data | ({"bitrate": c.bitrate, "userLimit": c.user_limit} if c.bitrate else {})

    def children(parent_id):
        skipped = (*unknown, CATEGORY, *((FORUM, MEDIA) if is_fork and parent_id else ()))
        return [
            saved(c)
            for _, c in ranked
            if c.parent_id == parent_id and c.type not in skipped and c.id not in left_out
        ]

    def role(position, r):
        data = {"name": r.name, "color": f"#{r.colors.primary_color:06x}", "hoist": r.hoist}
        data |= {"permissions": spell(r.permissions), "mentionable": False, "position": position}
        if is_fork:
            data |= {"oldId": r.id, "icon": r.icon and f"{CDN}/role-icons/{r.id}/{r.icon}.webp"}
        return data | ({"isEveryone": r.id == GUILD} if version >= 2.3 else {})

    def named(channel_id, **more):
        return channel_id and {"name": state.channels[channel_id].name, **more}

    def rule(r):
        def exempt(ids, objects):
            return [{"id": each, "name": objects[each].name} for each in ids]

        blank = {"durationSeconds": None, "customMessage": None}
        return {
            "name": r.name,
            "eventType": 1,
            "triggerType": 1,
            "enabled": r.enabled,
            "triggerMetadata": {"keywordFilter": r.trigger_metadata["keyword_filter"]}
            | {"presets": [], "mentionTotalLimit": None},
            "actions": [
                a | {"metadata": blank | {"channelId": a["metadata"].get("channel_id")}}
                for a in r.actions
            ],
            "exemptRoles": exempt(r.exempt_roles, state.roles),
            "exemptChannels": exempt(r.exempt_channels, state.channels),
        }

    notifications = ("ALL", "MENTIONS") if version < 3 else ("ALL_MESSAGES", "ONLY_MENTIONS")
    levels = {
        "verificationLevel": (LEVELS, settings.verification_level),
        "explicitContentFilter": (FILTERS, settings.explicit_content_filter),
        "defaultMessageNotifications": (notifications, settings.default_message_notifications),
    }
    afk = named(settings.afk_channel_id, timeout=settings.afk_timeout)
    backup = {key: n if version > 3.2 else names[n] for key, (names, n) in levels.items()} | {
        "name": settings.name,
        "guildID": GUILD,
        "createdTimestamp": SAVED_MS,
        "channels": {
            "categories": [saved(c) for _, c in ranked if c.type == CATEGORY],
            "others": children(None),
        },
        "roles": [
            role(position, r)
            for position, r in reversed(ranked_roles(state))
            if (version < 2 or not r.managed) and (version >= 2.3 or r.id != GUILD)
        ],
        "emojis": emojis(state),
        "bans": [{"id": ban.id, "reason": ban.reason} for ban in state.bans.values()],
        "members": [{"userId": m.id, "roles": [*m.roles, GUILD]} for m in state.members.values()],
    }
    images = {name: image_url(state, name) for name in ("icon", "splash", "banner")}
    if version < 2:
        return backup | images | {"banner": settings.banner, "AFK": afk or False}
    backup |= {f"{name}URL": url for name, url in images.items() if url} | {"afk": afk}
    if is_fork:
        backup["systemChannel"] = named(
            settings.system_channel_id, flags=settings.system_channel_flags
        )
        backup["autoModerationRules"] = [rule(each) for each in state.automod_rules.values()]
    return backup


def guild_copy(state, spell=str):
    settings = state.settings

    def saved(position, c):
        parent = state.channels.get(c.parent_id)
        is_locked = bool(parent) and parent.permission_overwrites == c.permission_overwrites
        overwrites = [
            {"id": o.id, "allowed": spell(o.allow), "denied": spell(o.deny)}
            for o in c.permission_overwrites
            if o.type == 0
        ]
        data = {"name": c.name, "position": position}
        data["permOverwrites"] = None if is_locked else overwrites
        if c.type == CATEGORY:
            return data | {"idOld": c.id}
        data |= {"id": c.id, "parentCat": c.parent_id, "permLocked": is_locked}
        if c.type == TEXT:
            is_system = c.id == settings.system_channel_id
            return data | {"topic": c.topic, "nsfw": c.nsfw, "isSystemChannel": is_system}
        is_afk = c.id == settings.afk_channel_id
        return data | {"bitrate": c.bitrate, "userLimit": c.user_limit, "isAfkChannel": is_afk}

    sections = {"categories": CATEGORY, "textChannel": TEXT, "voiceChannel": VOICE}
    ranked = ranked_channels(state, [(TEXT, NEWS)])
    return {
        "step": 6,
        "general": {name: image_url(state, name) for name in ("icon", "banner", "splash")}
        | {"name": settings.name, "verificationLevel": LEVELS[settings.verification_level]}
        | {"afkTimeout": settings.afk_timeout},
        "roles": [
            {"idOld": r.id, "name": r.name, "hexColor": f"#{r.colors.primary_color:06x}"}
            | {"hoist": r.hoist, "mentionable": False, "position": position}
            | {"defaultRole": r.id == GUILD, "permBitfield": spell(r.permissions)}
            for position, r in ranked_roles(state)
        ],
        **{key: [saved(n, c) for n, c in ranked if c.type == t] for key, t in sections.items()},
        "emojis": emojis(state),
        "bans": [{"userId": ban.id, "reason": ban.reason} for ban in state.bans.values()],
    }


def template(state, spell=str):
    roles = [r for _, r in ranked_roles(state) if not r.managed]
    role_ids = {each.id: n for n, each in enumerate(roles)}
    channel_ids = {each: n for n, each in enumerate(state.channels, 1)}
    fields = ("type", "name", "position", "topic", "nsfw", "rate_limit_per_user", "bitrate")
    source = {
        "name": state.settings.name,
        "system_channel_id": channel_ids.get(state.settings.system_channel_id),
        "roles": [
            {"id": n, "name": r.name, "permissions": spell(r.permissions), "hoist": r.hoist}
            | {"color": r.colors.primary_color}
            for n, r in enumerate(roles)
        ],
        "channels": [
            {name: getattr(c, name) for name in fields}
            | {"id": channel_ids[c.id], "parent_id": channel_ids.get(c.parent_id)}
            | {
                "permission_overwrites": [
                    {"id": role_ids[o.id], "allow": spell(o.allow), "deny": spell(o.deny)}
                    for o in c.permission_overwrites
                    if o.id in role_ids
                ]
            }
            for c in state.channels.values()
        ],
    }
    return {"serialized_source_guild": source}


def export(state):
    return {"format": "umbra-snapshot", "state": msgspec.to_builtins(state)}


FORMATS = {
    **{
        f"discord-backup {version}": lambda state, version=version: discord_backup(state, version)
        for version in (1.1, 2.1, 2.2, 2.5, 3.0, 3.2, 3.4)
    },
    "outwalk": lambda state: discord_backup(state, None),
    "guild-copy": guild_copy,
    "old guild-copy": lambda state: guild_copy(state, short),
    "template": template,
    "old template": lambda state: template(state, short),
    "export": export,
}
