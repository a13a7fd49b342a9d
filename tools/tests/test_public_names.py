import subprocess

import pytest

from public_names import BASELINE, names_in, problems

RELEASED = """
import enum
from dataclasses import dataclass
import msgspec

LIMIT = 10
LOW, HIGH = 1, 2
_private = 1

class Kind(enum.Enum):
    TEXT = 0
    VOICE = 2

class Role(msgspec.Struct):
    id: str
    name: str = ""

@dataclass
class Point:
    x: int

class Client:
    def __init__(self, url): ...
    def close(self): ...

async def fetch(path, limit=1, *, reason=None): ...
"""


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "libs/thing/src/thing"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("from thing.api import fetch\n__all__ = ['fetch']\n")
    (package / "api.py").write_text(RELEASED)
    (package / "extra.py").write_text("ONE = 1\n")
    (tmp_path / "tools").mkdir()
    (tmp_path / BASELINE).write_text("\n".join(names_in(tmp_path)) + "\n")
    return package


def after(package, old, new):
    assert old in RELEASED
    (package / "api.py").write_text(RELEASED.replace(old, new))
    return "\n".join(problems(package.parents[3], "HEAD"))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("LIMIT = 10", "", "thing.api.LIMIT is gone"),
        ("LIMIT = 10", "from thing.extra import LIMIT", "thing.api.LIMIT is gone"),
        ("LOW, HIGH = 1, 2", "LOW = 1", "thing.api.HIGH is gone"),
        ("    VOICE = 2", "", "thing.api.Kind.VOICE is gone"),
        ("def close", "def shut", "thing.api.Client.close is gone"),
        ("def fetch", "def get", "thing.fetch is gone"),
        ("async def fetch", "def fetch", "thing.api.fetch was"),
        (", *, reason=None", "", "thing.api.fetch was"),
        ("limit=1", "limit", "thing.api.fetch was"),
        ("path, limit=1, *,", "path, *, limit=1,", "thing.api.fetch was"),
        ("path, limit=1", "path, page=0, limit=1", "thing.api.fetch was"),
        ("path, limit", "route, limit", "thing.api.fetch was"),
        ("reason=None", "reason=None, urgent", "thing.api.fetch was"),
        ("self, url", "self, url, token", "thing.api.Client was"),
        ("    id: str", "    id: str\n    rank: int", "thing.api.Role was"),
        ("msgspec.Struct", "msgspec.Struct, kw_only=True", "thing.api.Role was"),
        ("    x: int", "    x: int\n    y: int", "thing.api.Point was"),
    ],
)
def test_a_break_is_named(package, old, new, complaint):
    assert complaint in after(package, old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 10", "LIMIT = 20"),
        ("_private = 1", ""),
        ("TEXT = 0\n    VOICE = 2", "TEXT, VOICE = 0, 2"),
        ("limit=1", "limit=5, page=0"),
        ('name: str = ""', 'name: str = ""\n    rank: int = 0'),
        ("class Client:", "class Client(_Base): ...\nclass _Base:"),
        ("class Client:", "Client = Session\nclass Session:"),
    ],
)
def test_what_breaks_no_caller_passes(package, old, new):
    assert after(package, old, new) == ""


def test_a_module_may_move_if_its_names_stay_but_not_go(package, tmp_path):
    (package / "extra.py").rename(package / "moved.py")
    assert problems(tmp_path, "HEAD") == ["thing.extra is gone"]
    (package / "extra.py").write_text("from thing.moved import ONE\n")
    assert problems(tmp_path, "HEAD") == []


def test_it_fails_with_nothing_to_compare_with(package, tmp_path):
    (tmp_path / BASELINE).unlink()
    assert "nothing to compare with" in problems(tmp_path, "HEAD")[0]


def test_with_history_a_name_cannot_be_struck_from_the_baseline(package, tmp_path):
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Release"]):
        subprocess.run([*git, *command], cwd=tmp_path, check=True, capture_output=True)
    assert problems(tmp_path, "HEAD") == []
    (package / "extra.py").unlink()
    (tmp_path / BASELINE).write_text("\n".join(names_in(tmp_path)) + "\n")
    assert "is not what commit HEAD has" in problems(tmp_path, "HEAD")[0]
