"""How far a guild's set-up has come."""

from typing import Literal

from umbra_contracts.api.incidents import Checkup
from umbra_contracts.base import Model

StepName = Literal["rank", "channel", "switches", "factor", "rescue_key", "shield", "test"]
"""In the order that they are taken."""
StepState = Literal["done", "to_do", "needs_plan", "working", "unknown", "hidden"]
"""`working`: it goes on by itself. `unknown`: Discord or a service did not answer. `hidden`: the
reader may not see it."""


class SetupStep(Model):
    name: StepName
    state: StepState
    title: str
    notes: list[str]
    """How it stands and what to do, as plain text in the reader's language."""
    may_act: bool
    """It is `to_do`, and the reader can do it."""


class Setup(Model):
    steps: list[SetupStep]
    switches: list[str]
    """The anti-nuke settings that are off, and that the plan includes."""
    checkup: Checkup
