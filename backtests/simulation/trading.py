"""What an engine gives back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecasting.arrays import Floats, Records
from strategies.guards import Reason
from strategies.portfolio.portfolio import CostTotals


@dataclass(frozen=True, eq=False)
class Plot:
    """A line of a strategy's indicator on the bars of instrument `k`.

    Lines with the same `pane` share one, and those with none lie over the prices.
    """

    k: int
    name: str
    pane: str
    values: Floats


@dataclass(frozen=True, eq=False)
class Trading:
    """Arrays have a row for each step of the replay, and `positions` a column for each instrument.

    Args:
        paid: All costs up to each close.
        positions: The units held at each close.
        fills: `FILL` records, in the order of their steps. `orders` counts them.
        stop: What kept the account flat at the end.
        levels: For each step and instrument, the nearest stop and limit that rested, or 0.
        profits: Those of the round trips, from a run that kept them in place of its fills.
    """

    equity: Floats
    paid: Floats
    positions: Floats
    fills: Records
    orders: int
    costs: CostTotals
    stop: Reason
    notes: tuple[str, ...] = ()
    levels: Floats | None = None
    plots: tuple[Plot, ...] = ()
    profits: Floats | None = None

    @cached_property
    def fill_costs(self) -> Floats:
        costs: Floats = (
            self.fills["spread_cost"] + self.fills["commission"] + self.fills["slippage"]
        )
        return costs

    @cached_property
    def units(self) -> Floats:
        """The units that were traded in each step, net."""
        return self._by_step(self.fills["units"])

    @cached_property
    def order_costs(self) -> Floats:
        return self._by_step(self.fill_costs)

    def _by_step(self, values: Floats) -> Floats:
        # A live account's last fills may follow its last close.
        sums = np.zeros((len(self.positions) + 1, self.positions.shape[1]))
        np.add.at(sums, (self.fills["step"], self.fills["instrument"]), values)
        return sums[:-1]
