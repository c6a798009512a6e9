"""A run's profit before and after costs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from backtests.simulation.trading import Trading
from backtests.statistics.sharpe import Sharpe

# A profit "goes" when less than this share of it is left.
_SURVIVES = 0.5


@dataclass(frozen=True)
class Profit:
    """Profit before and after costs, with the t-statistic of each one's mean a bar."""

    gross: float
    gross_t: float
    net: float
    net_t: float

    @classmethod
    def of(cls, trading: Trading, bars: slice | np.ndarray = slice(None)) -> Self:
        # No order fills on the first bar, so its equity is the capital.
        net = np.diff(trading.equity, prepend=trading.equity[0])[bars]
        gross = net + np.diff(trading.paid, prepend=0.0)[bars]
        gross_t, net_t = Sharpe.of(gross).t_statistic, Sharpe.of(net).t_statistic
        return cls(float(gross.sum()), gross_t, float(net.sum()), net_t)


def goes(profit: float, left: float) -> bool:
    return profit > 0 and left < _SURVIVES * profit
