import subprocess
import sys

import pytest


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "release":
            item.add_marker(pytest.mark.timeout(1800))


@pytest.fixture(scope="session")
def install(tmp_path_factory):
    """Installs with plain pip into a new environment, and gives its `bin`."""

    def into_new_environment(*arguments, cwd=None):
        folder = tmp_path_factory.mktemp("environment")
        subprocess.check_call([sys.executable, "-m", "venv", folder])
        pip = [folder / "bin/pip", "install", "--quiet", *arguments]
        subprocess.check_call(pip, cwd=cwd or folder)
        return folder / "bin"

    return into_new_environment
