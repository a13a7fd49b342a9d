"""Over random guilds, with the sandbox as the judge of what each member can really do."""

import random
from itertools import combinations

import pytest

from umbra_discord.permissions import Permission as P
from umbra_sandbox import layouts
from umbra_sandbox.discord import permissions as truth

SHIELDED = int(P.ADMINISTRATOR | P.MANAGE_CHANNELS | P.MANAGE_GUILD | P.MANAGE_WEBHOOKS)
EXTRAS = {
    "ban": P.BAN_MEMBERS,
    "manage_messages": P.MANAGE_MESSAGES,
    "manage_roles": P.MANAGE_ROLES,
}
OF_ROLES = (
    P.ADMINISTRATOR,
    P.MANAGE_CHANNELS,
    P.MANAGE_ROLES,
    P.MANAGE_ROLES,
    P.BAN_MEMBERS,
    P.MANAGE_WEBHOOKS,
)
OF_CHANNELS = (
    P.VIEW_CHANNEL,
    P.SEND_MESSAGES,
    P.CONNECT,
    P.MANAGE_CHANNELS,
    P.MANAGE_ROLES,
    P.MANAGE_WEBHOOKS,
    P.MANAGE_MESSAGES,
)
PEOPLE = 5


def some(rng, choices, chance):
    return int(sum({each for each in choices if rng.random() < chance}))


def overwrite(rng):
    allow = some(rng, OF_CHANNELS, 0.2)
    return allow, some(rng, OF_CHANNELS, 0.3) & ~allow


async def random_scene(stage, seed):
    """The same seed gives the same guild. Its `people` are in the same order."""
    rng, scene, sandbox = random.Random(seed), stage.empty_scene(), stage.sandbox
    roles = [layouts.role(f"role-{n}", some(rng, OF_ROLES, 0.17)) for n in range(5)]
    names = [layouts.EVERYONE, *(each["name"] for each in roles)]

    def access():
        return {name: overwrite(rng) for name in names if rng.random() < 0.35}

    channels = [
        *layouts.category(
            "Group",
            layouts.text("synced"),
            layouts.text("own", access=access()),
            layouts.voice("talk", access=access()),
            access=access(),
        ),
        layouts.text("loose", access=access()),
    ]
    scene.guild = await sandbox.create_guild(layouts.template("Random", roles, channels))
    scene.roles, scene.channels = await scene.ids("roles"), await scene.ids("channels")
    scene.people = []
    for n in range(PEOPLE):
        held = [scene.roles[name] for name in names[1:] if rng.random() < 0.35]
        if n == 0:
            person = await sandbox.add_bot(scene.id, some(rng, OF_ROLES, 0.3))
            for role_id in held:
                await scene.do("PUT", f"members/{person.id}/roles/{role_id}")
        else:
            person = await sandbox.add_actor(scene.id, held)
        for name in ("own", "loose"):
            if rng.random() < 0.2:
                body = dict(zip(("allow", "deny"), map(str, overwrite(rng)), strict=True))
                path = f"/channels/{scene.channels[name]}/permissions/{person.id}"
                await scene.do("PUT", path, body | {"type": 1})
        scene.people.append(person)
    return scene


async def climb(shield, person):
    """Takes every role that they can, and allows themselves all that they can in each channel."""
    scene = shield.scene
    for role_id in scene.roles.values():
        await shield.may(person, "PUT", f"members/{person.id}/roles/{role_id}")
    await edit_overwrites(shield, person, scene.channels.values())
    for bit in (P.ADMINISTRATOR, P.MANAGE_CHANNELS):
        body = {"permissions": str(truth.EVERYONE_DEFAULT | bit)}
        await shield.may(person, "PATCH", f"roles/{scene.id}", body)


async def edit_overwrites(shield, person, channel_ids):
    for channel_id in channel_ids:
        path = f"/channels/{channel_id}/permissions/{person.id}"
        own = (await shield.overwrites(channel_id)).get(person.id, (0, 0))[0]
        if await shield.may(person, "PUT", path, {"type": 1, "allow": str(own)}):
            for bit in (int(each) for each in OF_CHANNELS if not own & each):
                own |= bit * await shield.may(
                    person, "PUT", path, {"type": 1, "allow": str(own | bit)}
                )


async def do_the_worst(shield, person):
    """A role can also hold them back, so each set that they can get is tried in turn."""
    scene, had = shield.scene, set(await shield.scene.roles_of(person))
    await climb(shield, person)
    path = f"members/{person.id}"
    free = [i for i in scene.roles.values() if await shield.may(person, "PUT", f"{path}/roles/{i}")]
    victim = await scene.sandbox.create_user()
    bans, hooks = await shield.may(person, "PUT", f"bans/{victim.id}", {}), False
    group, *left = scene.channels.values()
    sets = [
        [*had.difference(free), *some]
        for n in range(len(free) + 1)
        for some in combinations(free, n)
    ]
    for roles in sets:
        await scene.do("PATCH", path, {"roles": roles})
        await edit_overwrites(shield, person, [group, *left])
        for each in left:
            hooks |= await shield.may(
                person, "POST", f"/channels/{each}/webhooks", {"name": "hook"}
            )
        left = [
            each for each in left if not await shield.may(person, "DELETE", f"/channels/{each}")
        ]
    for roles in sets:
        await scene.do("PATCH", path, {"roles": roles})
        if await shield.may(person, "DELETE", f"/channels/{group}"):
            break
    return bans, hooks, len(scene.channels) - len(await scene.do("GET", "channels"))


async def held_in_channels(scene):
    """By person and channel, worked out from what Discord lists."""
    roles = {each["id"]: int(each["permissions"]) for each in await scene.do("GET", "roles")}
    channels, found = await scene.do("GET", "channels"), {}
    for person in scene.people:
        own, base = await scene.roles_of(person), roles[scene.id]
        for role_id in own:
            base |= roles[role_id]
        found[person.id, None] = sum(P) if base & P.ADMINISTRATOR else base
        for channel in channels:
            held = found[person.id, None]
            for layer in [] if base & P.ADMINISTRATOR else [[scene.id], own, [person.id]]:
                listed = [each for each in channel["permission_overwrites"] if each["id"] in layer]
                for each in listed:
                    held &= ~int(each["deny"])
                for each in listed:
                    held |= int(each["allow"])
            found[person.id, channel["id"]] = held if held & P.VIEW_CHANNEL else 0
    return found


@pytest.mark.parametrize("seeds", [range(6), range(6, 12)], ids=str)
async def test_the_shield_takes_all_it_names_and_nothing_else(idle_stage, shield_of, seeds):
    # Without a feed nothing is taken back, so only the permissions stand in the way.
    await idle_stage.start()
    for seed in seeds:
        scene = await random_scene(idle_stage, seed)
        await scene.install(scene.guild)
        also = [name for name in EXTRAS if random.Random(f"{seed}{name}").random() < 0.25]
        mask = SHIELDED | sum(int(EXTRAS[name]) for name in also)
        shield, original, before = (
            shield_of(scene),
            await scene.read(),
            await held_in_channels(scene),
        )

        await shield.on(also=also)
        after = await held_in_channels(scene)
        for (user_id, channel_id), had in before.items():
            aside = mask | int(P.MANAGE_ROLES) * bool(channel_id)
            assert after[user_id, channel_id] & ~aside == had & ~aside, seed
        assert not any(each.channels for each in (await shield.exposure()).values()), seed
        await shield.off()
        assert await shield.differences(original) == [], seed

        await shield.on(also=also)
        for person in scene.people:
            await climb(shield, person)
        assert not any(held & mask for held in (await held_in_channels(scene)).values()), seed
        assert [await shield.burst(person) for person in scene.people] == [0] * PEOPLE, seed


@pytest.mark.parametrize("seeds", [range(5), range(5, 10)], ids=str)
async def test_exposure_says_what_each_can_really_do(idle_stage, shield_of, seeds):
    await idle_stage.start(temporal=False)
    routes = set()
    for seed in seeds:
        scene = await random_scene(idle_stage, seed)
        await scene.install(scene.guild)
        exposure = await shield_of(scene).exposure()
        routes |= {source.route for each in exposure.values() for source in each.sources}
        for place, listed in enumerate(exposure.get(each.id) for each in scene.people):
            copy = await random_scene(idle_stage, seed)
            did = await do_the_worst(shield_of(copy), copy.people[place])
            can = listed.can if listed else ()
            said = (
                "ban_members" in can,
                "manage_webhooks" in can,
                listed.channels if listed else 0,
            )
            assert said == did, (seed, place)
    assert routes >= {"role", "overwrite", "lower_role"}
