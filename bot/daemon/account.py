"""Applies a feed's events to the decider, the trader and the broker, and notes what to store."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from backtests.costs.model import CostModel
from backtests.data.bars import Bars, Market
from backtests.diagnostics import COVERAGES, PIT_BINS
from backtests.settings import Settings
from bot.brokers.interface import ExecutionClient
from bot.daemon.counterparty import Counterparty, Outcome, Simulation
from bot.daemon.deciders import Decider, RuleDecider
from bot.daemon.feed import Adopting, Closing, Event, History, Learning, Reporting, Standing
from bot.daemon.order_log import OrderLog
from bot.daemon.trading.venue_side import VenueSide
from bot.store.documents import Beside, Books, Command, Profile, State, Track
from bot.store.queries import Queries
from bot.store.rows import Entry, bar_rows, fill_row, order_row
from strategies.orders.order import OrderStatus
from strategies.orders.requests import execution_of
from strategies.trader import Trader

_DIGEST_PIECE = 4096


def first_state(profile: Profile) -> State:
    counts = {"ranks": [0] * PIT_BINS, "covered": [0] * len(COVERAGES)}
    state = State(tracks=[Track.model_validate(counts) for _ in profile.listings])
    if venue := profile.venue:
        state.books = Books(
            cursor=venue.cursor,
            balance=venue.balance,
            reserve=venue.balance - profile.settings["account"]["capital"],
            besides=[Beside() for _ in profile.listings],
        )
    return state


def digest_of(bars: Bars, earlier: int = 0) -> int:
    """A checksum that comes out the same however the bars are cut into pieces."""
    columns, digest = (bars.times, bars.open, bars.high, bars.low, bars.close), earlier
    for begin in range(0, len(bars), _DIGEST_PIECE):
        pieces = [column[begin : begin + _DIGEST_PIECE] for column in columns]
        digest = zlib.crc32(np.stack(pieces, axis=1, dtype="<f8").data, digest)
    return digest


def restored_trader(
    settings: Settings, profile: Profile, costs: Sequence[CostModel], state: State
) -> Trader:
    """The account's trader as it was stored, but for its orders."""
    rule = None if profile.code else settings.rule
    terms = ([model.instrument for model in costs], settings.account, rule, settings.guards)
    delay = settings.execution.delay_nanoseconds
    trader = Trader(*terms, profile.timeframe, delay, orders_lapse=profile.is_live)
    if state.account:
        trader.restore(state.account)
    return trader


class Account:
    """Runs ahead of the store by one `Entry`. If that cannot be stored, build a new account.

    Orders go to the `client`, or else to a simulated broker. With no `feeds` nothing is decided.
    """

    def __init__(
        self,
        settings: Settings,
        profile: Profile,
        costs: Sequence[CostModel],
        feeds: Sequence[Market],
        state: State,
        queries: Queries,
        client: ExecutionClient | None = None,
    ) -> None:
        self._state, self._has_strategy = state, bool(profile.code)
        self._trader = trader = restored_trader(settings, profile, costs, state)
        working = queries.working_orders()
        trader.take_up(working)
        self._counterparty: Counterparty = (
            Simulation(profile, costs, state, trader)
            if client is None
            else VenueSide(client, profile, state, trader)
        )
        self._orders = OrderLog(self._counterparty.broker, working)
        self._decider: Decider
        if feeds and settings.strategy is None:
            self._decider = RuleDecider(settings, profile, costs, state, trader, queries)
        elif feeds:
            from bot.daemon.own_strategy import StrategyDecider

            self._decider = StrategyDecider(settings, profile, feeds, state, trader, queries)
        self.standing = Standing(state, trader)

    def state(self) -> State:
        self._state.account = self._trader.state()
        return self._state

    def take(self, event: Event, entry: Entry) -> None:
        if isinstance(event, Learning):
            for history in event.histories:
                self._record(history, entry)
                self._decider.learn(history, entry)
            return
        self._note(self._counterparty.follow(event), entry)
        if isinstance(event, Closing):
            self._close(event, entry)
        elif isinstance(event, Reporting) and self._state.books and self._state.books.is_flattening:
            # An order that was on its way may have filled since.
            self._flatten(entry)

    def obey(self, command: Command, entry: Entry) -> None:
        trader, books = self._trader, self._state.books
        name, _, place = command.partition(" ")
        if name == "adopt":
            self.take(Adopting(int(place)), entry)
            return
        if books is not None and name != "pause":
            books.is_flattening = name == "flatten"
        if name == "flatten":
            self._flatten(entry)
        else:
            {"pause": trader.pause, "resume": trader.resume}[name]()

    def send(self) -> None:
        """Call once the entry is stored."""
        self._orders.send()
        self._counterparty.send()

    def _flatten(self, entry: Entry) -> None:
        placed = self._trader.flatten(self._state.steps - 1, self._state.closed or 0)
        if self._has_strategy:
            self._state.news[0].extend(placed)
        self._orders.note(self._trader.blotter, entry)

    def _note(self, outcome: Outcome, entry: Entry) -> None:
        state = self._state
        if self._has_strategy:
            _add_news(state, outcome)
        self._orders.note(outcome.report.orders, entry)
        entry.orders += map(order_row, outcome.external)
        entry.alerts += outcome.alerts
        for fill in outcome.report.fills:
            state.fills += 1
            entry.fills.append(fill_row(fill, state.fills, state.steps))

    def _close(self, closing: Closing, entry: Entry) -> None:
        trader, state = self._trader, self._state
        for arrival in closing.arrivals:
            self._record(arrival, entry)
        trader.allow_for(closing.waited)
        equity, paid, rows = self._decider.close(closing, entry)
        self._orders.note(trader.blotter, entry)
        for arrival, row in zip(closing.arrivals, rows, strict=True):
            prices, close_rate = arrival.prices, closing.panel["rate"][0, arrival.k]
            row |= {"instrument": arrival.k, "place": arrival.series.first}
            row["open_rate"] = float(prices.quotes.open_rate[prices.rows[0]])
            entry.forecasts.append(row | {"close_rate": float(close_rate)})
        # The curve is of trading alone, so a deposit is no profit.
        equity -= state.books.transfers if state.books else 0.0
        row = {"step": state.steps, "time": closing.time, "equity": equity, "paid": paid}
        entry.equity.append(row)
        state.steps, state.closed = state.steps + 1, closing.time
        state.costs = asdict(trader.portfolio.costs)

    def _record(self, history: History, entry: Entry) -> None:
        track, bars, series = self._state.tracks[history.k], history.bars, history.series
        entry.bars += bar_rows(history.k, bars, series)
        track.place, track.digest = series.first + len(series), digest_of(bars, track.digest)
        track.time, track.close = int(bars.times[-1]), float(bars.close[-1])
        if bars.spread is not None and np.isfinite(bars.spread[-1]):
            track.spread = float(bars.spread[-1])


def _add_news(state: State, outcome: Outcome) -> None:
    """A strategy hears it at the next close."""
    placed, fills, ended = state.news
    for fill in outcome.heard.fills:
        if fill.order_id < 0:
            placed.append((fill.order_id, fill.instrument, fill.units))
        fee = fill.commission + fill.slippage
        terms = (fill.order_id, fill.units, fill.price, fill.spread, fee, fill.rate)
        fills.append(execution_of(*terms))
    orders = outcome.heard.orders
    ended += [(one.id, int(one.status)) for one in orders if one.status > OrderStatus.FILLED]
