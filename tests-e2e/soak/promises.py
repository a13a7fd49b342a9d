"""What must hold afterwards, read from the databases, Discord and Toss. A line is a breach."""

from collections import Counter, defaultdict

from umbra_chassis.known_guilds import bot_not_in_guild
from umbra_chassis.provision import schema_of
from umbra_chassis.settings import SERVICES_WITH_DATABASE
from umbra_contracts.events import PRODUCERS

# The triggers run in the subscriber's own transaction, so they see just the effects that commit.
_WATCH = """
CREATE SCHEMA soak;
CREATE TABLE soak.effects (n bigserial, subscriber text, kind text, key text, value jsonb);
CREATE FUNCTION soak.note() RETURNS trigger SECURITY DEFINER LANGUAGE plpgsql AS $$
DECLARE written jsonb := to_jsonb(NEW);
BEGIN
    IF written -> TG_ARGV[0] <> 'null' THEN
        INSERT INTO soak.effects (subscriber, kind, key, value)
        VALUES (TG_TABLE_SCHEMA, TG_ARGV[0], written ->> 'guild_id', written -> TG_ARGV[0]);
    END IF;
    RETURN NULL;
END $$;
"""
_COPIED_FROM = {"profile": "guild", "entitlement": "licensing"}


async def watch_effects(run):
    watched = [("inbox", "event_id"), *(("known_guilds", column) for column in _COPIED_FROM)]
    triggers = (
        f"CREATE TRIGGER soak_{column} AFTER INSERT OR UPDATE OF {column} "
        f"ON {schema_of(service)}.{table} FOR EACH ROW EXECUTE FUNCTION soak.note('{column}');"
        for service in SERVICES_WITH_DATABASE
        for table, column in watched
    )
    await run.sql(_WATCH + "".join(triggers))


async def unsettled(run):
    """What may still come right by itself."""
    checks = (_undelivered, _held_back, _open_restores, _wrong_licences, _stale_mirrors)
    for check in checks:
        if lines := [line async for line in check(run)]:
            return lines
    return []


async def broken_for_good(run):
    checks = (_effects_not_once_in_order, _double_charges, _double_messages)
    return [line for check in checks async for line in check(run)]


async def _undelivered(run):
    heads = {}
    for producer in PRODUCERS:
        [(heads[producer],)] = await run.sql(f"SELECT count(*) FROM {schema_of(producer)}.outbox")
    for service in SERVICES_WITH_DATABASE:
        cursors = await run.sql(
            f"SELECT producer, position FROM {schema_of(service)}.inbox_cursors"
        )
        for producer, position in cursors:
            if position != heads[producer]:
                yield f"{service} has taken {position} of {producer}'s {heads[producer]} events"
    for (count,) in await run.sql(
        "SELECT count(*) FROM notification.messages WHERE state = 'pending' HAVING count(*) > 0"
    ):
        yield f"{count} messages are unsent"


async def _held_back(run):
    dead_in = []
    for service in SERVICES_WITH_DATABASE:
        query = (
            f"SELECT event_id, ordering_key, next_attempt_at FROM {schema_of(service)}.held_events"
        )
        for event_id, key, next_attempt_at in await run.sql(query):
            if key != run.poison.guild_id:
                yield f"{service} holds back {event_id} of {key}"
            elif event_id == run.poison.id and next_attempt_at is None:
                dead_in.append(service)
    if "recovery" not in dead_in:
        yield f"The poison event is a dead letter only in {dead_in}"


async def _open_restores(run):
    query = "SELECT id, guild_id, status, error FROM recovery.restore_jobs"
    query += " WHERE finished_at IS NULL OR status = 'failed'"
    for job_id, guild_id, status, error in await run.sql(query):
        # A story may kick the bot during an automatic undo. No fault may fail a restore.
        if (status, error) != ("failed", bot_not_in_guild(guild_id).detail):
            yield f"Restore {job_id} is {status}: {error}"


async def _wrong_licences(run):
    query = (
        "SELECT guild_id, entitlement ->> 'plan_code', entitlement ->> 'status'"
        " FROM recovery.known_guilds"
    )
    held = {guild_id: terms for guild_id, *terms in await run.sql(query)}
    for story in run.stories:
        if held[story.guild.id] != ["ENTERPRISE", "active"]:
            yield f"{story.guild.id} paid, and has {held[story.guild.id]}"


def _comparable(kind, item):
    fields = {
        "role": ("name", "permissions", "position"),
        "channel": ("name", "type", "parent_id", "position"),
        "member": ("nick",),
        "ban": (),
    }[kind]
    overwrites = item.get("permission_overwrites", ())
    return (
        *(item.get(field) or None for field in fields),
        sorted(item.get("roles", ())),
        sorted((o["id"], o["allow"], o["deny"]) for o in overwrites),
    )


async def _stale_mirrors(run):
    for guild in (story.guild for story in run.stories):
        query = "SELECT kind, item_id, body FROM recovery.mirror_objects WHERE guild_id = %s"
        rows = await run.sql(query, guild.id)
        for kind in ("role", "channel", "member", "ban"):
            path = f"/guilds/{guild.id}/{kind}s" + "?limit=1000" * (kind in ("member", "ban"))
            listed = await run.discord.api(guild.owner, "GET", path)
            actual = {item.get("user", item)["id"]: _comparable(kind, item) for item in listed}
            mirrored = {id_: _comparable(kind, body) for k, id_, body in rows if k == kind}
            for id_ in actual | mirrored:
                if actual.get(id_) != mirrored.get(id_):
                    yield f"{guild.id}: {kind} {id_} is {actual.get(id_)}, not {mirrored.get(id_)}"


async def _effects_not_once_in_order(run):
    seen = defaultdict(list)
    for subscriber, kind, key, value in await run.sql(
        "SELECT subscriber, kind, key, value FROM soak.effects ORDER BY n"
    ):
        seen[subscriber, kind, key].append(value)
    subscribers = [subscriber for subscriber, kind, _ in seen if kind == "event_id"]
    logged = [
        str(id_) for (id_,) in await run.sql("SELECT event_id FROM audit.entries ORDER BY number")
    ]
    for producer in PRODUCERS:
        query = f"SELECT envelope FROM {schema_of(producer)}.outbox ORDER BY position"
        by_key = defaultdict(list)
        for (envelope,) in await run.sql(query):
            by_key[envelope["ordering_key"]].append(envelope)
        by_key.pop(run.poison.guild_id, None)
        kinds = {e["id"]: e["event_type"] for events in by_key.values() for e in events}
        for subscriber in subscribers:
            taken = seen[subscriber, "event_id", None]
            followed = {kinds[id_] for id_ in taken if id_ in kinds}
            copies = {kind for name, kind, _ in seen if name == subscriber}
            for key, events in by_key.items():
                ids = [e["id"] for e in events if e["event_type"] in followed]
                if [id_ for id_ in taken if id_ in ids] != ids:
                    yield f"{subscriber} did not take {producer}'s events of {key} once, in order"
                for column in (c for c in copies if _COPIED_FROM.get(c) == producer):
                    values = [e["payload"][column] for e in events if column in e["payload"]]
                    if seen.get((subscriber, column, key), []) != values:
                        yield f"{subscriber} did not write each {column} of {key} once, in order"
        for key, events in by_key.items():
            ids = [event["id"] for event in events]
            if [id_ for id_ in logged if id_ in ids] != ids:
                yield f"The audit log lacks or reorders {producer}'s events of {key}"


async def _double_charges(run):
    charged = [p for p in await run.discord.toss_payments() if p["status"] == "DONE"]
    for story in run.stories:
        if (count := sum(story.guild.id in payment["orderName"] for payment in charged)) != 1:
            yield f"{story.guild.id} was charged {count} times"


async def _double_messages(run):
    query = "SELECT user_id, count(*) FROM notification.messages"
    query += " WHERE state = 'sent' AND recipient_type = 'dm' AND channel_id <> ALL(%s) GROUP BY 1"
    for guild in (story.guild for story in run.stories):
        channels = [m["channel_id"] for m in await run.discord.messages(guild_id=guild.id)]
        sent = Counter(dict(await run.sql(query, channels)))[guild.owner.id]
        if (received := len(await run.discord.messages(user_id=guild.owner.id))) != sent:
            yield f"The owner of {guild.id} got {received} DMs for {sent} messages"
