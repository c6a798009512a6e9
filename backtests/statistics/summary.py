"""The headline figures of a run."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from backtests.clock import DAY
from backtests.simulation.trading import Trading
from backtests.statistics.trades import TradeFigures, round_trips
from forecasting.arrays import Floats, Ints
from forecasting.compiled import borrowing

_YEAR = 365.25 * DAY
# e to this power is the most that a float holds.
_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Summary:
    """Money is in the account's currency. Ratios are yearly, and rates are shares, not percent.

    A figure that the run does not define, such as the win rate of no trades, is None.

    Args:
        orders: The number of fills.
        trades: The number of round trips, of which `expectancy` is the mean profit.
        exposure: The share of closes at which any position was held.
        longest_drawdown_days: From a peak of the equity to its recovery, or to the end.
    """

    bars: int
    orders: int
    final_equity: float
    gross_profit: float
    costs: float
    net_profit: float
    sharpe: float
    max_drawdown: float
    trades: int = 0
    win_rate: float | None = None
    profit_factor: float | None = None
    expectancy: float | None = None
    cagr: float | None = None
    sortino: float | None = None
    calmar: float | None = None
    exposure: float = 0.0
    longest_drawdown_days: float = 0.0

    @classmethod
    def of(cls, times: Ints, equity: Floats, capital: float, orders: int, costs: float) -> Self:
        """The figures that the equity alone gives."""
        final = float(equity[-1]) if len(equity) else capital
        yearly = math.sqrt(bars_per_year(times))
        sharpe, sortino, deepest, longest = _walk(equity, times)
        cagr = _growth_a_year(final / capital, times)
        return cls(
            bars=len(times),
            orders=orders,
            final_equity=final,
            gross_profit=final - capital + costs,
            costs=costs,
            net_profit=final - capital,
            sharpe=sharpe * yearly,
            max_drawdown=deepest,
            cagr=cagr,
            sortino=None if math.isnan(sortino) else sortino * yearly,
            calmar=cagr / deepest if cagr is not None and deepest else None,
            longest_drawdown_days=longest / DAY,
        )

    @classmethod
    def of_trading(cls, times: Ints, trading: Trading, capital: float) -> Self:
        summary = cls.of(times, trading.equity, capital, trading.orders, trading.costs.total)
        held = trading.positions != 0
        profits = trading.profits
        if profits is None:
            profits = round_trips(trading.fills, held.shape[1])["profit"]
        exposed = int(np.count_nonzero(held if held.shape[1] == 1 else held.any(axis=1)))
        return replace(
            summary, **vars(TradeFigures.of(profits)), exposure=exposed / max(len(times), 1)
        )


def bars_per_year(times: Ints) -> float:
    """By the bars that the data has, so weekends and holes count as they should."""
    return (len(times) - 1) * _YEAR / float(times[-1] - times[0]) if len(times) > 1 else 0.0


def drawdowns(equity: Floats) -> Floats:
    """How far each value is below the peak before it, as a share of that peak."""
    return 1 - equity / np.maximum.accumulate(equity)


def _growth_a_year(growth: float, times: Ints) -> float | None:
    if len(times) < 2:
        return None
    if growth <= 0:
        return -1.0
    exponent = math.log(growth) * _YEAR / float(times[-1] - times[0])
    return math.expm1(exponent) if exponent < _LARGEST_EXPONENT else None


@borrowing
def _walk(equity: Floats, times: Ints) -> tuple[float, float, float, int]:
    """Sharpe's and Sortino's ratio a bar, the deepest drawdown, and the longest in nanoseconds.

    The ratios are of each bar's change as a share of the equity, up to a ruin. A sweep takes these
    figures of every setting, so they come from one pass that makes no array.
    """
    first = total = squares = losses = 0.0
    peak, trough, lowest, since, longest, count = -np.inf, np.inf, 1.0, 0, 0, 0
    before, is_alive = 0.0, True
    for row, value in enumerate(equity):
        if row and is_alive:
            change = (value - before) / before
            # Measured from the first, returns that never vary have a spread of exactly zero.
            first = first if count else change
            total += change - first
            squares += (change - first) ** 2
            losses += min(change, 0.0) ** 2
            count += 1
        before, is_alive, trough = value, is_alive and value > 0, min(trough, value)
        if value >= peak or row + 1 == len(equity):
            if trough < peak:
                lowest = min(lowest, trough / peak)
                longest = max(longest, times[row] - times[since])
            peak, trough, since = value, value, row
    sharpe, mean = 0.0, first + total / max(count, 1)
    if count > 1 and squares != 0:
        sharpe = mean / math.sqrt((squares - total * total / count) / (count - 1))
    sortino = mean / math.sqrt(losses / count) if losses else math.nan
    return sharpe, sortino, 1 - lowest, longest
