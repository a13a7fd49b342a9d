import pkgutil

import msgspec
import pytest

from umbra_contracts import events
from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.events import CATALOGUE
from umbra_contracts.events.base import Event


@pytest.mark.parametrize("kind", CATALOGUE.values())
def test_an_event_has_a_producer_an_aggregate_and_an_order(kind):
    fields = {field.name for field in msgspec.structs.fields(kind)}

    assert kind.producer
    assert kind.aggregate[1] in fields
    assert kind.ordering_key is not Event.ordering_key


def test_the_catalogue_holds_the_events_of_every_module():
    modules = {each.name for each in pkgutil.iter_modules(events.__path__)} - {"base"}

    assert {kind.__module__.rpartition(".")[2] for kind in CATALOGUE.values()} == modules


def test_licence_events_carry_the_whole_entitlement():
    licence_events = [kind for name, kind in CATALOGUE.items() if name.startswith("License")]

    assert len(licence_events) >= 7
    assert all("entitlement" in kind.__struct_fields__ for kind in licence_events)


@pytest.mark.parametrize("action", ButtonAction)
def test_a_button_survives_discords_id_limit(action):
    asker = "9" * 20 if action == ButtonAction.CONFIRM_RESTORE else ""
    button = Button(action, "9" * 20, "0" * 36, asker)

    assert len(button.custom_id) <= 100
    assert Button.parse(button.custom_id) == button


@pytest.mark.parametrize("custom_id", ["", "umbra:undo", "umbra:explode:1:2", "other:undo:1:2"])
def test_a_foreign_button_is_not_ours(custom_id):
    assert Button.parse(custom_id) is None
