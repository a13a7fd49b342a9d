import re
from datetime import UTC, datetime
from string import Formatter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from umbra_contracts.buttons import ButtonAction
from umbra_contracts.guild_config import ANTINUKE_PATTERNS
from umbra_discord.messages import LONGEST_MESSAGE, Message
from umbra_discord.words import NO_LINK, fill, load_words, person, plain


def blanks(phrase):
    # A translation may stand in for the English `detail` of an error.
    return {name for _, name, _, _ in Formatter().parse(phrase)} - {None, "detail"}


@pytest.mark.parametrize("service", ["bot", "notification", "recovery"])
def test_korean_has_every_phrase_with_the_same_blanks(pytestconfig, service):
    source = pytestconfig.rootpath / f"services/{service}/src/umbra_{service}"
    words = load_words(source / "locales")
    english, korean = words["en"].phrases, words["ko"].phrases

    assert english.keys() == korean.keys()
    # Where English has only the service's own sentence, a translation is made from its data.
    worded = [key for key, phrase in english.items() if phrase != "{detail}"]
    assert {k: blanks(english[k]) for k in worded} == {k: blanks(korean[k]) for k in worded}
    code = "".join(path.read_text() for path in source.rglob("*.py"))
    named = set(re.findall(r'(?:words|say)\(\s*"(\w+\.[\w-]+)"', code))
    named |= {f"pattern.{each}" for each in ANTINUKE_PATTERNS}
    named |= {f"button.{each}" for each in ButtonAction}
    assert named - english.keys() == set()


@given(st.text("\\*_`<>@#&:t1 ab[]()|~-{}", max_size=30))
def test_a_users_text_comes_back_whole_from_the_markup(text):
    assert plain(fill("**{name}**", name=text)) == " ".join(text.split())


def test_times_counts_and_people_read_well_without_markup():
    at = datetime(2027, 1, 31, 9, tzinfo=UTC)
    line = fill(
        "{who} {one:step|steps} {n:step|steps} {at:R}", who=person("7", "a_b"), one=1, n=1200, at=at
    )
    assert line == "a\\_b (<@7>) 1 step 1,200 steps <t:1801386000:R>"
    assert plain(line) == "a_b (7) 1 step 1,200 steps 2027-01-31 09:00:00 UTC"


def test_a_long_message_is_cut_between_lines():
    assert Message(["x" * 999] * 5).fitted("more") == "x" * 999 + "\nmore"
    assert len(Message(["x" * 5000]).fitted()) == LONGEST_MESSAGE


def test_without_a_dashboard_only_the_sentence_with_the_link_is_left_out(pytestconfig):
    def words_of(service):
        return load_words(pytestconfig.rootpath / f"services/{service}/src/umbra_{service}/locales")

    for say in words_of("notification").values():
        confirm = say("contact.confirm", code="C0DE", url=NO_LINK)
        assert "C0DE" in confirm
        assert "/contacts confirm" in confirm
        assert confirm.count("\n") == say.phrases["contact.confirm"].count("\n")
        assert Message(["a", say("welcome.join", url=NO_LINK), "", "b"]).text == "a\n\nb"
    for say in words_of("bot").values():
        for key in ("switched.shield_on", "switched.lockdown_on", "timeline.title", "status.more"):
            assert say(key, url=NO_LINK).endswith(".")
            assert say(key, url="U").startswith(say(key, url=NO_LINK))
