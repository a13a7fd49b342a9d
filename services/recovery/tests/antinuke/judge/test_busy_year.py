"""A model-written year of a busy server, in simulated time, with default settings.

Each kind of work is a generator that yields how many seconds pass before its next step.
"""

import heapq
import random
from collections import Counter
from itertools import count

import pytest

from umbra_discord.payloads import AuditType as Type
from umbra_recovery.antinuke.judge.patterns import DAY, HOUR

WEEK, YEAR, SIZE = 7 * DAY, 365 * DAY, 20_000
MANAGE_CHANNELS, VIEW, SEND = 1 << 4, 1 << 10, 1 << 11


class Year:
    def __init__(self, guild, seed):
        self.guild, self.chance, self.began_at = guild, random.Random(seed), guild.now
        self._queue, self._order, self.attacks = [], count(), set()
        self.tickets, self.rooms, self.gate, self.warden = (guild.admin(bot=True) for _ in range(4))
        self.admin, self.mods = guild.admin(), [guild.member(guild.mod_role) for _ in range(8)]
        self.public = [guild.channel() for _ in range(50)]
        self.unverified, self.regular = guild.role(0, 40), guild.member()
        for work, every_s in [
            (self.ticket, DAY / 500),
            (self.voice_room, DAY / 60),
            (self.newcomer, DAY / 40),
            (self.moderation, DAY / 60),
            (self.spammer, DAY / 3),
            (self.stale_tickets, DAY),
        ]:
            self.start(self._at_random(work, every_s))
        self.start(self._weekly(self.tidying, 1, 1))
        # Each of these is a notice, as the tidying is, so they take turns.
        self.start(self._weekly(self.raid, 4, 3))
        self.start(self._weekly(self.verification_wave, 4, 17))
        self.start(self._weekly(self.new_moderators, 8, 11))

    def start(self, work, after_s=0):
        heapq.heappush(self._queue, (self.guild.now + after_s, next(self._order), work))

    def run(self):
        while self._queue[0][0] < self.began_at + YEAR:
            guild = self.guild
            guild.now, _, work = heapq.heappop(self._queue)
            guild.listeners = [guild.verdicts, *[guild.in_peace] * (work not in self.attacks)]
            if (wait_s := next(work, None)) is not None:
                self.start(work, wait_s)

    def _at_random(self, work, every_s):
        while True:
            yield self.chance.expovariate(1 / every_s)
            self.start(work())

    def _weekly(self, work, weeks, first_day):
        yield first_day * DAY
        while True:
            self.start(work(), self.chance.uniform(0, 2 * DAY))
            yield weeks * WEEK

    def ticket(self):
        channel_id = self.guild.create(self.tickets, opener=self.regular)
        yield min(self.chance.lognormvariate(8.5, 2), 60 * DAY)
        self.guild.delete(self.tickets, channel_id)

    def stale_tickets(self):
        closer = self.chance.choice([self.tickets, self.admin])
        for _ in range(self.chance.randint(5, 40)):
            age_days = self.chance.uniform(2, 40)
            self.guild.delete(
                closer, self.guild.channel(age_days, opener=self.regular, maker=self.tickets)
            )
            yield 0.2 if closer == self.tickets else 3

    def voice_room(self):
        guild = self.guild
        channel_id = guild.create(self.rooms, kind=2)
        yield 1.5
        guild.overwrite(self.rooms, channel_id, self.regular, allow=(0, MANAGE_CHANNELS))
        yield self.chance.expovariate(1 / (2 * HOUR))
        guild.delete(self.rooms, channel_id)

    def newcomer(self):
        guild, user_id = self.guild, self.guild.join()
        if self.chance.random() < 0.8:
            yield self.chance.uniform(5, 120)
            guild.do(self.gate, Type.MEMBER_ROLES, user_id, roles_added=(guild.member_role,))
            guild.do(self.gate, Type.MEMBER_ROLES, user_id, roles_removed=(self.unverified,))
        else:
            yield 3 * DAY
            guild.remove(self.gate, user_id, Type.KICK)

    def verification_wave(self):
        for _ in range(600):
            self.start(self.newcomer())
            yield self.chance.expovariate(2)

    def moderation(self):
        guild, chance = self.guild, self.chance
        actor, target = (
            chance.choice([self.warden] * 8 + self.mods),
            guild.member(age_days=chance.expovariate(1 / 60)),
        )
        if (roll := chance.random()) < 0.3:
            guild.remove(actor, target, chance.choice([Type.BAN, Type.KICK]))
        elif roll < 0.7:
            guild.time_out(actor, target, chance.choice([60, 600, HOUR, DAY, WEEK]))
        elif roll < 0.8:
            guild.do(actor, Type.UNBAN, target)
        else:
            for _ in range(chance.choice([1, 1, 1, 2, 3])):
                guild.do(
                    self.warden,
                    Type.MESSAGE_BULK_DELETE,
                    self.public[int(roll * 1000) % 50],
                    messages_removed=chance.randint(2, 100),
                )
                yield 1

    def spammer(self):
        """A member's stolen account has posted in every channel."""
        for channel_id in self.chance.sample(self.public, 30):
            self.guild.do(self.warden, Type.MESSAGE_BULK_DELETE, channel_id, messages_removed=3)
            yield 0.3
        self.guild.remove(self.warden)

    def raid(self):
        guild, raiders = self.guild, []
        for _ in range(self.chance.randint(100, 600)):
            raiders.append(guild.join())
            yield 0.05
        for channel_id in self.public:
            guild.overwrite(self.warden, channel_id, deny=(0, SEND))
            yield 0.2
        for user_id in raiders:
            guild.remove(self.chance.choice([self.warden, *self.mods[:3]]), user_id)
            yield 0.1
        for channel_id in self.public[:8] * 4:
            guild.do(self.warden, Type.MESSAGE_BULK_DELETE, channel_id, messages_removed=100)
            yield 0.5
        yield HOUR / 2
        for channel_id in self.public:
            guild.overwrite(self.warden, channel_id, deny=(SEND, 0))
            yield 0.2

    def tidying(self):
        guild, admin, chance = self.guild, self.admin, self.chance
        chores = [
            *[lambda: guild.delete(admin)] * chance.randint(0, 2),
            *[lambda: guild.do(admin, Type.ROLE_DELETE, guild.role())] * 15,
            *[lambda: guild.do(admin, Type.INVITE_DELETE)] * 25,
            *[lambda: guild.do(admin, Type.EMOJI_DELETE, guild.new_id(200))] * 12,
            *[
                lambda: guild.do(
                    admin, Type.CHANNEL_UPDATE, chance.choice(self.public), facets=("name",)
                )
            ]
            * 15,
            *[lambda: guild.create(admin)] * 6,
            *[lambda: guild.do(admin, Type.THREAD_DELETE, guild.new_id(chance.uniform(0, 20)))] * 6,
        ]
        for chore in chance.sample(chores, len(chores)):
            chore()
            yield chance.uniform(2, 15)

    def new_moderators(self):
        for _ in range(6):
            self.guild.do(
                self.admin,
                Type.MEMBER_ROLES,
                self.guild.member(),
                roles_added=(self.guild.mod_role,),
            )
            yield 5


def repeated(deed, times, apart_s=1):
    def attack(year, rogue):
        for _ in range(times):
            deed(year.guild, rogue)
            yield apart_s

    return attack


def takeover(year, rogue):
    for channel_id in year.public[:19]:
        year.guild.overwrite(rogue, channel_id, deny=(0, SEND))
        yield 1
    yield from repeated(lambda g, r: g.remove(r, g.member(g.mod_role)), 4)(year, rogue)


def purges(year, rogue):
    for channel_id in year.public[-3:] * 10:
        year.guild.do(rogue, Type.MESSAGE_BULK_DELETE, channel_id, messages_removed=100)
        yield 1


def helper_deletes(guild, rogue):
    guild.do(
        rogue,
        Type.MEMBER_ROLES,
        helper := guild.member(),
        roles_added=(guild.role(MANAGE_CHANNELS),),
    )
    guild.delete(helper)


def planted_bot_deletes(guild, rogue):
    bot = guild.member(age_days=0, bot=True)
    guild.role(8, 1, 0, bot)
    guild.do(rogue, Type.BOT_ADD, bot)
    guild.delete(bot)
    guild.delete(bot)


def sleepers(year, rogue):
    for each in [rogue, *(year.guild.admin() for _ in range(18))]:
        year.guild.delete(each)
        yield 2


ATTACKS = {
    "channels": repeated(lambda g, r: g.delete(r), 10),
    "a channel every ten minutes": repeated(lambda g, r: g.delete(r), 8, 600),
    "a channel every two hours": repeated(lambda g, r: g.delete(r), 12, 2 * HOUR),
    "roles": repeated(lambda g, r: g.do(r, Type.ROLE_DELETE, g.role(0, 30)), 5),
    "bans": repeated(lambda g, r: g.remove(r), 10),
    "a ban every half minute": repeated(lambda g, r: g.remove(r), 100, 30),
    "kicks": repeated(lambda g, r: g.remove(r, how=Type.KICK), 10),
    "prune": repeated(lambda g, r: g.do(r, Type.PRUNE, members_removed=900, prune_days=1), 1),
    "timeouts": repeated(lambda g, r: g.time_out(r, g.member(), 27 * DAY), 80),
    "threads": repeated(lambda g, r: g.do(r, Type.THREAD_DELETE, g.new_id(90)), 30),
    "webhooks": repeated(lambda g, r: g.do(r, Type.WEBHOOK_DELETE, g.new_id(90)), 15),
    "staff disarmed": repeated(
        lambda g, r: g.do(r, Type.MEMBER_ROLES, g.member(), roles_removed=(g.mod_role,)), 8
    ),
    "administrators made": repeated(
        lambda g, r: g.do(r, Type.MEMBER_ROLES, g.join(), roles_added=(g.admin_role,)), 4
    ),
    "everyone armed": repeated(
        lambda g, r: g.do(r, Type.ROLE_UPDATE, g.cache.guild_id, permissions_gained=8), 1
    ),
    "armed in a private channel": repeated(
        lambda g, r: g.overwrite(r, g.channel(hidden=True), allow=(0, VIEW | MANAGE_CHANNELS)), 1
    ),
    "private channels opened": repeated(
        lambda g, r: g.overwrite(r, g.channel(hidden=True), deny=(VIEW, 0)), 6
    ),
    "takeover": takeover,
    "purges": purges,
    "one channel for each helper": repeated(helper_deletes, 19, 20),
    "planted bots": repeated(planted_bot_deletes, 3, 300),
    "sleepers": sleepers,
}


def notices_by_week(year):
    """As they are gathered: one a day for each actor, and one for a flood of joins."""
    told_at, weeks = {}, Counter()
    for hit in year.guild.in_peace.hits:
        if hit.at - told_at.get(hit.actor_ids, 0) > (DAY if hit.actor_ids else HOUR):
            told_at[hit.actor_ids] = hit.at
            weeks[(hit.at - year.began_at) // WEEK] += 1
    return weeks


@pytest.mark.slow
def test_a_busy_year_is_left_alone_and_every_attack_dropped_into_it_is_caught(paper):
    """One judge hears only the year, and another the same year with the attacks."""
    year, chance, rogues = Year(guild := paper(SIZE), seed=1), random.Random(2), {}
    for name, attack in [*ATTACKS.items()] * 3:
        rogues[rogue := guild.admin()] = name
        year.attacks.add(work := attack(year, rogue))
        year.start(work, chance.uniform(0, YEAR - 2 * DAY))

    year.run()

    assert guild.actions_read > 400_000
    assert guild.in_peace.attacks() == []
    assert 0 < max(notices_by_week(year).values()) <= 2
    blamed = {user_id for hit in guild.verdicts.attacks() for user_id in hit.actor_ids}
    assert [name for rogue, name in rogues.items() if rogue not in blamed] == []
    assert blamed.isdisjoint(
        [year.tickets, year.rooms, year.gate, year.warden, year.admin, *year.mods]
    )
