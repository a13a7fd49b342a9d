"""Reading the audit log."""

import bisect
import itertools
import time

from umbra_sandbox.discord import forms, payloads
from umbra_sandbox.discord.forms import integer
from umbra_sandbox.discord.model import WEBHOOK_SECRETS, Json
from umbra_sandbox.discord.permissions import VIEW_AUDIT_LOG
from umbra_sandbox.discord.rest.call import Call
from umbra_sandbox.discord.rest.routing import GUILD, Routes
from umbra_sandbox.discord.world import created_at

routes = Routes()

_KEPT_SECONDS = 45 * 24 * 3600


@routes("GET", f"{GUILD}/audit-logs", limit=(10, 1), bucket="audit_log")
def get_audit_log(call: Call) -> Json:
    call.require(VIEW_AUDIT_LOG)
    ids = dict.fromkeys(("user_id", "target_id", "before", "after"), forms.snowflake)
    query = call.query(limit=integer(1, 100), action_type=integer(), **ids)
    log = call.guild.audit_log
    start, end = 0, len(log)
    if "after" in query:
        start = bisect.bisect_right(log, int(query["after"]), key=lambda entry: int(entry["id"]))
    if "before" in query:
        end = bisect.bisect_left(log, int(query["before"]), key=lambda entry: int(entry["id"]))
    oldest = call.world.now() - _KEPT_SECONDS
    newest = time.time() - call.settings.audit_log_delay_ms / 1000
    filters = query.keys() & {"user_id", "target_id", "action_type"}
    matches = (
        entry
        for entry in (log[start:end] if "after" in query else reversed(log[start:end]))
        if oldest <= created_at(entry["id"]) <= newest
        and all(entry[name] == query[name] for name in filters)
    )
    entries = list(itertools.islice(matches, query.get("limit", 50)))
    named = sorted({entry[key] or "" for entry in entries for key in ("user_id", "target_id")})
    guild, users = call.guild, call.world.users
    return {
        "audit_log_entries": entries,
        "users": [payloads.user(users[each]) for each in named if each in users],
        "webhooks": [
            {
                key: value
                for key, value in guild.webhooks[each].items()
                if key not in WEBHOOK_SECRETS
            }
            for each in named
            if each in guild.webhooks
        ],
        "auto_moderation_rules": [
            guild.automod_rules[each] for each in named if each in guild.automod_rules
        ],
        "integrations": [],
        "threads": [payloads.thread(guild.threads[t]) for t in named if t in guild.threads],
        "application_commands": [],
        "guild_scheduled_events": [],
    }
