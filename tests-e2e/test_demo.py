import re

import pytest

from system.stack import run_program


@pytest.mark.slow
def test_the_demo_restores_two_servers_and_shows_what_the_shield_saves():
    done = run_program("umbra", "demo")

    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("matches the original") == 2
    losses = dict(re.findall(r"The (\w+) server lost (\d+) of its 30 channels", done.stdout))
    assert (int(losses["unshielded"]) > 3, losses["shielded"]) == (True, "0")
