"""Round trips: a position from flat to flat, or to a reversal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from backtests.simulation.replay import Replay
from backtests.simulation.round_trips import OPEN_TRADE, TRADE, follow
from forecasting.arrays import Floats, Ints, Records
from forecasting.compiled import borrowing
from strategies.portfolio.accounting import units_after
from strategies.records import Record


@dataclass(frozen=True)
class TradeFigures:
    """A win is a profit after costs. A figure that the trades do not define is None."""

    trades: int
    win_rate: float | None
    profit_factor: float | None
    expectancy: float | None

    @classmethod
    def of(cls, profits: Floats) -> Self:
        if not (count := len(profits)):
            return cls(0, None, None, None)
        won, lost = float(np.maximum(profits, 0).sum()), -float(np.minimum(profits, 0).sum())
        wins = int(np.count_nonzero(profits > 0))
        return cls(count, wins / count, won / lost if lost else None, (won - lost) / count)


def round_trips(fills: Records, instruments: int) -> Records:
    """`TRADE` records, in the order of their exits. A position that is still open is none."""
    trades: Records = np.empty(len(fills), TRADE)
    return trades[: _match_up(fills, np.zeros(instruments, OPEN_TRADE), trades)]


def excursions(trades: Records, fills: Records, replay: Replay) -> Floats:
    """A row a trade: the most that it was up and down before costs, on the finest prices.

    Of the bars that hold its fills, only the prices that are sure to lie within it count.
    """
    quotes, rows = replay.quotes, np.empty(len(fills), np.int64)
    following = np.empty(len(fills), np.int64)
    for k, (begin, end) in enumerate(zip(replay.rows[0], replay.rows[-1], strict=True)):
        own = np.flatnonzero(fills["instrument"] == k)
        found = np.searchsorted(quotes.time[begin:end], fills["time"][own], "right") - 1
        rows[own], following[own[:-1]] = begin + np.maximum(found, 0), own[1:]
    extremes = np.zeros((len(trades), 2))
    prices = (quotes.open, quotes.high, quotes.low, quotes.close)
    _extremes(trades, fills, rows, following, prices, np.zeros(len(replay.instruments)), extremes)
    return extremes


@borrowing
def _match_up(fills: Records, opened: Records, trades: Records) -> int:
    count = 0
    for place in range(len(fills)):
        fill: Record = fills[place]
        count += follow(opened[fill.instrument], fill, place, trades[count])
    return count


@borrowing
def _extremes(
    trades: Records,
    fills: Records,
    rows: Ints,
    following: Ints,
    prices: tuple[Floats, Floats, Floats, Floats],
    left: Floats,
    extremes: Floats,
) -> None:
    """`left` is what an instrument's last exit traded beyond flat, if it was a reversal."""
    opens, highs, lows, closes = prices
    for number in range(len(trades)):
        trade: Record = trades[number]
        fill: Record = fills[trade.first]
        held, place, gained = left[trade.instrument] or fill.units, trade.first, 0.0
        while place != trade.last:
            then: Record = fills[following[place]]
            first, last = rows[place], rows[following[place]]
            high, low = max(fill.price, then.price), min(fill.price, then.price)
            if first < last:
                high = max(high, closes[first], opens[last])
                low = min(low, closes[first], opens[last])
            for row in range(first + (fill.price != opens[first]), last):
                high, low = max(high, highs[row]), min(low, lows[row])
            for price in (high, low):
                profit = gained + held * (price - fill.price) * then.rate
                extremes[number, 0] = max(extremes[number, 0], profit)
                extremes[number, 1] = min(extremes[number, 1], profit)
            gained += held * (then.price - fill.price) * then.rate
            held, place, fill = units_after(held, then.units), following[place], then
        left[trade.instrument] = held
