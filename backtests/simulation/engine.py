"""A trader against the simulated broker, over a replay. Both work on the one blotter."""

from typing import Any

import numpy as np

from backtests.progress import Progress, silent
from backtests.simulation.broker import new_listings
from backtests.simulation.matching import match
from backtests.simulation.quotes import Quotes
from backtests.simulation.replay import Replay
from backtests.simulation.trading import Trading
from forecasting.arrays import Floats, Ints, Records
from forecasting.compiled import borrowing, inlined
from strategies.execution import ORDERS_A_CLOSE
from strategies.orders.fill import FILL
from strategies.portfolio.accounting import apply_financing, total_costs
from strategies.records import Record
from strategies.steps import TraderState, is_at_rest, on_close, on_fill
from strategies.targets import Stakes, has_stakes
from strategies.trader import Trader

# A step is the broker's turn, while the bar lasts, and then the trader's, at its close.
_BROKER, _TRADER = 1, 2


class Simulation:
    """`fills[:filled]` are the fills so far. Without `keep_fills` they are only counted."""

    def __init__(
        self, replay: Replay, trader: Trader, stakes: Stakes, *, keep_fills: bool = True
    ) -> None:
        self.replay, self.trader, self._keeps = replay, trader, keep_fills
        costs = [one.costs for one in replay.instruments]
        closes_only = [one.bars.finest.closes_only for one in replay.instruments]
        listings = new_listings(costs, closes_only, trader.currency)
        listings["next_swap"][1:] = np.cumsum([len(table) for table in replay.swaps[:-1]])
        swaps = replay.swaps[0] if len(replay.swaps) == 1 else np.concatenate(replay.swaps)
        steps, shape = len(replay.times), replay.panel.shape
        self._market = (listings, tuple(replay.quotes), swaps, replay.rows)
        self._closes = (replay.times, replay.panel, tuple(stakes))
        self._curves = (np.empty(steps), np.empty(steps), np.empty(shape))
        # Pages that no fill reaches cost nothing.
        self.fills: Records = np.empty(replay.panel.size * keep_fills, FILL)
        self.filled = 0
        self._make_room()

    def run(self) -> None:
        self._run(0, len(self.replay.times), _BROKER | _TRADER)

    def pass_bar(self, step: int) -> None:
        self._run(step, step + 1, _BROKER)

    def close_bar(self, step: int) -> None:
        self._run(step, step + 1, _TRADER)

    def trading(self) -> Trading:
        trader, fills = self.trader, self.fills[: self.filled * self._keeps]
        totals = (self.filled, trader.portfolio.costs, trader.stop, tuple(trader.notes()))
        equity, paid, positions = self._curves
        return Trading(equity, paid, positions, fills, *totals)

    def _run(self, step: int, stop: int, turns: int) -> None:
        while step < stop:
            books = (self._state, self.fills, self.filled, self._keeps, self._curves)
            step, self.filled, is_full = _run(*books, self._market, self._closes, step, stop, turns)
            if is_full:
                self._make_room()

    def _make_room(self) -> None:
        blotter = self.trader.blotter
        blotter.reserve(int(blotter.counts.max()) + ORDERS_A_CLOSE)
        needed = self.filled * self._keeps + 2 * blotter.orders.size
        if needed > len(self.fills):
            fills = np.empty(needed + len(self.fills) // 2, FILL)
            fills[: self.filled * self._keeps] = self.fills[: self.filled * self._keeps]
            self.fills = fills
        self._state = self.trader.arrays


def run_fast(
    replay: Replay,
    trader: Trader,
    stakes: Stakes,
    progress: Progress = silent,
    *,
    keep_fills: bool = True,
) -> Trading:
    """The fast engine: every step in one compiled loop."""
    simulation = Simulation(replay, trader, stakes, keep_fills=keep_fills)
    simulation.run()
    return simulation.trading()


@borrowing
def _run(
    arrays: Any,
    fills: Records,
    filled: int,
    keeps: bool,
    curves: tuple[Floats, Floats, Floats],
    market: tuple[Records, Any, Records, Ints],
    closes: tuple[Ints, Records, Any],
    first: int,
    stop: int,
    turns: int,
) -> tuple[int, int, bool]:
    """Returns the next step and the number of fills, early if the blotter or `fills` is full."""
    state, (times, panel, columns), (equity, paid, units) = TraderState(*arrays), closes, curves
    listings, prices, swaps, rows = market
    quotes, stakes = Quotes(*prices), Stakes(*columns)
    account: Record = state.account[0]
    resting = False
    for step in range(first, stop):
        # The last step is always taken, which leaves the state as if none had been skipped.
        resting = resting and step + 1 < stop and not has_stakes(stakes, step)
        if resting:
            equity[step], paid[step] = equity[step - 1], paid[step - 1]
            for k in range(len(listings)):
                units[step, k] = 0.0
            continue
        if turns & _BROKER:
            for k in range(len(listings)):
                begin = filled if keeps else 0
                span = rows[step, k], rows[step + 1, k]
                filled += _pass(state, listings[k], k, quotes, swaps, span, fills, begin, step)
        if turns & _TRADER:
            longest = on_close(state, panel, stakes, step, step, times[step])
            equity[step], paid[step] = account.equity, total_costs(account)
            for k in range(len(listings)):
                position: Record = state.positions[k]
                units[step, k] = position.units
            lacks_fills = keeps and filled + 2 * state.orders.size > len(fills)
            if lacks_fills or longest + ORDERS_A_CLOSE > state.orders.shape[1]:
                return step + 1, filled, True
            resting = longest == 0 and is_at_rest(state)
    return stop, filled, False


@inlined
def _pass(
    state: TraderState,
    listing: Record,
    k: int,
    quotes: Quotes,
    swaps: Records,
    span: tuple[int, int],
    fills: Records,
    begin: int,
    step: int,
) -> int:
    """Match one instrument's orders, book what the broker reports, and count its fills."""
    orders, counts, (first, stop) = state.orders, state.counts, span
    end, charge = match(listing, orders, counts, k, quotes, swaps, first, stop, fills, begin, False)
    for place in range(begin, end):
        fill: Record = fills[place]
        fill.step = step
        on_fill(state, fill)
    if charge:
        apply_financing(state.account[0], charge)
    return end - begin
