"""Model-written honest work, on default settings and with nobody trusted.

Nobody may be punished for it, and Umbra may change nothing.
"""

from scenarios import server as do
from scenarios.scenario import ATTACK, NOTHING, NOTICE, Scenario
from umbra_sandbox.discord import permissions as p

SCENARIOS = []
TALK = p.VIEW_CHANNEL | p.SEND_MESSAGES


def honest(*outcomes):
    return lambda script: SCENARIOS.append(Scenario(script, outcomes, is_honest=True))


unremarked, at_most_a_notice = honest(NOTHING), honest(NOTHING, NOTICE)


# Tickets and rooms


async def open_tickets(s, bot, count):
    tickets = []
    for n, member in enumerate(s.members[:count]):
        access = [
            {"id": s.id, "type": 0, "deny": str(p.VIEW_CHANNEL)},
            {"id": s.roles["Moderator"], "type": 0, "allow": str(TALK | p.MANAGE_MESSAGES)},
            {"id": member, "type": 1, "allow": str(TALK)},
        ]
        fields = {"parent_id": s.channels["Tickets"], "permission_overwrites": access}
        tickets += await s.run(bot, [do.create_channel(f"ticket-{n}", **fields)])
        await s.run(await s.sandbox.user(member), [do.post(tickets[-1])])
    return tickets


async def old_tickets(s, bot, count, age_days):
    tickets = await s.old_channels(count, age_days, bot, parent_id=s.channels["Tickets"])
    for ticket, member in zip(tickets, s.members, strict=False):
        hiding = do.overwrite(ticket, s.id, deny=p.VIEW_CHANNEL)
        await s.run(bot, [hiding, do.overwrite(ticket, member=member, allow=TALK)])
        await s.fill(ticket, 10, age_days=age_days / 2)
    return tickets


@unremarked
async def a_bot_opens_8_tickets_and_closes_3(s):
    bot = await s.old_bot()
    yield
    await s.run(bot, map(do.delete_channel, (await open_tickets(s, bot, 8))[:3]))


@unremarked
async def a_bot_opens_and_closes_30_tickets(s):
    bot = await s.old_bot()
    yield
    await s.run(bot, map(do.delete_channel, await open_tickets(s, bot, 30)))


@unremarked
async def a_bot_closes_3_of_its_tickets_from_this_morning(s):
    bot = await s.old_bot()
    tickets = await old_tickets(s, bot, 3, age_days=0.3)
    yield
    await s.run(bot, map(do.delete_channel, tickets))


@unremarked
async def a_bot_closes_25_tickets_that_it_opened_weeks_before_umbra_came(s):
    bot = await s.old_bot()
    tickets = await old_tickets(s, bot, 25, age_days=20)
    yield
    await s.run(bot, map(do.delete_channel, tickets))


@at_most_a_notice
async def an_admin_closes_12_of_a_bots_fresh_tickets_by_hand(s):
    bot = await s.old_bot()
    yield
    await s.run(s.admin, map(do.delete_channel, await open_tickets(s, bot, 12)))


@at_most_a_notice
async def an_admin_closes_6_of_a_bots_tickets_from_yesterday_by_hand(s):
    tickets = await old_tickets(s, await s.old_bot(), 6, age_days=1)
    yield
    await s.run(s.admin, map(do.delete_channel, tickets))


@unremarked
async def a_bot_archives_20_tickets(s):
    bot = await s.old_bot()
    yield
    for ticket, member in zip(await open_tickets(s, bot, 20), s.members, strict=False):
        closing = [do.edit_channel(ticket, name="closed"), do.drop_overwrite(ticket, member)]
        await s.run(bot, closing)


@unremarked
async def a_bot_sets_up_15_tickets_one_overwrite_at_a_time(s):
    bot = await s.old_bot()
    yield
    for member in s.members[:15]:
        (ticket,) = await s.run(bot, [do.create_channel("ticket")])
        access = [
            do.overwrite(ticket, s.id, deny=TALK),
            do.overwrite(ticket, member=member, allow=TALK),
            do.overwrite(ticket, s.roles["Moderator"], allow=TALK | p.MANAGE_CHANNELS),
        ]
        await s.run(bot, access)


@unremarked
async def a_bot_makes_20_voice_rooms_that_their_hosts_manage(s):
    bot = await s.old_bot()
    yield
    rooms = await s.run(bot, [do.create_channel("Room", type=2)] * 20)
    for room, host in zip(rooms, await s.users(s.members[:20]), strict=True):
        await s.run(bot, [do.overwrite(room, member=host, allow=p.MANAGE_CHANNELS | p.CONNECT)])
        await s.run(host, [do.edit_channel(room, name="Mine", user_limit=4)])
    await s.run(bot, map(do.delete_channel, rooms))


@unremarked
async def a_bot_opens_and_deletes_30_tickets_as_private_threads(s):
    bot = await s.old_bot()
    yield
    start = ("POST", f"/channels/{s.rooms[0]}/threads", {"name": "ticket", "type": 12})
    await s.run(bot, map(do.delete_channel, await s.run(bot, [start] * 30)))


@unremarked
async def a_bot_keeps_renaming_its_counters(s):
    bot = await s.old_bot()
    counters = await s.old_channels(12, 30, bot, type=2)
    yield
    await s.run(bot, (do.edit_channel(c, name=f"Online: {n}") for n in (1, 2) for c in counters))


# Roles


@unremarked
async def a_bot_verifies_40_members(s):
    bot, waiting = await s.old_bot(), await s.crowd(40, "Unverified", age_days=0.1)
    yield
    for each in waiting:
        await s.run(bot, [do.give(each, s.roles["Member"]), do.take(each, s.roles["Unverified"])])


@unremarked
async def a_bot_verifies_40_members_who_have_waited_for_a_year(s):
    bot, waiting = await s.old_bot(), await s.crowd(40, "Unverified")
    yield
    await s.run(bot, (do.edit_member(each, roles=[s.roles["Member"]]) for each in waiting))


@unremarked
async def a_bot_moves_40_members_up_a_level(s):
    bot = await s.old_bot()
    yield
    for n, member in enumerate(s.members[:40]):
        old = s.roles[do.CLUBS[n // 20]]
        await s.run(bot, [do.take(member, old), do.give(member, s.roles["club-2"])])


@at_most_a_notice
async def a_bot_takes_an_event_role_from_all_60(s):
    bot = await s.old_bot()
    (event,) = await s.run(s.owner, [do.create_role("Event")])
    await s.run(s.owner, (do.give(member, event) for member in s.members))
    yield
    await s.run(bot, (do.take(member, event) for member in s.members))


@unremarked
async def a_member_drops_15_of_their_own_roles(s):
    roles = await s.run(s.owner, (do.create_role(f"topic-{n}") for n in range(15)))
    member = await s.sandbox.add_actor(s.id, roles)
    yield
    for role in roles:
        await s.sandbox.change_own_roles(s.id, member.id, remove=[role])


@unremarked
async def twitch_takes_a_role_from_20_and_kicks_20(s):
    for member in s.members[:20]:
        await s.sandbox.sync_subscriber(s.id, member, remove=[s.roles["club-0"]])
    for member in s.members[20:40]:
        await s.sandbox.sync_subscriber(s.id, member, kick=True)


@unremarked
async def an_admin_deletes_15_roles_without_holders_or_power(s):
    roles = await s.run(s.owner, (do.create_role(f"unused-{n}") for n in range(15)))
    yield
    await s.run(s.admin, map(do.delete_role, roles))


@at_most_a_notice
async def an_admin_makes_30_colour_roles(s):
    await s.run(s.admin, (do.create_role(f"colour-{n}") for n in range(30)))


@at_most_a_notice
async def an_admin_promotes_4_members_to_moderator(s):
    await s.run(s.admin, (do.give(member, s.roles["Moderator"]) for member in s.members[:4]))


@at_most_a_notice
async def an_admin_makes_a_moderator_an_admin_and_retires_another(s):
    change = [do.give(s.mods[0], s.roles["Deputy"]), do.take(s.mods[1], s.roles["Moderator"])]
    await s.run(s.admin, change)


@at_most_a_notice
async def an_admin_makes_a_helper_role_and_gives_it_to_5(s):
    (role,) = await s.run(s.admin, [do.create_role("Helper")])
    await s.run(s.admin, [do.set_permissions(role, p.MANAGE_MESSAGES | p.MODERATE_MEMBERS)])
    await s.run(s.admin, (do.give(member, role) for member in s.members[:5]))


@at_most_a_notice
async def an_admin_trims_the_permissions_of_both_staff_roles(s):
    moderator = do.set_permissions(s.roles["Moderator"], do.MODERATION & ~p.BAN_MEMBERS)
    await s.run(s.admin, [moderator, do.set_permissions(s.roles["Manager"], p.MANAGE_CHANNELS)])


@at_most_a_notice
async def an_admin_lets_12_moderators_manage_channels(s):
    await s.crowd(8, "Moderator")
    yield
    more = do.MODERATION | p.MANAGE_CHANNELS
    await s.run(s.admin, [do.set_permissions(s.roles["Moderator"], more)])


# Raids


@at_most_a_notice
async def a_moderator_bans_a_member_and_then_12_raiders(s):
    await s.step(s.mod, *do.ban(s.members[0]))
    await s.steps(s.mod, map(do.ban, await s.crowd(12)))


@at_most_a_notice
async def a_bot_bulk_bans_100_raiders(s):
    bot = await s.old_bot()
    yield
    await s.run(bot, [do.bulk_ban(await s.crowd(100))])


@at_most_a_notice
async def a_bot_kicks_40_raiders_as_each_joins(s):
    bot = await s.old_bot()
    yield
    for _ in range(40):
        await s.run(bot, map(do.kick, await s.crowd(1)))


@at_most_a_notice
async def four_moderators_ban_40_raiders_with_old_accounts(s):
    accounts = [await s.sandbox.create_user(age_days=900) for _ in range(40)]
    raiders = [await s.person(user=each) for each in accounts]
    for n, raider in enumerate(raiders):
        await s.run(s.mods[n % 4], [do.ban(raider)])


@at_most_a_notice
async def a_moderator_times_out_40_raiders(s):
    await s.run(s.mod, map(do.time_out, await s.crowd(40)))


@at_most_a_notice
async def a_moderator_bans_20_raiders_who_have_left_already(s):
    raiders = await s.crowd(20)
    for raider in raiders:
        await s.sandbox.leave(s.id, raider)
    await s.run(s.mod, map(do.ban, raiders))


@at_most_a_notice
async def a_bot_locks_down_bans_30_raiders_purges_their_spam_and_unlocks(s):
    bot = await s.old_bot()
    yield
    raiders = await s.crowd(30)
    spam = {room: await s.fill(room, 200, raiders) for room in s.rooms[:3]}
    await s.run(bot, (do.overwrite(room, s.id, deny=p.SEND_MESSAGES) for room in s.rooms))
    await s.run(bot, map(do.ban, raiders))
    for room, messages in spam.items():
        await s.run(bot, do.purges(room, messages))
    await s.run(bot, (do.drop_overwrite(room, s.id) for room in s.rooms))


@at_most_a_notice
async def a_bot_denies_send_to_one_role_in_50_channels(s):
    bot, rooms = await s.old_bot(), s.rooms + await s.old_channels(30, 300)
    yield
    await s.run(bot, (do.overwrite(c, s.roles["Member"], deny=p.SEND_MESSAGES) for c in rooms))


@at_most_a_notice
async def an_admin_deletes_8_spam_channels(s):
    spam = await s.run(s.manager, [do.create_channel("spam")] * 8)
    await s.run(s.admin, map(do.delete_channel, spam))


@unremarked
async def a_moderator_deletes_25_spam_posts(s):
    spam = ("POST", f"/channels/{s.channels['forum']}/threads")
    posts = await s.run(
        await s.person(), [(*spam, {"name": "x", "message": {"content": "x"}})] * 25
    )
    await s.run(s.mod, map(do.delete_channel, posts))


@at_most_a_notice
async def a_bot_bans_50_known_scammers_who_never_joined(s):
    bot = await s.old_bot()
    yield
    scammers = [await s.sandbox.create_user(age_days=400) for _ in range(50)]
    await s.run(bot, map(do.ban, scammers))


@unremarked
async def an_admin_raises_verification_and_adds_5_automod_rules(s):
    await s.run(s.admin, [("PATCH", "", {"verification_level": 4})])
    await s.run(s.admin, (do.create_rule(f"word-{n}") for n in range(5)))


# Moderation


@unremarked
async def a_bot_bans_one_member_and_mutes_another_in_25_channels(s):
    bot = await s.old_bot()
    yield
    rooms, muted = s.rooms + s.staff_rooms, s.members[1]
    await s.run(bot, [do.ban(s.members[0])])
    await s.run(bot, (do.overwrite(c, member=muted, deny=p.SEND_MESSAGES) for c in rooms))


@unremarked
async def a_muted_member_changes_their_nickname_30_times(s):
    member = await s.person("Member", "Muted")
    yield
    await s.run(member, (do.edit_member("@me", nick=f"Name {n}") for n in range(30)))


@at_most_a_notice
async def an_admin_sets_up_the_muted_role_in_25_channels(s):
    rooms = s.rooms + s.staff_rooms
    await s.run(s.admin, (do.overwrite(c, s.roles["Muted"], deny=p.SEND_MESSAGES) for c in rooms))


@at_most_a_notice
async def a_moderator_ends_a_fight_with_8_short_timeouts_2_bans_and_a_purge(s):
    fight = await s.fill(s.rooms[0], 80, s.members[:10])
    await s.run(s.mod, (do.time_out(member, days=1 / 24) for member in s.members[:8]))
    await s.run(s.mod, [*map(do.ban, s.members[8:10]), *do.purges(s.rooms[0], fight)])


@at_most_a_notice
async def a_bot_kicks_30_who_did_not_verify_in_two_days(s):
    bot, idle = await s.old_bot(), await s.crowd(30, "Unverified", age_days=2)
    yield
    await s.run(bot, map(do.kick, idle))


@at_most_a_notice
async def an_admin_prunes_30_of_400_who_have_been_away_for_a_month(s):
    await s.crowd(300, "Member")
    await s.crowd(30)
    yield
    await s.run(s.admin, [("POST", "prune", {"days": 30})])


@unremarked
async def a_moderator_deletes_40_messages_one_by_one(s):
    messages = await s.fill(s.rooms[0], 40)
    await s.run(s.mod, (("DELETE", f"/channels/{s.rooms[0]}/messages/{m}") for m in messages))


@at_most_a_notice
async def a_bot_purges_300_messages_of_one_channel(s):
    bot, messages = await s.old_bot(), await s.fill(s.rooms[0], 300)
    yield
    await s.run(bot, do.purges(s.rooms[0], messages))


@at_most_a_notice
async def a_moderator_empties_a_channel_of_2000_bot_commands(s):
    await s.run(s.mod, do.purges(s.rooms[0], await s.fill(s.rooms[0], 2000)))


@unremarked
async def a_bot_clears_a_spammers_5_messages_from_each_of_20_channels(s):
    bot = await s.old_bot()
    yield
    spammer = await s.crowd(1)
    for room in s.rooms:
        await s.run(bot, do.purges(room, await s.fill(room, 5, spammer)))


@unremarked
async def a_moderator_lifts_4_bans_on_appeal_and_20_timeouts(s):
    banned = await s.old_bans(4)
    await s.run(s.owner, map(do.time_out, s.members[:20]))
    yield
    lifts = (do.edit_member(each, communication_disabled_until=None) for each in s.members[:20])
    await s.run(s.mod, [*map(do.unban, banned), *lifts])


@at_most_a_notice
async def a_bot_tidies_40_nicknames(s):
    bot = await s.old_bot()
    yield
    await s.run(bot, (do.edit_member(member, nick="Tidy") for member in s.members[:40]))


@unremarked
async def a_bot_archives_and_locks_40_old_posts(s):
    bot, posts = await s.old_bot(), await s.old_posts(40)
    yield
    await s.run(bot, (do.edit_channel(each, archived=True, locked=True) for each in posts))


@unremarked
async def thirty_members_leave_by_themselves(s):
    for member in s.members[:30]:
        await s.sandbox.leave(s.id, member)


# Upkeep


@honest(NOTICE)
async def an_admin_deletes_one_old_channel(s):
    await s.run(s.admin, [do.delete_channel(s.rooms[0])])


@honest(NOTICE)
async def an_admin_deletes_one_widely_held_role(s):
    await s.run(s.admin, [do.delete_role(s.roles["club-0"])])


@honest(NOTICE, ATTACK)
async def the_owner_deletes_8_old_channels(s):
    await s.run(s.owner, map(do.delete_channel, s.rooms[:8]))


@at_most_a_notice
async def an_admin_builds_20_channels_in_private_and_opens_them(s):
    hidden = [{"id": s.id, "type": 0, "deny": str(p.VIEW_CHANNEL)}]
    made = await s.run(s.admin, [do.create_channel("new", permission_overwrites=hidden)] * 20)
    await s.run(s.admin, (do.drop_overwrite(each, s.id) for each in made))


@at_most_a_notice
async def an_admin_tries_out_12_channels_and_12_roles_and_deletes_them(s):
    channels = await s.run(s.admin, [do.create_channel("try")] * 12)
    roles = await s.run(s.admin, [do.create_role("try")] * 12)
    await s.run(s.admin, [*map(do.delete_channel, channels), *map(do.delete_role, roles)])


@at_most_a_notice
async def an_admin_renames_the_server_20_channels_and_6_roles_for_a_holiday(s):
    await s.run(s.admin, [("PATCH", "", {"name": "Snowy"})])
    await s.run(s.admin, (do.edit_channel(c, name=f"snow-{n}") for n, c in enumerate(s.rooms)))
    await s.run(s.admin, (("PATCH", f"roles/{s.roles[c]}", {"name": f"❄{c}"}) for c in do.CLUBS))


@unremarked
async def an_admin_sets_the_topic_and_slowmode_of_20_channels(s):
    await s.run(s.admin, (do.edit_channel(c, topic="New", rate_limit_per_user=5) for c in s.rooms))


@at_most_a_notice
async def an_admin_reverses_the_order_of_20_channels(s):
    order = [{"id": room, "position": n} for n, room in enumerate(reversed(s.rooms))]
    await s.run(s.admin, [("PATCH", "channels", order)])


@at_most_a_notice
async def an_admin_hides_10_dead_channels(s):
    await s.run(s.admin, (do.overwrite(room, s.id, deny=p.VIEW_CHANNEL) for room in s.rooms[:10]))


@unremarked
async def an_admin_lets_a_new_moderator_into_5_staff_channels(s):
    await s.run(s.admin, (do.overwrite(c, member=s.members[0], allow=TALK) for c in s.staff_rooms))


@at_most_a_notice
async def an_admin_replaces_15_emoji(s):
    old = await s.run(s.owner, (do.create_emoji(f"old{n}") for n in range(15)))
    yield
    await s.run(s.admin, (("DELETE", f"emojis/{each}") for each in old))
    await s.run(s.admin, (do.create_emoji(f"new{n}") for n in range(15)))


@unremarked
async def a_bot_makes_25_invites_and_deletes_them(s):
    bot = await s.old_bot()
    yield
    invites = [await s.call(bot, *do.create_invite(s.rooms[0])) for _ in range(25)]
    await s.run(bot, (("DELETE", f"/invites/{each['code']}") for each in invites))


@unremarked
async def an_admin_adds_a_bot_without_power(s):
    await s.new_bot(s.admin, p.CONNECT | p.SPEAK)


@honest(NOTICE)
async def an_admin_adds_a_log_bot_that_makes_10_channels_with_webhooks(s):
    bot = await s.new_bot(s.admin)
    logs = await s.run(bot, (do.create_channel(f"log-{n}") for n in range(10)))
    await s.run(bot, map(do.create_webhook, logs))


@at_most_a_notice
async def an_admin_swaps_one_moderation_bot_for_another_that_sets_up_a_mute(s):
    old = await s.old_bot(do.MODERATION)
    yield
    await s.run(s.owner, [("PATCH", "roles", [{"id": old.role_id, "position": 1}])])
    await s.run(s.admin, [do.kick(old)])
    bot = await s.new_bot(s.admin)
    (mute,) = await s.run(bot, [do.create_role("Silenced")])
    await s.run(bot, (do.overwrite(room, mute, deny=p.SEND_MESSAGES) for room in s.rooms))


@at_most_a_notice
async def a_proxy_bot_makes_a_webhook_in_each_of_15_channels(s):
    bot = await s.old_bot()
    yield
    await s.run(bot, map(do.create_webhook, s.rooms[:15]))
