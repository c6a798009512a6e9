"""Applies a feed's events to the models, the trader and the broker, and notes what to store."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from backtests.costs.model import CostModel
from backtests.data.bars import Bars
from backtests.diagnostics import COVERAGES, PIT_BINS
from backtests.settings import Settings
from backtests.simulation.broker import SimulatedBroker, new_listings
from backtests.simulation.replay import situation_of
from bot.daemon.feed import Arrival, Closing, Event, History, Prices, Quoting, Standing
from bot.daemon.models import RunningModel
from bot.daemon.order_log import OrderLog
from bot.store.documents import Command, Profile, State, Track
from bot.store.queries import Queries
from bot.store.rows import Entry, Row, bar_rows, fill_row, packed
from forecasting.arrays import Floats
from strategies.guards import EXPLANATIONS
from strategies.targets import Stakes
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
    terms = (
        [model.instrument for model in costs],
        settings.account,
        settings.rule,
        settings.guards,
    )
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
        state: State,
        queries: Queries,
    ) -> None:
        self._settings, self._costs, self._state = settings, costs, state
        self._trader = trader = restored_trader(settings, profile, costs, state)
        working = queries.working_orders()
        trader.take_up(working)
        closes_only = [listing.closes_only for listing in profile.listings]
        listings = new_listings(costs, closes_only, settings.account.currency)
        self._broker = SimulatedBroker(listings, trader.portfolio.positions)
        self.orders = OrderLog(self._broker, working)
        self._models = [
            RunningModel(settings.model, k, profile, queries) for k in range(len(costs))
        ]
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
                self._models[history.k].learn(history.series, entry)
                self._trader.age(history.k, len(history.bars))

    def obey(self, command: Command, entry: Entry) -> None:
        trader, state = self._trader, self._state
        if command == "flatten":
            trader.flatten(state.steps - 1, state.closed or 0)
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
        report = self._broker.poll()
        self._trader.on_report(report)
        self.orders.note(report.orders, entry)
        for fill in report.fills:
            state.fills += 1
            entry.fills.append(fill_row(fill, state.fills, state.steps))

    def _close(self, closing: Closing, entry: Entry) -> None:
        trader, state = self._trader, self._state
        stakes = Stakes(*np.zeros((3, 1, len(self._costs))))
        rows = [
            self._signal(one, closing.panel["rate"][0], stakes, entry) for one in closing.arrivals
        ]
        # A position stays risky while its market has no bar.
        stakes.risk[0] = [track.risk for track in state.tracks]
        equity, paid = trader.on_close(closing.panel, stakes, 0, state.steps, closing.time)
        self.orders.note(trader.blotter, entry)
        for row in rows:
            guard = EXPLANATIONS[trader.reason(row["instrument"])]
            entry.forecasts.append(row | {"why": f"{row['why']} {guard}".strip()})
        row = {"step": state.steps, "time": closing.time, "equity": equity, "paid": paid}
        entry.equity.append(row)
        state.steps, state.closed = state.steps + 1, closing.time
        state.costs = asdict(trader.portfolio.costs)

    def _signal(self, arrival: Arrival, rates: Floats, stakes: Stakes, entry: Entry) -> Row:
        settings, k, bars = self._settings, arrival.k, arrival.bars
        self._record(arrival, entry)
        self._score(k, bars)
        densities = self._models[k].forecast(arrival.series, entry)
        situation = situation_of(settings, bars, rates[k : k + 1], self._costs[k], len(self._costs))
        signals = settings.rule.signals(densities, situation)
        signals.check_finite(bars.times)
        move_bp, mass = float(signals.move_bp[0]), float(signals.mass[0])
        if not arrival.veto:
            stakes.stake[0, k], stakes.band[0, k] = signals.stake[0], signals.slack[0]
        stake, density = float(stakes.stake[0, k]), densities[0]
        self._state.tracks[k].risk = risk = float(signals.risk[0])
        return {
            "instrument": k,
            "place": arrival.series.first,
            "move_bp": move_bp,
            "mass": mass,
            "stake": stake,
            "slack": float(stakes.band[0, k]),
            "risk": risk,
            "open_rate": float(arrival.prices.quotes.open_rate[arrival.prices.rows[0]]),
            "close_rate": float(rates[k]),
            "offsets": packed(density.offsets),
            "probabilities": packed(density.probabilities),
            "why": arrival.veto or settings.rule.explain(move_bp, mass, stake),
        }

    def _score(self, k: int, bars: Bars) -> None:
        """Count where this close fell within the forecast before it."""
        track, forecast = self._state.tracks[k], self._models[k].last
        if forecast is not None:
            pit = float(forecast.cdf(bars.close)[0])
            track.ranks[min(int(pit * PIT_BINS), PIT_BINS - 1)] += 1
            for place, coverage in enumerate(COVERAGES):
                track.covered[place] += abs(pit - 0.5) <= coverage / 2

    def _record(self, history: History, entry: Entry) -> None:
        track, bars, series = self._state.tracks[history.k], history.bars, history.series
        entry.bars += bar_rows(history.k, bars, series)
        track.place, track.digest = series.first + len(series), digest_of(bars, track.digest)
        track.time, track.close = int(bars.times[-1]), float(bars.close[-1])
        if bars.spread is not None and np.isfinite(bars.spread[-1]):
            track.spread = float(bars.spread[-1])
