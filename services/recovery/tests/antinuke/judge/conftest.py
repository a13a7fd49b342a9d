"""A guild on paper, whose audit entries go through the real reading and judging."""

import pytest

from umbra_chassis.clock import moment
from umbra_contracts.guild_state import Channel, Member, Overwrite, Role
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_discord.payloads.audit import TIMEOUT
from umbra_discord.snowflakes import first_id_at
from umbra_recovery.antinuke.judge.patterns import DAY, Rules
from umbra_recovery.antinuke.judge.scores import Scores
from umbra_recovery.antinuke.judge.verdict import judge
from umbra_recovery.antinuke.read.actions import action_of
from umbra_recovery.antinuke.read.facts import Knowledge, with_facts
from umbra_recovery.antinuke.read.guild_cache import GuildCache
from umbra_recovery.antinuke.read.joins import Joins
from umbra_recovery.antinuke.read.origins import Origin

START, VIEW, RULES = 1_800_000_000, 1 << 10, Rules({})


class Verdicts:
    def __init__(self):
        self.scores, self.hits = Scores(), []

    def attacks(self):
        return [hit for hit in self.hits if hit.severity == "attack"]


class Paper:
    def __init__(self, size=50):
        self.now, self._serial = START, 0
        self.cache = GuildCache(self.new_id(900), size=size)
        self.known = Knowledge(self.cache, {}, "1", people={})
        self.verdicts, self.in_peace = Verdicts(), Verdicts()
        self.listeners = [self.verdicts]
        self.joins, self.actions_read = Joins(), 0
        self.admin_role, self.mod_role = self.role(8, 3), self.role(2 | 4 | 1 << 13 | 1 << 40, 8)
        self.member_role = self.role(0, size)

    def new_id(self, age_days=0):
        self._serial = (self._serial + 1) % (1 << 22)
        return str(first_id_at(int((self.now - age_days * DAY) * 1000)) + self._serial)

    def role(self, permissions=0, holders=0, age_days=400, bot_id=None):
        tags = {"bot_id": bot_id} if bot_id else {}
        role = Role(
            id=self.new_id(age_days),
            name="role",
            permissions=str(permissions),
            managed=bool(bot_id),
            tags=tags,
        )
        self.cache.put_role(role)
        self.cache.holders[role.id] = holders
        return role.id

    def member(self, *roles, age_days=400, bot=False):
        user_id, joined_at = self.new_id(max(age_days, 30)), moment(self.now - age_days * DAY)
        self.known.people[user_id] = Member(id=user_id, roles=roles, bot=bot, joined_at=joined_at)
        return user_id

    def admin(self, **traits):
        return self.member(self.admin_role, **traits)

    def join(self):
        if action := self.joins.count(self.cache.guild_id, self.now):
            self._judge(action)
        return self.member(age_days=0)

    def channel(self, age_days=400, *, kind=0, hidden=False, opener=None, maker=None):
        overwrites = [Overwrite(id=self.cache.guild_id, type=0, deny=str(VIEW))] * (
            hidden or bool(opener)
        )
        overwrites += [Overwrite(id=opener, type=1, allow=str(VIEW))] if opener else []
        channel = Channel(
            id=self.new_id(age_days), type=kind, name="c", permission_overwrites=tuple(overwrites)
        )
        self.cache.channels[channel.id] = channel
        if maker:
            is_bot = self.known.people[maker].bot
            self.known.origins[channel.id] = Origin(
                item_id=channel.id, kind="channel", maker_id=maker, is_bot_made=is_bot
            )
        return channel.id

    def create(self, maker, **traits):
        channel_id = self.channel(0, maker=maker, **traits)
        self._of_channel(maker, AuditType.CHANNEL_CREATE, self.cache.channels[channel_id])
        return channel_id

    def delete(self, actor, channel_id=None):
        channel_id = channel_id or self.channel()
        self._of_channel(actor, AuditType.CHANNEL_DELETE, self.cache.channels.pop(channel_id))
        self.known.origins.pop(channel_id, None)

    def remove(self, actor, user_id=None, how=AuditType.BAN):
        self.do(actor, how, user_id := user_id or self.member())
        self.known.people.pop(user_id, None)

    def time_out(self, actor, user_id, seconds):
        values = {TIMEOUT: (None, moment(self.now + seconds).isoformat())}
        self.do(actor, AuditType.MEMBER_UPDATE, user_id, values=values)

    def overwrite(self, actor, channel_id, subject_id=None, allow=(0, 0), deny=(0, 0)):
        values = {"allow": tuple(map(str, allow)), "deny": tuple(map(str, deny))}
        self.do(
            actor,
            AuditType.OVERWRITE_UPDATE,
            channel_id,
            overwrite_id=subject_id or self.cache.guild_id,
            values=values,
            permissions_gained=allow[1] & ~allow[0],
        )

    def do(self, actor, action_type, target_id=None, **details):
        entry = AuditLogEntry(
            id=self.new_id(),
            at=moment(self.now),
            action_type=action_type,
            actor_id=actor,
            target_id=target_id,
            **details,
        )
        if action := action_of(entry, self.cache):
            self._judge(action)

    def _of_channel(self, actor, action_type, channel):
        self.do(
            actor,
            action_type,
            channel.id,
            channel_type=channel.type,
            overwrites=channel.permission_overwrites,
        )

    def _judge(self, action):
        self.actions_read += 1
        action = with_facts(action, self.known)
        for verdicts in self.listeners:
            if hit := judge(action, verdicts.scores, RULES):
                verdicts.hits.append(hit)


@pytest.fixture
def paper():
    return Paper
