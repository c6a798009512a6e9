"""The headline figures of an equity curve."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from backtests.clock import DAY
from backtests.simulation.trading import Trading
from forecasting.arrays import Floats, Ints
from forecasting.compiled import compiled

_YEAR = 365.25 * DAY


@dataclass(frozen=True)
class Summary:
    """Money is in the account's currency. `sharpe` is yearly, and `max_drawdown` a share."""

    bars: int
    orders: int
    final_equity: float
    gross_profit: float
    costs: float
    net_profit: float
    sharpe: float
    max_drawdown: float

    @classmethod
    def of(cls, times: Ints, equity: Floats, capital: float, orders: int, costs: float) -> Self:
        final = float(equity[-1]) if len(equity) else capital
        return cls(
            bars=len(times),
            orders=orders,
            final_equity=final,
            gross_profit=final - capital + costs,
            costs=costs,
            net_profit=final - capital,
            sharpe=_sharpe_a_bar(equity) * math.sqrt(bars_per_year(times)),
            max_drawdown=_deepest_drawdown(equity),
        )

    @classmethod
    def of_trading(cls, times: Ints, trading: Trading, capital: float) -> Self:
        return cls.of(times, trading.equity, capital, trading.orders, trading.costs.total)


def bars_per_year(times: Ints) -> float:
    """By the bars that the data has, so weekends and holes count as they should."""
    return (len(times) - 1) * _YEAR / float(times[-1] - times[0]) if len(times) > 1 else 0.0


def drawdowns(equity: Floats) -> Floats:
    """How far each value is below the peak before it, as a share of that peak."""
    return 1 - equity / np.maximum.accumulate(equity)


# A sweep takes these two of every setting, so they make no arrays.
@compiled
def _sharpe_a_bar(equity: Floats) -> float:
    """Of each bar's change as a share of the equity before it, up to the bar of ruin."""
    first = total = squares = 0.0
    count = 0
    while count + 1 < len(equity) and equity[count] > 0:
        change = (equity[count + 1] - equity[count]) / equity[count]
        # Measured from the first, returns that never vary have a spread of exactly zero.
        first = first if count else change
        total += change - first
        squares += (change - first) ** 2
        count += 1
    if count < 2 or squares == 0:
        return 0.0
    return (first + total / count) / math.sqrt((squares - total * total / count) / (count - 1))


@compiled
def _deepest_drawdown(equity: Floats) -> float:
    peak, lowest = -np.inf, 1.0
    for value in equity:
        peak = max(peak, value)
        lowest = min(lowest, value / peak)
    return 1 - lowest
