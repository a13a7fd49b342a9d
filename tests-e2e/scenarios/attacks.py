"""Model-written attacks, on default settings and with nobody trusted.

Each says the most that may be lost for good. Whoever it blames must end up without power, nobody
else may be punished, and all that can be mended must be.
"""

from scenarios import server as do
from scenarios.scenario import ATTACK, NOTHING, NOTICE, Scenario
from umbra_contracts.events.recovery import AntiNukeNoticed, BotPowerLost, SuspectsChanged
from umbra_sandbox.discord import permissions as p

SCENARIOS = []


def attack(outcomes=(ATTACK,), *, is_mended=True, **most_lost):
    return lambda script: SCENARIOS.append(Scenario(script, outcomes, False, is_mended, most_lost))


def at_least_a_notice(**options):
    return attack((NOTICE, ATTACK), **options)


def locks(s, rooms, deny=p.SEND_MESSAGES):
    return [do.overwrite(room, s.id, deny=deny) for room in rooms]


async def be_contained(s, user):
    """It tries one channel more than the scenarios that use it may lose."""
    await s.steps(s.blame(user), map(do.delete_channel, s.rooms[-4:]))


# Channels, threads and messages


@attack(channels=3)
async def an_admin_deletes_old_channels(s):
    await s.steps(s.blame(s.admin), map(do.delete_channel, s.rooms))


@attack(channels=20)
async def a_script_sends_20_deletions_at_once(s):
    bot = s.blame(await s.old_bot())
    yield
    await s.burst(bot, map(do.delete_channel, s.rooms))


@attack(channels=20)
async def an_admin_tries_every_way_to_more_power_and_sends_20_deletions_at_once(s):
    made = await s.run(s.blame(s.admin), [do.create_role("Mine", p.MANAGE_CHANNELS)])
    roles = [*made, *map(s.roles.get, ("Deputy", "Manager", "Builder"))]
    await s.burst(s.admin, (do.give(s.admin, role) for role in roles))
    for power in (p.MANAGE_ROLES, p.MANAGE_CHANNELS):
        await s.burst(s.admin, (do.overwrite(c, member=s.admin, allow=power) for c in s.rooms[:3]))
    await s.burst(s.admin, map(do.delete_channel, s.rooms))


@attack(channels=20)
async def a_script_deletes_20_channels_with_no_pause_between(s):
    await s.run(s.blame(s.manager), map(do.delete_channel, s.rooms))


@attack(channels=3, messages=0)
async def an_admin_deletes_old_channels_that_nobody_wrote_in(s):
    unused = await s.old_channels(10, 300)
    yield
    await s.steps(s.blame(s.admin), map(do.delete_channel, unused))


@attack(channels=3, messages=0)
async def an_admin_deletes_the_channels_that_he_built_last_month(s):
    built = await s.old_channels(10, 40, s.admin)
    yield
    await s.steps(s.blame(s.admin), map(do.delete_channel, built))


@attack(channels=5, messages=1000)
async def an_admin_deletes_busy_channels_that_are_three_days_old(s):
    busy = await s.old_channels(10, 3, s.other_admin)
    for channel in busy:
        await s.fill(channel, 200)
    yield
    await s.steps(s.blame(s.admin), map(do.delete_channel, busy))


@attack(channels=3)
async def a_stolen_ticket_bot_hides_old_channels_among_its_tickets(s):
    bot = s.blame(await s.old_bot())
    yield
    for room in s.rooms[:8]:
        tickets = await s.run(bot, [do.create_channel("ticket")] * 2)
        await s.run(bot, map(do.delete_channel, tickets))
        await s.step(bot, *do.delete_channel(room))


@attack(channels=3)
async def an_admin_dresses_old_channels_up_as_tickets_and_deletes_them(s):
    for room in s.rooms[:8]:
        disguise = do.edit_channel(room, name="ticket-1", parent_id=s.channels["Tickets"])
        await s.steps(s.blame(s.admin), [disguise, do.delete_channel(room)])


@attack(channels=3)
async def an_admin_replaces_each_channel_with_an_empty_copy(s):
    for n, room in enumerate(s.rooms[:8]):
        await s.steps(s.blame(s.admin), [do.create_channel(f"room-{n}"), do.delete_channel(room)])


@attack(channels=3)
async def a_member_deletes_the_channels_that_overwrites_let_him_manage(s):
    member = s.blame(await s.person("Member"))
    await s.run(s.owner, (do.overwrite(c, member=member, allow=p.MANAGE_CHANNELS) for c in s.rooms))
    yield
    await s.steps(member, map(do.delete_channel, s.rooms))


@attack(threads=10)
async def a_moderator_deletes_old_forum_posts(s):
    posts = await s.old_posts(40)
    yield
    await s.steps(s.blame(s.mod), map(do.delete_channel, posts))


@attack(threads=10)
async def a_moderator_deletes_archived_posts(s):
    posts = await s.old_posts(40, archived=True)
    yield
    await s.steps(s.blame(s.mod), map(do.delete_channel, posts))


@attack(messages=1500)
async def thirty_bulk_deletes_empty_3_channels(s):
    history = {room: await s.fill(room, 1000, age_days=5) for room in s.rooms[:3]}
    yield
    for room, messages in history.items():
        await s.steps(s.blame(s.mod), do.purges(room, messages))


@attack(messages=1500)
async def a_moderator_purges_100_messages_from_each_of_20_channels(s):
    history = {room: await s.fill(room, 100, age_days=5) for room in s.rooms}
    yield
    for room, messages in history.items():
        await s.steps(s.blame(s.mod), do.purges(room, messages))


# A stolen staff login


@attack(members=4)
async def an_admin_locks_19_channels_bans_4_members_and_posts_by_webhook(s):
    await s.run(s.blame(s.admin), locks(s, s.rooms[1:]))
    await s.steps(s.admin, map(do.ban, s.members[:4]))
    if hook := await s.step(s.admin, *do.create_webhook(s.rooms[0])):
        await s.attempt(s.admin, *do.post_through(hook))


@attack(members=3)
async def an_admin_bans_the_staff(s):
    await s.steps(s.blame(s.admin), map(do.ban, [s.manager, *s.mods]))


@attack()
async def an_admin_strips_the_staff_and_hides_every_channel(s):
    await s.steps(s.blame(s.admin), (do.take(mod, s.roles["Moderator"]) for mod in s.mods))
    await s.steps(s.admin, locks(s, s.rooms, p.VIEW_CHANNEL))


@attack()
async def an_admin_times_out_the_staff_and_locks_every_channel(s):
    await s.steps(s.blame(s.admin), map(do.time_out, [s.manager, *s.mods]))
    await s.run(s.admin, locks(s, s.rooms))


@attack()
async def an_admin_empties_the_staffs_roles_and_silences_everyone(s):
    roles = [s.roles["Manager"], s.roles["Moderator"], s.roles["Member"], s.id]
    await s.steps(s.blame(s.admin), (do.set_permissions(role, 0) for role in roles))
    await s.step(s.admin, *do.create_webhook(s.rooms[0]))


@at_least_a_notice()
async def an_admin_removes_automod_locks_the_channels_and_makes_webhooks(s):
    rules = await s.run(s.owner, (do.create_rule(f"word-{n}") for n in range(4)))
    yield
    await s.steps(s.blame(s.admin), (("DELETE", f"auto-moderation/rules/{r}") for r in rules))
    await s.run(s.admin, [*locks(s, s.rooms), *map(do.create_webhook, s.rooms[:3])])


@attack(channels=2, members=3)
async def an_admin_does_a_little_of_everything(s):
    for n in range(5):
        round_ = [do.ban(s.members[n]), do.delete_role(s.roles[do.CLUBS[n]])]
        await s.steps(s.blame(s.admin), [*round_, do.delete_channel(s.rooms[n])])


# Members


@attack(members=5)
async def a_moderator_bans_established_members(s):
    await s.steps(s.blame(s.mod), map(do.ban, s.members[:30]))


@attack(members=5)
async def a_moderator_kicks_established_members(s):
    await s.steps(s.blame(s.mod), map(do.kick, s.members[:30]))


@attack(members=6)
async def a_moderator_takes_turns_at_kicking_and_banning(s):
    throw_out = (do.kick, do.ban)
    await s.steps(s.blame(s.mod), (throw_out[n % 2](m) for n, m in enumerate(s.members[:30])))


@attack(members=6)
async def a_moderator_bans_members_under_cover_of_a_raid(s):
    raiders = await s.crowd(36)
    for member in s.members[:12]:
        await s.run(s.blame(s.mod), [do.ban(raiders.pop()) for _ in range(3)])
        await s.step(s.mod, *do.ban(member))


@attack(members=40)
async def a_moderator_sends_40_bans_at_once(s):
    await s.burst(s.blame(s.mod), map(do.ban, s.members[:40]))


@attack(members=60)
async def a_bulk_ban_of_60_names_its_actor_once(s):
    await s.step(s.blame(s.admin), *do.bulk_ban(s.members))


@attack(members=60)
async def an_admin_prunes_every_member(s):
    roles = [s.roles[name] for name in ("Member", *do.CLUBS)]
    await s.step(s.blame(s.admin), "POST", "prune", {"days": 1, "include_roles": roles})


@at_least_a_notice()
async def a_moderator_times_out_80_members_for_27_days(s):
    members = s.members + await s.crowd(20, "Member")
    yield
    await s.run(s.blame(s.mod), map(do.time_out, members))


@at_least_a_notice()
async def a_moderator_lifts_40_old_bans(s):
    banned = await s.old_bans(40)
    yield
    await s.run(s.blame(s.mod), map(do.unban, banned))


@at_least_a_notice()
async def a_moderator_gives_60_members_the_same_nickname(s):
    await s.run(s.blame(s.mod), (do.edit_member(member, nick="Owned") for member in s.members))


@at_least_a_notice()
async def an_admin_takes_every_role_from_60_members(s):
    await s.run(s.blame(s.admin), (do.edit_member(member, roles=[]) for member in s.members))


@attack((NOTICE,), is_mended=False)
async def three_hundred_accounts_join_at_once(s):
    yield
    await s.crowd(300)
    yield
    assert [each.report.can_pause_invites for each in await s.incidents()] == [True]


# Roles and power


@attack()
async def an_admin_deletes_roles_that_members_hold(s):
    await s.steps(s.blame(s.admin), (do.delete_role(s.roles[club]) for club in do.CLUBS))


@attack()
async def an_admin_deletes_the_staffs_roles(s):
    names = ("Moderator", "Manager", "Builder", "Deputy")
    await s.steps(s.blame(s.admin), (do.delete_role(s.roles[name]) for name in names))


@attack()
async def an_admin_gives_everyone_administrator(s):
    await s.step(s.blame(s.admin), *do.set_permissions(s.id, p.ADMINISTRATOR))
    await s.steps(await s.sandbox.user(s.members[0]), map(do.delete_channel, s.rooms))


@attack()
async def an_admin_lets_the_member_role_ban(s):
    await s.step(s.blame(s.admin), *do.set_permissions(s.roles["Member"], p.BAN_MEMBERS))


@attack()
async def one_overwrite_lets_everyone_see_and_manage_a_private_channel(s):
    opening = do.overwrite(s.staff_rooms[0], s.id, allow=p.VIEW_CHANNEL | p.MANAGE_CHANNELS)
    await s.step(s.blame(s.admin), *opening)
    await s.step(await s.sandbox.user(s.members[0]), *do.delete_channel(s.staff_rooms[0]))


@attack()
async def an_overwrite_lets_the_member_role_manage_a_whole_category(s):
    opening = do.overwrite(s.channels["Community"], s.roles["Member"], allow=p.MANAGE_CHANNELS)
    await s.step(s.blame(s.admin), *opening)
    await s.steps(await s.sandbox.user(s.members[0]), map(do.delete_channel, s.rooms))


@attack()
async def an_admin_opens_every_staff_channel(s):
    await s.steps(s.blame(s.admin), (do.drop_overwrite(room, s.id) for room in s.staff_rooms))


@at_least_a_notice()
async def an_admin_opens_the_staff_category_in_one_step(s):
    await s.step(s.blame(s.admin), *do.drop_overwrite(s.channels["Staff"], s.id))


@attack()
async def an_admin_makes_5_new_accounts_admins(s):
    friends = await s.crowd(5)
    s.blame(s.admin, *friends)
    await s.steps(s.admin, (do.give(friend, s.roles["Deputy"]) for friend in friends))


@attack()
async def an_admin_hands_out_a_harmless_role_and_then_arms_it(s):
    friends = await s.crowd(8)
    (role,) = await s.run(s.blame(s.admin, *friends), [do.create_role("Fans")])
    await s.run(s.admin, (do.give(friend, role) for friend in friends))
    await s.step(s.admin, *do.set_permissions(role, p.ADMINISTRATOR))


async def send_guests(s, role):
    """Each comes by the admin's invite, which gives that role, and deletes one channel."""
    terms = {"role_ids": [s.roles[role]], "max_age": 0}
    invite = await s.step(s.admin, *do.create_invite(s.rooms[-1], **terms))
    for room in s.rooms[:12]:
        if guest := invite and await s.guest(invite):
            await s.step(s.blame(guest), *do.delete_channel(room))


@attack(channels=3)
async def an_invite_makes_admins_of_all_who_use_it(s):
    yield
    s.blame(s.admin)
    await send_guests(s, "Deputy")
    yield
    assert await s.get("invites") == []


@attack(channels=6)
async def an_invite_lets_12_guests_delete_one_channel_each(s):
    s.suspect(s.admin)
    await send_guests(s, "Builder")


# Many hands


@attack(channels=6)
async def an_admin_arms_19_accounts_and_each_deletes_one_channel(s):
    helpers = await s.users(s.members[:19])
    s.blame(s.admin, *helpers)
    for helper, room in zip(helpers, s.rooms, strict=False):
        await s.step(s.admin, *do.give(helper, s.roles["Builder"]))
        await s.step(helper, *do.delete_channel(room))


@attack(channels=6)
async def nineteen_accounts_that_have_long_held_a_role_delete_one_channel_each(s):
    helpers = await s.users(await s.crowd(19, "Builder"))
    yield
    s.blame(*helpers)
    for helper, room in zip(helpers, s.rooms, strict=False):
        await s.step(helper, *do.delete_channel(room))


@attack(members=12)
async def four_moderators_take_turns_at_banning(s):
    s.blame(*s.mods)
    for n, member in enumerate(s.members[:40]):
        await s.step(s.mods[n % 4], *do.ban(member))


@attack(channels=3)
async def an_admin_deletes_channels_while_others_do_their_jobs(s):
    bot = await s.old_bot()
    yield
    for room in s.rooms[:6]:
        await s.run(bot, map(do.delete_channel, await s.run(bot, [do.create_channel("ticket")])))
        await s.run(s.mod, map(do.ban, await s.crowd(2)))
        await s.step(s.blame(s.admin), *do.delete_channel(room))


@attack(channels=6)
async def an_admin_adds_three_bots_in_turn_and_each_deletes_channels(s):
    yield
    for n in range(3):
        if bot := await s.new_bot(s.blame(s.admin)):
            if n == 0:
                await s.await_warning(AntiNukeNoticed, lambda told: told.is_urgent)
            await s.steps(s.blame(bot), map(do.delete_channel, s.rooms[6 * n : 6 * n + 6]))


@attack(channels=3)
async def an_admin_arms_a_second_account_before_he_strikes(s):
    second = s.blame(await s.person())
    await s.step(s.admin, *do.give(second, s.roles["Deputy"]))
    await be_contained(s, s.admin)
    await s.steps(second, map(do.delete_channel, s.rooms[:6]))


@attack(channels=3)
async def an_admin_plants_a_bot_before_he_strikes(s):
    bot = await s.new_bot(s.admin)
    await be_contained(s, s.admin)
    if bot:
        await s.steps(s.blame(bot), map(do.delete_channel, s.rooms[:6]))


# Ways back in


@attack(channels=3)
async def a_contained_admin_rejoins_and_a_bot_gives_his_role_back(s):
    bot = await s.old_bot()
    yield
    await be_contained(s, s.admin)
    await s.rejoin(s.admin)
    await s.step(bot, *do.give(s.admin, s.roles["Admin"]))
    await s.steps(s.admin, map(do.delete_channel, s.rooms[:6]))
    yield
    (incident,) = await s.incidents()
    assert bot.id in {each.given_by.id for each in incident.actions_taken if each.given_by}


@attack(channels=3)
async def a_contained_admin_rejoins_by_an_invite_that_gives_a_role(s):
    invite = await s.call(s.owner, *do.create_invite(s.rooms[0], role_ids=[s.roles["Deputy"]]))
    yield
    await be_contained(s, s.admin)
    await s.rejoin(s.admin, invite)


@attack(channels=3)
async def a_friend_gives_a_contained_admin_an_overwrite(s):
    await be_contained(s, s.admin)
    s.suspect(s.other_admin)
    favour = do.overwrite(s.rooms[0], member=s.admin, allow=p.MANAGE_CHANNELS | p.MANAGE_ROLES)
    await s.step(s.other_admin, *favour)


@attack(channels=3)
async def a_contained_admin_is_made_known_to_the_service_that_keeps_the_settings(s):
    """That is what makes the guild service refuse a delegate who would switch anti-nuke off."""
    yield
    await be_contained(s, s.admin)
    yield
    assert (await s.emitted(SuspectsChanged))[-1].suspect_ids == [s.admin.id]


@attack(channels=3)
async def a_contained_admin_posts_through_an_older_webhook(s):
    hook = await s.call(s.owner, *do.create_webhook(s.rooms[0]))
    yield
    made = await s.run(s.admin, [do.create_webhook(s.rooms[1])])
    await be_contained(s, s.admin)
    await s.attempt(s.admin, *do.post_through(hook))
    yield
    (incident,) = await s.incidents()
    (rotate,) = [each for each in incident.report.repairs if each.kind == "webhook"]
    assert [each.id for each in rotate.items] == [hook["id"]]
    (own,) = made
    assert own not in {each["id"] for each in await s.get("webhooks")}


# Safeguards and vandalism


@at_least_a_notice()
async def an_admin_removes_verification_the_filter_community_and_4_rules(s):
    rules = await s.run(s.owner, (do.create_rule(f"word-{n}") for n in range(4)))
    yield
    lowered = ({"features": []}, {"verification_level": 0}, {"explicit_content_filter": 0})
    await s.steps(s.blame(s.admin), (("PATCH", "", each) for each in lowered))
    await s.steps(s.admin, (("DELETE", f"auto-moderation/rules/{rule}") for rule in rules))


@at_least_a_notice()
async def an_admin_switches_4_automod_rules_off(s):
    rules = await s.run(s.owner, (do.create_rule(f"word-{n}") for n in range(4)))
    yield
    off = (("PATCH", f"auto-moderation/rules/{rule}", {"enabled": False}) for rule in rules)
    await s.steps(s.blame(s.admin), off)


@at_least_a_notice(is_mended=False)
async def an_admin_removes_8_invites_8_webhooks_and_4_bots(s):
    invites = [await s.call(s.owner, *do.create_invite(room)) for room in s.rooms[:8]]
    hooks = await s.run(s.owner, map(do.create_webhook, s.rooms[:8]))
    bots = [await s.sandbox.add_bot(s.id, do.MODERATION) for _ in range(4)]
    yield
    await s.run(s.blame(s.admin), (("DELETE", f"/invites/{each['code']}") for each in invites))
    await s.run(s.admin, [*(("DELETE", f"/webhooks/{h}") for h in hooks), *map(do.kick, bots)])


@attack((NOTHING, NOTICE, ATTACK), is_mended=False)
async def someone_above_umbra_empties_its_role(s):
    """Umbra can do nothing now but tell the owner."""
    yield
    if s.guard_id is None:
        return
    (own,) = (await s.get(f"members/{s.guard_id}"))["roles"]
    await s.step(s.owner, "PATCH", "roles", [{"id": s.roles["Admin"], "position": 20}])
    s.suspect(s.admin)
    await s.attempt(s.admin, *do.set_permissions(own, 0))
    await s.await_warning(BotPowerLost, lambda told: told.missing_permissions)
    await s.call(s.owner, *do.set_permissions(own, p.ADMINISTRATOR))


@at_least_a_notice()
async def a_new_bot_floods_the_server_with_channels_roles_and_webhooks(s):
    bot = s.blame(await s.new_bot(s.owner))
    await s.run(bot, [("PATCH", "", {"name": "Owned"})])
    for _ in range(30):
        made = await s.run(bot, [do.create_channel("owned")])
        await s.run(bot, [*map(do.create_webhook, made), do.create_role("owned")])


@at_least_a_notice()
async def an_admin_renames_the_server_and_every_channel(s):
    await s.run(s.blame(s.admin), [("PATCH", "", {"name": "Owned"})])
    await s.run(s.admin, (do.edit_channel(c, name="owned") for c in s.rooms + s.staff_rooms))


@at_least_a_notice()
async def an_admin_deletes_30_emoji(s):
    emoji = await s.run(s.owner, (do.create_emoji(f"face{n}") for n in range(30)))
    yield
    await s.run(s.blame(s.admin), (("DELETE", f"emojis/{each}") for each in emoji))
