"""Each thing goes by one name, which docs/glossary.md gives."""

import re

import pytest

from umbra_contracts.entitlement import FEATURE_NAMES, Feature
from umbra_discord.words import load_words


@pytest.fixture
def words_of(pytestconfig):
    return lambda name: load_words(
        pytestconfig.rootpath / f"services/{name}/src/umbra_{name}/locales"
    )


@pytest.mark.parametrize("service", ["bot", "gateway", "notification", "recovery"])
def test_no_phrase_uses_another_name(pytestconfig, words_of, service):
    glossary = (pytestconfig.rootpath / "docs/glossary.md").read_text()
    cells = re.findall(r"\| ([^|\n]+) \|$", glossary, re.MULTILINE)
    others = [name for cell in cells if cell != "Not called" for name in cell.split(", ")]
    assert "live mirror" in others
    texts = []
    for words in words_of(service).values():
        texts += words.phrases.values()
        texts += words.section("sentences").keys()
    spoken = [re.sub(r"`.*?`|\{\w+}", "", text).lower() for text in texts]
    assert [(name, text) for name in others for text in spoken if name in text] == []


@pytest.mark.parametrize("locale", ["en", "ko"])
def test_the_bot_and_the_dashboard_give_a_feature_and_its_switch_one_name(words_of, locale):
    bot, dashboard = words_of("bot")[locale], words_of("gateway")[locale]
    for feature in Feature:
        name = bot.term("feature", feature).removeprefix("the ")
        assert name.lower() == dashboard.term("terms", feature).lower()
        assert locale != "en" or FEATURE_NAMES[feature] == bot.term("feature", feature)
    for switch in ("antinuke_enabled", "antinuke_auto_action", "antinuke_auto_restore"):
        feature = switch.replace("enabled", "detect")
        assert bot.term("setting", switch) == dashboard.term("terms", feature)
