import re
from pathlib import Path
from typing import get_args

import pytest

import umbra_recovery
from umbra_contracts.api.snapshots import FieldChange
from umbra_contracts.base import Locale
from umbra_discord.reports import notice_lines
from umbra_discord.words import load_words
from umbra_recovery.cli.restore import _change
from umbra_recovery.wording import ADVICE, FINDINGS, WEAKNESSES, Finding

SOURCE = Path(umbra_recovery.__file__).parent
ENGLISH = load_words(SOURCE / "locales")["en"]


def codes_of(wording):
    return {key.partition(".")[0] for key in ENGLISH.section(wording.section)}


@pytest.mark.parametrize("wording", [ADVICE, FINDINGS, WEAKNESSES], ids=lambda w: w.section)
def test_every_notice_is_filled_in_and_leaves_a_name_as_it_is(wording):
    assert codes_of(wording) >= wording.severities.keys()
    for code in codes_of(wording):
        for locale in get_args(Locale):
            notice = wording.notice(Finding(code=code, name="*{a}*"), locale)
            assert notice.remedy
            assert "{" not in notice.message.replace("*{a}*", "") + notice.remedy


def test_whatever_a_plan_or_an_import_notes_has_its_words():
    code = "".join(path.read_text() for path in SOURCE.rglob("*.py"))
    noted = set(re.findall(r'(?:\._?note\(\s*|Finding\(code=)"(\w+)"', code))

    assert "no_room" in noted
    assert noted - codes_of(FINDINGS) - codes_of(WEAKNESSES) == set()


@pytest.mark.parametrize("locale", get_args(Locale))
def test_only_umbras_own_invite_link_can_be_clicked(locale):
    found = Finding(code="new_invite_code", name="https://discord.gg/theirs", detail="abc")
    (line,) = notice_lines([FINDINGS.notice(found, locale)])
    assert " <https://discord.gg/abc>\n" in line
    assert line.count("https://") == 1


def test_the_cli_shows_values_in_words():
    rule = {"frequency": 2, "by_weekday": [1, 2], "by_month": [], "end": None}
    shown = _change(FieldChange(field="rule", before=rule, after=None))
    assert shown == "rule: (frequency 2, by_weekday 1, 2) -> none"
