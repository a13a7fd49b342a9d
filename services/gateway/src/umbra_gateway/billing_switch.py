"""Whether this installation charges anyone, as licensing last said."""

from dataclasses import dataclass


@dataclass
class BillingSwitch:
    is_on: bool | None = None

    @property
    def may_be_on(self) -> bool:
        """An outage must not hide from payers their billing page, or the terms that they pay on."""
        return self.is_on is not False
