"""What passes between a strategy that places its own orders and the trader.

All are plain tuples of numbers, so a journal can store them exactly.
"""

from typing import NamedTuple, Protocol


class Request(NamedTuple):
    """The fields are those of `Order`. An `oco` of 0 starts a group of its own."""

    instrument: int
    units: float
    type: int
    limit_price: float
    stop_price: float
    trail: float
    trail_share: float
    offset: float
    parent: int
    oco: int
    active_from: int
    expires: int


class Placement(NamedTuple):
    """The order's id, and the units that the guards allow: 0 if they refuse it, for `reason`."""

    id: int
    units: float
    reason: int


class Execution(NamedTuple):
    """A fill at the `price` paid, which includes the spread. `fee` is its other costs."""

    order_id: int
    units: float
    price: float
    fee: float
    rate: float


class News(NamedTuple):
    """All that has happened since the last close.

    Args:
        ended: The id and the status of each order that has ended unfilled.
        placed: The id, the instrument and the units of each order that was not the strategy's.
    """

    placed: list[tuple[int, int, float]]
    fills: list[Execution]
    ended: list[tuple[int, int]]


class Desk(Protocol):
    """Where a strategy's orders go, and what it may know of the account at this close."""

    @property
    def equity(self) -> float: ...

    def rate(self, k: int) -> float:
        """What turns the instrument's quote currency into the account's."""

    def place(self, request: Request) -> Placement: ...

    def cancel(self, k: int, order_id: int) -> None: ...


def execution_of(
    order_id: int, units: float, middle: float, spread: float, fee: float, rate: float
) -> Execution:
    return Execution(order_id, units, middle + spread / (2 if units > 0 else -2), fee, rate)
