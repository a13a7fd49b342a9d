"""Lays a step's change over what Discord has by then, so that what people changed meanwhile stays.

Only bits that the plan changes are written. So a step that was planned to take away still only
takes, and whatever a step gives was judged safe at that point of the plan.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from umbra_contracts.guild_state import Overwrite
from umbra_recovery.structure.fields import bits, merged_bits


def merged_overwrites(
    before: Iterable[Overwrite], wanted: Iterable[Overwrite], live: Iterable[Overwrite]
) -> dict[str, Overwrite]:
    olds, news, merged = ({o.id: o for o in side} for side in (before, wanted, live))
    for subject, either in (olds | news).items():
        old, new, now = olds.get(subject), news.get(subject), merged.get(subject)
        if old == new:
            continue
        allow, deny = map(merged_bits, bits(old), bits(new), bits(now))
        # Discord lets an allow beat a deny. Where the plan and a person disagree, the deny wins.
        allow &= ~deny | bits(new)[0] & bits(new)[1]
        if allow or deny or new:
            merged[subject] = replace(either, allow=str(allow), deny=str(deny))
        else:
            merged.pop(subject, None)
    return merged
