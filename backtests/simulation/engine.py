"""A trader against the simulated broker, over a replay. Both work on the one blotter."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from backtests.progress import Progress, silent
from backtests.simulation.broker import new_listings
from backtests.simulation.matching import match
from backtests.simulation.plain import is_plain, run_plain
from backtests.simulation.quotes import Quotes
from backtests.simulation.replay import Replay
from backtests.simulation.round_trips import OPEN_TRADE, TRADE, Trips, keep_profit
from backtests.simulation.trading import Trading
from backtests.simulation.turns import BROKER, FULL, NEWS, TRADER
from forecasting.arrays import Floats, Ints, Records
from forecasting.clock import NEVER
from forecasting.compiled import borrowing, bound, inlined
from strategies.execution import ORDERS_A_CLOSE
from strategies.orders.fill import FILL
from strategies.orders.order import OrderStatus
from strategies.portfolio.accounting import apply_financing, total_costs
from strategies.records import Record
from strategies.steps import TraderState, has_news, is_at_rest, on_close, on_fill, width
from strategies.targets import Stakes, has_stakes
from strategies.trader import Trader

_FIRST_FILLS = 2**18
_books: WeakKeyDictionary[Replay, dict[str, tuple[Records, Records]]] = WeakKeyDictionary()


class Simulation:
    """`fills[:filled]` are the fills so far. `with_levels` keeps resting orders' for a chart.

    Without `with_fills` it keeps only their number and the round trips' profits, which is quicker.
    """

    def __init__(
        self,
        replay: Replay,
        trader: Trader,
        stakes: Stakes,
        *,
        with_levels: bool = True,
        with_fills: bool = True,
    ) -> None:
        self.replay, self.trader = replay, trader
        listings, swaps = _opening_books(replay, trader.currency)
        steps, shape = len(replay.times), replay.panel.shape
        self._market = (listings.copy(), tuple(replay.quotes), swaps, replay.rows)
        self._closes = (replay.times, replay.panel, tuple(stakes))
        # Pages that no fill or resting order reaches cost nothing.
        levels = np.zeros((steps * (with_levels and trader.may_rest_orders), shape[1], 2))
        self._curves = (np.empty(steps), np.empty(steps), np.empty(shape), levels)
        self._loop = run_plain if is_plain(replay, trader) else _run
        self._one_step: Callable[..., tuple[int, int, int]] | None = None
        room = min(replay.panel.size, _FIRST_FILLS)
        self.fills: Records = np.empty(room + 2 * trader.blotter.orders.size, FILL)
        self.filled = 0
        self._trips: Trips | None = None
        if not with_fills:
            opened, done = np.zeros(shape[1], OPEN_TRADE), np.zeros(1, TRADE)
            self._trips = opened, done, np.empty(len(self.fills)), np.zeros(1, np.int64)
        self._make_room()

    def run(self) -> None:
        step, stop = 0, len(self.replay.times)
        while step < stop:
            step, self.filled, _ = self._loop(*self._arguments(step, stop, BROKER | TRADER))
            self._make_room()

    def take(self, step: int, turns: int) -> bool:
        """Take those turns of one step. Returns whether the trader then `has_news`."""
        if self._state[-3] is not self.trader.blotter.orders:
            self._make_room()
        arguments = self._arguments(step, step + 1, turns)
        self._one_step = self._one_step or bound(self._loop, *arguments)
        _, self.filled, outcome = self._one_step(*arguments)
        if outcome & FULL:
            self._make_room()
        return bool(outcome & NEWS)

    def trading(self) -> Trading:
        trader, fills = self.trader, self.fills[: self.filled]
        totals = (self.filled, trader.portfolio.costs, trader.stop, tuple(trader.notes()))
        equity, paid, positions, levels = self._curves
        profits = None
        if self._trips:
            fills, profits = fills[:0], self._trips[2][: self._trips[3][0]]
        drawn = levels if len(levels) else None
        return Trading(equity, paid, positions, fills, *totals, drawn, profits=profits)

    def _arguments(self, step: int, stop: int, turns: int) -> tuple[Any, ...]:
        books = (self._state, self.fills, self.filled, self._trips, self._curves)
        return (*books, self._market, self._closes, step, stop, turns)

    def _make_room(self) -> None:
        blotter = self.trader.blotter
        blotter.reserve(max(blotter.counts.tolist()) + ORDERS_A_CLOSE)
        needed = self.filled + 2 * blotter.orders.size
        if needed > len(self.fills):
            fills = np.empty(needed + len(self.fills) // 2, FILL)
            if self._trips:
                opened, done, profits, ended = self._trips
                self._trips = opened, done, np.resize(profits, len(fills)), ended
            else:
                fills[: self.filled] = self.fills[: self.filled]
            self.fills = fills
        self._state = (*self.trader.arrays[:-1], (1,) * (len(blotter.counts) == 1))


def _opening_books(replay: Replay, currency: str) -> tuple[Records, Records]:
    """The broker's listings before the first step, and all swaps. A sweep asks for them often."""
    known = _books.setdefault(replay, {})
    if currency not in known:
        costs = [one.costs for one in replay.instruments]
        closes_only = [one.bars.finest.closes_only for one in replay.instruments]
        listings = new_listings(costs, closes_only, currency)
        listings["next_swap"][1:] = np.cumsum([len(table) for table in replay.swaps[:-1]])
        known[currency] = listings, np.concatenate(replay.swaps)
    return known[currency]


def run_fast(
    replay: Replay,
    trader: Trader,
    stakes: Stakes,
    progress: Progress = silent,
    *,
    with_levels: bool = True,
    with_fills: bool = True,
) -> Trading:
    """The fast engine: every step in one compiled loop."""
    simulation = Simulation(replay, trader, stakes, with_levels=with_levels, with_fills=with_fills)
    simulation.run()
    return simulation.trading()


@borrowing
def _run(
    arrays: Any,
    fills: Records,
    filled: int,
    trips: Trips | None,
    curves: tuple[Floats, Floats, Floats, Floats],
    market: tuple[Records, Any, Records, Ints],
    closes: tuple[Ints, Records, Any],
    first: int,
    stop: int,
    turns: int,
) -> tuple[int, int, int]:
    """Returns the next step, the number of fills, and flags. It ends early if arrays are full."""
    state, (times, panel, columns) = TraderState(*arrays), closes
    equity, paid, units, levels = curves
    listings, prices, swaps, rows = market
    quotes, stakes = Quotes(*prices), Stakes(*columns)
    account: Record = state.account[0]
    resting = False
    for step in range(first, stop):
        # The last step is always taken, which leaves the state as if none had been skipped.
        resting = resting and step + 1 < stop and not has_stakes(stakes, step, width(state))
        if resting:
            equity[step], paid[step] = equity[step - 1], paid[step - 1]
            for k in range(width(state)):
                units[step, k] = 0.0
            continue
        if turns & BROKER:
            for k in range(width(state)):
                span = rows[step, k], rows[step + 1, k]
                begin = filled if trips is None else 0
                end = _pass(state, listings[k], k, quotes, swaps, span, fills, begin, step)
                filled += end - begin
                if trips is not None:
                    opened, done, profits, ended = trips
                    for place in range(end):
                        keep_profit(opened[k], fills[place], done[0], profits, ended)
                if len(levels) and state.counts[k]:
                    _note_levels(state, k, listings[k], levels, step)
        if turns & TRADER:
            longest = on_close(state, panel, stakes, step, step, times[step])
            equity[step], paid[step] = account.equity, total_costs(account)
            for k in range(width(state)):
                position: Record = state.positions[k]
                units[step, k] = position.units
            lacks_fills = filled + 2 * state.orders.size > len(fills)
            if lacks_fills or longest + ORDERS_A_CLOSE > state.orders.shape[1]:
                return step + 1, filled, FULL | NEWS * has_news(state)
            resting = longest == 0 and is_at_rest(state)
    return stop, filled, NEWS * has_news(state)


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
    """Match one instrument's orders, book what the broker reports, and count all fills."""
    orders, counts, (first, stop) = state.orders, state.counts, span
    end, charge = match(listing, orders, counts, k, quotes, swaps, first, stop, fills, begin, False)
    for place in range(begin, end):
        fill: Record = fills[place]
        fill.step = step
        on_fill(state, fill)
    if charge:
        apply_financing(state.account[0], charge)
    return end


@inlined
def _note_levels(state: TraderState, k: int, listing: Record, levels: Floats, step: int) -> None:
    """The stop and the limit nearest to the close, of the orders that rested in this bar."""
    for place in range(state.counts[k]):
        order: Record = state.orders[k, place]
        if order.active_from != NEVER and order.status != OrderStatus.CANCELLED.value:
            side = 0 if order.stop_price else 1
            price, known = order.stop_price or order.limit_price, levels[step, k, side]
            nearer = abs(price - listing.last_price) < abs(known - listing.last_price)
            if price and (nearer or not known):
                levels[step, k, side] = price
