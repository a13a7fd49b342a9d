import re
import subprocess
import sys
from urllib.request import urlopen

import pytest

from system.deploy_files import ROOT
from system.stack import RunningStack, clean_environment


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_umbra_works_away_from_the_checkout(source, install, tmp_path, data_dir):
    if source == "wheel":
        subprocess.check_call(
            [sys.executable, "-m", "hatchling", "build", "-d", tmp_path], cwd=ROOT
        )
        programs = install(*tmp_path.glob("*.whl"))
    else:
        programs = install(f"git+{ROOT.as_uri()}@{_head()}")

    subprocess.check_call([programs / "umbra", "demo"], cwd=tmp_path, env=clean_environment())

    with RunningStack(data_dir, programs=programs) as stack:
        gateway = stack.facts["gateway_url"]
        assets = re.findall(r'"(/static/[^"#]+)', urlopen(gateway).read().decode())
        assert {urlopen(gateway + asset).status for asset in assets} == {200}
        assert urlopen(stack.facts["sandbox_url"]).status == 200


def _head():
    return subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
