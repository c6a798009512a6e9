"""The headline figures of an equity curve."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from backtests.clock import DAY
from backtests.statistics.sharpe import Sharpe
from forecasting.arrays import Floats, Ints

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
            sharpe=Sharpe.of(returns_of(equity)).ratio * math.sqrt(bars_per_year(times)),
            max_drawdown=float(drawdowns(equity).max(initial=0.0)),
        )


def bars_per_year(times: Ints) -> float:
    """By the bars that the data has, so weekends and holes count as they should."""
    return (len(times) - 1) * _YEAR / float(times[-1] - times[0]) if len(times) > 1 else 0.0


def returns_of(equity: Floats) -> Floats:
    """Each bar's change as a share of the equity before it, up to the bar of ruin."""
    ruined = np.flatnonzero(equity <= 0)
    alive = equity[: ruined[0] + 1] if len(ruined) else equity
    return np.diff(alive) / alive[:-1]


def drawdowns(equity: Floats) -> Floats:
    """How far each value is below the peak before it, as a share of that peak."""
    return 1 - equity / np.maximum.accumulate(equity)
