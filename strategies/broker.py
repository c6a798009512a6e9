"""The interface of a broker. Nothing before it knows whether it is simulated."""

from dataclasses import dataclass, field
from typing import Protocol

from strategies.orders.fill import Fill
from strategies.orders.order import Order


@dataclass
class Report:
    """The orders that changed, as they are now, and what was traded and charged."""

    orders: list[Order] = field(default_factory=list)
    fills: list[Fill] = field(default_factory=list)
    financing: list[float] = field(default_factory=list)


class Broker(Protocol):
    def submit(self, order: Order) -> None:
        """Take an order. One whose id it has already is not taken twice.

        One that is `PENDING_CANCEL` was cancelled as soon as it was placed, and must never fill.
        """

    def cancel(self, order: Order) -> None:
        """End the order and any that wait for it, unless it has ended."""

    def poll(self) -> Report:
        """All that has happened since the last call."""
