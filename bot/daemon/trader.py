"""Applies a feed's events to the model, the rule and the account, and notes what to store."""

import zlib
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from backtests.account.account import Account, Stakes
from backtests.account.costs import Tariff
from backtests.data.bars import Bars
from backtests.diagnostics import COVERAGES, PIT_BINS
from backtests.settings import Settings
from backtests.signals import situation_of
from bot.daemon.feed import Arrival, Book, Closing, Event, History, Opening
from bot.daemon.models import RunningModel
from bot.store.documents import Cause, Command, Profile, State, Track, WaitingOrder
from bot.store.queries import Queries
from bot.store.rows import Entry, Row, bar_rows, packed
from strategies.guards import EXPLANATIONS, Reason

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


class Trader:
    """Runs ahead of the store by one `Entry`. If that cannot be stored, build a new trader."""

    def __init__(
        self,
        settings: Settings,
        profile: Profile,
        tariffs: Sequence[Tariff],
        state: State,
        queries: Queries,
    ) -> None:
        self._settings, self._tariffs, self._state = settings, tariffs, state
        self._account = Account(settings.account, tariffs, settings.rule, settings.guards)
        if state.account:
            self._account.restore(state.account)
        self._models = [
            RunningModel(settings.model, k, profile, queries) for k in range(len(tariffs))
        ]
        self.book = Book(state, self._account)

    def state(self) -> State:
        self._state.account = self._account.state()
        return self._state

    def take(self, event: Event, entry: Entry) -> None:
        if isinstance(event, Closing):
            self._close(event, entry)
        elif isinstance(event, Opening):
            self._open(event, entry)
        else:
            for history in event.histories:
                self._record(history, entry)
                self._models[history.k].learn(history.series, entry)
                self._account.age(history.k, len(history.bars))

    def obey(self, command: Command, entry: Entry) -> None:
        account = self._account
        {"pause": account.pause, "resume": account.resume, "flatten": account.flatten}[command]()
        if command == "flatten":
            for k in range(len(self._tariffs)):
                self._order(k, -float(account.positions["units"][k]), "flatten", entry)

    def _close(self, closing: Closing, entry: Entry) -> None:
        account, state, tape = self._account, self._state, closing.quotes
        account.open_bar(tape, 0)
        equity, paid = account.close_bar(closing.time, tape, 0)
        stakes = Stakes(*np.zeros((3, 1, len(self._tariffs))))
        rows = [self._signal(arrival, stakes, entry) for arrival in closing.arrivals]
        # A position stays risky while its market has no bar.
        stakes.risk[0] = [track.risk for track in state.tracks]
        units = account.decide(tape, stakes, 0)
        for arrival, row in zip(closing.arrivals, rows, strict=True):
            k = arrival.k
            rates = {name: float(tape[name][0, k]) for name in ("open_rate", "close_rate")}
            guard = EXPLANATIONS[Reason(int(account.positions["reason"][k]))]
            entry.forecasts.append(row | rates | {"why": f"{row['why']} {guard}".strip()})
            self._order(k, float(units[k]), "rule", entry)
        if account.stop:
            # A stop also replaces the orders that wait for a shut market.
            for k in np.flatnonzero(account.positions["target"] == 0).tolist():
                self._order(k, float(units[k]), "rule", entry)
        row = {"step": state.steps, "time": closing.time, "equity": equity, "paid": paid}
        entry.equity.append(row)
        state.steps, state.closed, state.costs = (
            state.steps + 1,
            closing.time,
            asdict(account.costs),
        )

    def _signal(self, arrival: Arrival, stakes: Stakes, entry: Entry) -> Row:
        settings, k, bars = self._settings, arrival.k, arrival.bars
        self._record(arrival, entry)
        self._score(k, bars)
        densities = self._models[k].forecast(arrival.series, entry)
        situation = situation_of(settings, bars, self._tariffs[k], len(self._tariffs))
        signals = settings.rule.signals(densities, situation)
        signals.check_finite(bars.times)
        move_bp, mass = float(signals.move_bp[0]), float(signals.mass[0])
        if not arrival.veto:
            stakes.stake[0, k], stakes.slack[0, k] = signals.stake[0], signals.slack[0]
        stake, density = float(stakes.stake[0, k]), densities[0]
        self._state.tracks[k].risk = risk = float(signals.risk[0])
        return {
            "instrument": k,
            "place": arrival.series.first,
            "move_bp": move_bp,
            "mass": mass,
            "stake": stake,
            "slack": float(stakes.slack[0, k]),
            "risk": risk,
            "offsets": packed(density.offsets),
            "probabilities": packed(density.probabilities),
            "why": arrival.veto or settings.rule.explain(move_bp, mass, stake),
        }

    def _score(self, k: int, bars: Bars) -> None:
        """Count where this close fell within the forecast before it."""
        track, forecast = self._state.tracks[k], self._models[k].last
        if forecast is not None:
            rank = float(forecast.cdf(bars.close)[0])
            track.ranks[min(int(rank * PIT_BINS), PIT_BINS - 1)] += 1
            for place, coverage in enumerate(COVERAGES):
                track.covered[place] += abs(rank - 0.5) <= coverage / 2

    def _record(self, history: History, entry: Entry) -> None:
        track, bars, series = self._state.tracks[history.k], history.bars, history.series
        entry.bars += bar_rows(history.k, bars, series)
        track.place, track.digest = series.first + len(series), digest_of(bars, track.digest)
        track.time, track.close = int(bars.times[-1]), float(bars.close[-1])
        if bars.spread is not None and np.isfinite(bars.spread[-1]):
            track.spread = float(bars.spread[-1])

    def _order(self, k: int, units: float, cause: Cause, entry: Entry) -> None:
        state, track = self._state, self._state.tracks[k]
        if units == 0:
            track.order = None
        elif track.order is not None and track.order.units == units:
            track.order.cause = "flatten" if cause == "flatten" else track.order.cause
        else:
            state.orders += 1
            track.order = WaitingOrder(id=state.orders, units=units, cause=cause)
            entry.orders.append({"instrument": k, "time": track.time, **dict(track.order)})

    def _open(self, opening: Opening, entry: Entry) -> None:
        account, state = self._account, self._state
        account.open_bar(opening.quotes, 0)
        state.opened = opening.time
        for k, track in enumerate(state.tracks):
            quote = opening.quotes[0, k]
            if track.order is not None and quote["present"]:
                units, price, spread = track.order.units, quote["open"], quote["spread"]
                cost = account.fill(k, units, price, spread, quote["open_rate"])
                when = {"time": opening.time, "moment": opening.moment}
                terms = {"units": units, "price": float(price), "spread": float(spread)}
                entry.fills.append(
                    {"order_id": track.order.id, "instrument": k, "cost": cost} | when | terms
                )
                track.order = None
                state.fills += 1
