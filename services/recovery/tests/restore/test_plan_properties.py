"""Random guilds, random damage, and the steps applied in any order that the plan allows."""

import dataclasses
import random
from itertools import count

import msgspec
import pytest
from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, GuildSettings, GuildState, Member, Overwrite, Role
from umbra_discord.permissions import Permission, channel_permissions, guild_permissions
from umbra_recovery.restore.overwrite_merge import merged_bits, merged_overwrites
from umbra_recovery.restore.planning import plan
from umbra_recovery.restore.planning.model import ROLE_ORDER, Circumstances, Selection
from umbra_recovery.restore.schedule import Schedule
from umbra_recovery.structure.bin_form import binned_among, hidden_form
from umbra_recovery.structure.kinds.channel import sorted_overwrites
from umbra_recovery.structure.ordering import as_shown, role_order, siblings
from umbra_sandbox import attacks

GUILD, BOT, BOT_ROLE, CATEGORY = "1000", "1001", "1002", 4
BITS = [int(Permission[n]) for n in ("VIEW_CHANNEL", "SEND_MESSAGES", "CONNECT", "BAN_MEMBERS")]


class Guild:
    """As much of Discord's behaviour as roles, channels and members need."""

    def __init__(self, chance):
        self.chance, self.ids = chance, map(str, count(2000))
        tags = {"bot_id": BOT}
        umbra = Role(id=BOT_ROLE, name="U", permissions="8", position=999, managed=True, tags=tags)
        everyone = Role(id=GUILD, name="@everyone", permissions=str(self.bits()))
        self.roles, self.channels = {GUILD: everyone, BOT_ROLE: umbra}, {}
        self.members = {BOT: Member(id=BOT, roles=(BOT_ROLE,), bot=True)}
        for _ in range(chance.randint(1, 6)):
            self.add_role()
        for user_id in [next(self.ids) for _ in range(8)]:
            self.members[user_id] = Member(id=user_id, roles=self.some_roles())
        for _ in range(chance.randint(1, 10)):
            self.add_channel()

    def state(self):
        parts = {name: dict(getattr(self, name)) for name in ("roles", "channels", "members")}
        return GuildState(guild_id=GUILD, settings=GuildSettings(name="g"), **parts)

    def bits(self):
        return sum(bit for bit in BITS if self.chance.random() < 0.4)

    def role_bits(self):
        return str(self.bits() | 8 * (self.chance.random() < 0.1))

    def plain_roles(self):
        return [each for each in self.roles if each not in (GUILD, BOT_ROLE)]

    def some_roles(self):
        return tuple(each for each in self.plain_roles() if self.chance.random() < 0.4)

    def some_overwrites(self):
        subjects = [(GUILD, 0), *((r, 0) for r in self.plain_roles()), (max(self.members), 1)]
        return sorted_overwrites(
            Overwrite(id=i, type=t, allow=str(allow := self.bits()), deny=str(self.bits() & ~allow))
            for i, t in subjects
            if self.chance.random() < 0.3
        )

    def some_parent(self):
        return self.chance.choice([None, *(c.id for c in self.channels.values() if c.type == 4)])

    def add_role(self):
        new, pick = next(self.ids), self.chance.choice
        self.roles[new] = Role(
            id=new, name=pick("abc"), permissions=self.role_bits(), position=pick([1, 2, 3])
        )

    def add_channel(self):
        new, pick = next(self.ids), self.chance.choice
        kind = pick([0, 0, 2, CATEGORY])
        parent = None if kind == CATEGORY else self.some_parent()
        synced = parent and pick([True, False]) and self.channels[parent].permission_overwrites
        self.channels[new] = Channel(
            id=new,
            type=kind,
            name=pick("abc"),
            position=pick(range(4)),
            parent_id=parent,
            bitrate=64_000 if kind == 2 else None,
            permission_overwrites=synced or self.some_overwrites(),
        )

    def add_twins(self, count, target):
        """Makes a crowd of two of the members, in the guild and in its target."""
        wanted = dict(target.members)
        for user_id in list(self.members)[1:3] * count:
            twin = next(self.ids)
            self.members[twin] = replace(self.members[user_id], id=twin)
            wanted[twin] = replace(wanted[user_id], id=twin)
        return replace(target, members=wanted)

    def edit(self, objects, item_id, fields):
        old = objects[item_id]
        new = msgspec.convert(msgspec.to_builtins(old) | msgspec.to_builtins(fields), type(old))
        if isinstance(old, Channel):
            new = replace(new, permission_overwrites=sorted_overwrites(new.permission_overwrites))
            for child in siblings(objects.values())[item_id]:
                if child.permission_overwrites == old.permission_overwrites:
                    copied = new.permission_overwrites
                    objects[child.id] = replace(child, permission_overwrites=copied)
        objects[item_id] = new

    def delete(self, gone):
        (self.roles if gone in self.roles else self.channels).pop(gone)
        for c in self.channels.values():
            kept = tuple(each for each in c.permission_overwrites if each.id != gone)
            parent = None if c.parent_id == gone else c.parent_id
            self.channels[c.id] = replace(c, permission_overwrites=kept, parent_id=parent)
        for m in self.members.values():
            self.members[m.id] = replace(m, roles=tuple(each for each in m.roles if each != gone))

    def damage(self):
        pick = self.chance.choice
        self.add_role() if pick([True, False]) or not self.plain_roles() else self.add_channel()
        for _ in range(3):
            if not self.plain_roles() or not self.channels:
                return
            role, channel = pick(self.plain_roles()), pick(list(self.channels))
            parent = None if self.channels[channel].type == CATEGORY else self.some_parent()
            edits = [
                (self.roles, pick([role, GUILD]), {"permissions": self.role_bits()}),
                (self.roles, role, {"position": pick([1, 2, 5]), "name": "x"}),
                (self.channels, channel, {"permission_overwrites": self.some_overwrites()}),
                (self.channels, channel, {"parent_id": parent, "position": pick(range(4))}),
                (self.members, pick(list(self.members)[1:]), {"roles": self.some_roles()}),
            ]
            if self.chance.random() < 0.3:
                self.delete(pick([role, channel]))
            else:
                self.edit(*pick(edits))

    def apply(self, step, new_ids):
        """An id that has not been created yet fails here, as it would on Discord."""
        text = msgspec.json.encode([step.body, step.roles_given]).decode()
        for old, new in new_ids.items():
            text = text.replace(f'"{old}"', f'"{new}"')
        body, given = msgspec.json.decode(text)
        objects = getattr(self, f"{step.kind}s")
        assert set(given) <= self.roles.keys()
        if step.kind == "channel" and isinstance(body, dict):
            assert body.get("parent_id") in (None, *self.channels)
            named = {each["id"] for each in body.get("permission_overwrites", ())}
            assert named <= self.roles.keys() | self.members.keys()
        if step.kind == "member":
            held = {*objects[step.item_id].roles, *given} - set(step.roles_taken)
            self.edit(objects, step.item_id, {"roles": sorted(held)})
        elif step.action == "delete":
            self.delete(step.item_id)
        elif step.action == "create":
            new = new_ids[step.item_id] = next(self.ids)
            kind = Role if step.kind == "role" else Channel
            objects[new] = msgspec.convert({"id": new, "position": 1} | body, kind)
        elif step.action == "reorder":
            for place, move in enumerate(body, 1):
                placed = {"position": place} if step.item_id == ROLE_ORDER else {}
                self.edit(objects, move["id"], move | placed)
        else:
            live = objects[new_ids.get(step.item_id, step.item_id)]
            if step.permissions_before is not None:
                sides = (step.permissions_before, body["permissions"], live.permissions)
                body["permissions"] = str(merged_bits(*map(int, sides)))
            if step.overwrites_before is not None:
                before = [replace(o, id=new_ids.get(o.id, o.id)) for o in step.overwrites_before]
                wanted = msgspec.convert(body["permission_overwrites"], list[Overwrite])
                merged = merged_overwrites(before, wanted, live.permission_overwrites)
                body["permission_overwrites"] = list(merged.values())
            self.edit(objects, live.id, body)


def powers(state):
    found = {}
    for member in [*state.members.values(), Member(id="1")]:
        base = found[member.id, None] = guild_permissions(GUILD, state.roles, member.roles)
        for c in state.channels.values():
            if c.type != CATEGORY:
                held = channel_permissions(
                    GUILD, base, c.permission_overwrites, member.id, member.roles
                )
                found[member.id, c.id] = held
    return found


def shape(state, new_ids):
    def now(item_id):
        return new_ids.get(item_id, item_id)

    def overwrites(channel):
        return {now(o.id): (o.allow, o.deny) for o in channel.permission_overwrites}

    return (
        [
            (now(r), state.roles[r].name, state.roles[r].permissions)
            for r in [GUILD, *role_order(state)]
        ],
        {now(c.id): (c.name, c.type, overwrites(c)) for c in state.channels.values()},
        {now(p): [*map(now, as_shown(cs))] for p, cs in siblings(state.channels.values()).items()},
        {m.id: set(map(now, m.roles)) for m in state.members.values()},
    )


@pytest.mark.parametrize("bins", [False, True], ids=["deleting", "binning"])
@pytest.mark.parametrize("twins", [0, 9], ids=["few members", "crowds"])
@pytest.mark.parametrize("seeds", [range(n, n + 100) for n in range(0, 400, 100)], ids=str)
def test_a_plan_reaches_the_target_and_never_gives_too_much(seeds, twins, bins):
    for seed in seeds[::3] if bins else seeds:
        chance = random.Random(seed)
        guild = Guild(chance)
        target = guild.state()
        assert plan(target, target, Selection(), Circumstances(BOT)).steps == [], seed
        for _ in range(chance.randint(1, 5)):
            guild.damage()
        target = guild.add_twins(twins, target)
        damaged = guild.state()
        known = restore(guild, target, Circumstances(BOT, bins_extra_channels=bins), seed, twins)
        if not bins:
            continue
        assert damaged.channels.keys() <= guild.channels.keys(), seed
        for (user_id, channel_id), held in powers(guild.state()).items():
            assert channel_id not in known.binned or not held or held & 8, (seed, user_id)
        # Going back takes the same channels out of the bin again.
        known = restore(guild, damaged, known, seed, twins)
        assert known.binned.isdisjoint(damaged.channels), seed


def restore(guild, target, known, seed, twins):
    """Checks every moment and the end, and gives what a later plan would know."""
    damaged, new_ids, seen, chance = guild.state(), {}, [], guild.chance
    planned = plan(damaged, target, Selection(), known)
    steps, schedule = planned.steps, Schedule(dict(enumerate(planned.steps)))
    while schedule.steps:
        ready = schedule.ready[chance.choice(sorted(schedule.ready))]
        chance.shuffle(ready)
        number = schedule.take(steps[ready[0]].bucket)
        guild.apply(steps[number], new_ids)
        schedule.end(number)
        seen.append((steps[number], powers(guild.state())))

    restored, new_ids = guild.state(), planned.matches | new_ids
    binned = known.binned - planned.unbinned | {s.item_id for s in steps if s.binning}
    forms = [(each, hidden_form(GUILD, None)) for each in binned]
    assert binned_among(GUILD, restored.channels, forms) == binned, seed
    shown = replace(restored, channels={i: c for i, c in guild.channels.items() if i not in binned})
    assert shape(shown, {}) == shape(target, new_ids), seed
    known = dataclasses.replace(known, links=[*known.links, *new_ids.items()], binned=binned)
    assert plan(restored, target, Selection(), known).steps == [], seed
    before, after = powers(damaged), powers(shown)
    for step, held in seen:
        for key, bits in held.items():
            # A channel that is about to go has no "after" to be measured against.
            # Nor does a new channel wait for a crowd of administrators to be demoted.
            is_excused = twins and before[key[0], None] & 8 and key not in before
            if key in after and not is_excused:
                assert not bits & ~before.get(key, 0) & ~after[key], (seed, step, key)
    return known


async def test_random_guilds_with_random_damage_come_back_through_discords_api(scene):
    for seed in range(8):
        chance = random.Random(seed)
        await scene.install(await scene.sandbox.create_guild(template_of(Guild(chance))))
        roles = [r["id"] for r in await scene.do("GET", "roles") if not r["managed"]]
        roles.remove(scene.id)
        for _ in range(5):
            await scene.sandbox.add_actor(scene.id, [r for r in roles if chance.random() < 0.4])
        await scene.snapshot()
        await attacks.partial_wreck(scene.sandbox, scene.id, scene.owner, seed, chance.random())

        await scene.restore()


def template_of(guild):
    roles = [guild.roles[each] for each in (GUILD, *guild.plain_roles())]
    channels = sorted(guild.channels.values(), key=lambda channel: channel.type != CATEGORY)
    source = msgspec.json.decode(msgspec.json.encode({"roles": roles, "channels": channels}))
    for channel in source["channels"]:
        overwrites = channel["permission_overwrites"]
        channel["permission_overwrites"] = [each for each in overwrites if each["type"] == 0]
    return {"serialized_source_guild": source | {"name": "Random"}}
