from umbra_bot.gateway.freeze_guard import FreezeGuard


def test_events_from_before_a_freeze_wait_for_a_lease_that_was_asked_for_after_it():
    forwarded, times = [], [0]
    gate = FreezeGuard(lambda name, _: forwarded.append(name), lambda: times[-1])
    gate.take("before", {})

    times.append(10)
    gate.take("stale", {})
    gate.confirm_lease(asked_at=0)
    gate.take("later", {})
    assert forwarded == ["before"]

    gate.confirm_lease(asked_at=10)
    gate.take("after", {})
    assert forwarded == ["before", "stale", "later", "after"]
