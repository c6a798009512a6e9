"""A fill: one trade that an order led to."""

from dataclasses import dataclass
from typing import Any, Self

from strategies.records import Record, layout

# `step` is the row of the run's panel in which the fill fell.
FILL = layout(
    "units price spread rate spread_cost commission slippage swap",
    "order_id time moment",
    "instrument cause step",
)


@dataclass(frozen=True)
class Fill:
    """A buy pays `price` + `spread` / 2, and a sell gets `price` − `spread` / 2.

    Args:
        rate: Turns the quote currency into the account's, in which the three costs are.
        swap: What the position was charged since its previous fill. That is booked already.
        time: The start of the bar, or the time of the tick, that filled it.
        moment: When its price held, as nearly as that is known.
        cause: That of its order.
    """

    units: float
    price: float
    spread: float
    rate: float
    spread_cost: float
    commission: float
    slippage: float
    swap: float
    order_id: int
    time: int
    moment: int
    instrument: int
    cause: int

    @property
    def cost(self) -> float:
        return self.spread_cost + self.commission + self.slippage

    @classmethod
    def of(cls, record: Record) -> Self:
        return cls(*record.item()[:-1])

    def record(self) -> tuple[Any, ...]:
        return (*vars(self).values(), 0)
