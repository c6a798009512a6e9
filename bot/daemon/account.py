"""Applies a feed's events to the decider, the trader and the broker, and notes what to store."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from backtests.costs.model import CostModel
from backtests.data.bars import Bars, Market
from backtests.diagnostics import COVERAGES, PIT_BINS
from backtests.settings import Settings
from backtests.simulation.broker import SimulatedBroker, new_listings
from bot.daemon.deciders import Decider, RuleDecider
from bot.daemon.feed import Closing, Event, History, Prices, Quoting, Standing
from bot.daemon.order_log import OrderLog
from bot.store.documents import Command, Profile, State, Track
from bot.store.queries import Queries
from bot.store.rows import Entry, bar_rows, fill_row
from strategies.broker import Report
from strategies.trader import Trader

_DIGEST_PIECE = 4096


def first_state(profile: Profile) -> State:
    counts = {"ranks": [0] * PIT_BINS, "covered": [0] * len(COVERAGES)}
    return State(tracks=[Track.model_validate(counts) for _ in profile.listings])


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
    """Runs ahead of the store by one `Entry`. If that cannot be stored, build a new account."""

    def __init__(
        self,
        settings: Settings,
        profile: Profile,
        costs: Sequence[CostModel],
        feeds: Sequence[Market],
        state: State,
        queries: Queries,
    ) -> None:
        self._state = state
        self._trader = trader = restored_trader(settings, profile, costs, state)
        working = queries.working_orders()
        trader.take_up(working)
        closes_only = [listing.closes_only for listing in profile.listings]
        listings = new_listings(costs, closes_only, settings.account.currency)
        listings["accrued"] = [track.accrued for track in state.tracks]
        self._broker = SimulatedBroker(listings, trader.portfolio.positions)
        self.orders = OrderLog(self._broker, working)
        self._decider: Decider
        if settings.strategy is None:
            self._decider = RuleDecider(settings, profile, costs, state, trader, queries)
        else:
            from bot.daemon.own_strategy import StrategyDecider

            self._decider = StrategyDecider(settings, profile, feeds, state, trader, queries)
        self.standing = Standing(state, trader)

    def state(self) -> State:
        self._state.account = self._trader.state()
        return self._state

    def take(self, event: Event, entry: Entry) -> None:
        if isinstance(event, Closing):
            self._trade_at([arrival.prices for arrival in event.arrivals], entry)
            self._close(event, entry)
        elif isinstance(event, Quoting):
            self._trade_at(event.prices, entry)
        else:
            for history in event.histories:
                self._record(history, entry)
                self._decider.learn(history, entry)

    def obey(self, command: Command, entry: Entry) -> None:
        trader, state = self._trader, self._state
        if command == "flatten":
            self._decider.hear(Report(), trader.flatten(state.steps - 1, state.closed or 0))
            self.orders.note(trader.blotter, entry)
        else:
            {"pause": trader.pause, "resume": trader.resume}[command]()

    def _trade_at(self, passed: Sequence[Prices], entry: Entry) -> None:
        """Move the simulated market on, and book what the broker reports."""
        state = self._state
        for prices in passed:
            track, quotes, rows = state.tracks[prices.k], prices.quotes, prices.rows
            self._broker.advance(
                prices.k, quotes, rows, prices.swaps, track.financed, prices.is_past
            )
            reached = max(quotes.start[rows[-1]], quotes.end[rows[-1]] - 1)
            track.financed = max(track.financed, int(reached))
            track.accrued = self._broker.accrued(prices.k)
        report = self._broker.poll()
        self._trader.on_report(report)
        self._decider.hear(report)
        self.orders.note(report.orders, entry)
        for fill in report.fills:
            state.fills += 1
            entry.fills.append(fill_row(fill, state.fills, state.steps))

    def _close(self, closing: Closing, entry: Entry) -> None:
        trader, state = self._trader, self._state
        for arrival in closing.arrivals:
            self._record(arrival, entry)
        trader.allow_for(closing.waited)
        equity, paid, rows = self._decider.close(closing, entry)
        self.orders.note(trader.blotter, entry)
        for arrival, row in zip(closing.arrivals, rows, strict=True):
            prices, close_rate = arrival.prices, closing.panel["rate"][0, arrival.k]
            row |= {"instrument": arrival.k, "place": arrival.series.first}
            row["open_rate"] = float(prices.quotes.open_rate[prices.rows[0]])
            entry.forecasts.append(row | {"close_rate": float(close_rate)})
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
