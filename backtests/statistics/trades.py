"""Round trips: a position from flat to flat, or to a reversal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from backtests.simulation.replay import Replay
from forecasting.arrays import Floats, Ints, Records
from forecasting.compiled import borrowing, inlined
from strategies.portfolio.accounting import units_after
from strategies.records import Record, layout

# `units` are all that were entered, and negative for a short. The prices are the average middles.
# `profit` is after `costs`, which include swaps. `first` and `last` are places among the fills.
TRADE = layout("units entry_price exit_price profit costs", "first last instrument")
# A trade so far, with the position and what that was bought for.
_OPEN = layout("units entry_value exit_value gross costs held basis", "first")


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
    return trades[: _match_up(fills, np.zeros(instruments, _OPEN), trades)]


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
        trade: Record = opened[fill.instrument]
        cost, held = fill.spread_cost + fill.commission + fill.slippage, trade.held
        after, entering = units_after(held, fill.units), fill.units
        trade.held = after
        trade.costs += fill.swap + cost
        if held * fill.units < 0:
            is_over = held * after <= 0
            closing = held if is_over else -fill.units
            basis = trade.basis if is_over else trade.basis * (closing / held)
            trade.gross += (closing * fill.price - basis) * fill.rate
            trade.exit_value += closing * fill.price
            trade.basis -= basis
            if not is_over:
                continue
            # A reversal's cost is shared by units.
            entering, later_cost = after, cost * (after / fill.units)
            trade.costs -= later_cost
            _finish(trades[count], trade, place, fill.instrument)
            count, trade.costs = count + 1, later_cost
        trade.first = place if trade.units == 0 else trade.first
        trade.units += entering
        trade.basis += entering * fill.price
        trade.entry_value += entering * fill.price
    return count


@inlined
def _finish(done: Record, trade: Record, last: int, k: int) -> None:
    done.units, done.first, done.last, done.instrument = trade.units, trade.first, last, k
    done.entry_price = trade.entry_value / trade.units
    done.exit_price = trade.exit_value / trade.units
    done.profit, done.costs = trade.gross - trade.costs, trade.costs
    trade.units = trade.entry_value = trade.exit_value = trade.gross = trade.costs = 0.0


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
