"""History as a feed, on the very replay that a backtest of the same settings would run."""

from collections.abc import Iterator, Sequence

import numpy as np

from backtests.clock import iso
from backtests.costs.model import CostModel
from backtests.data.bars import Bars, Market
from backtests.progress import Progress, silent
from backtests.settings import Settings
from backtests.signals import check_rule
from backtests.simulation import preparation
from backtests.simulation.replay import InstrumentData
from bot.daemon.account import digest_of
from bot.daemon.feed import Arrival, Closing, Event, History, Learning, Prices, Standing
from bot.daemon.identity import continued
from bot.store.documents import REPLAY, Listing, Profile, State
from forecasting.errors import InputError

_WARM_UP_PIECE = 20_000


class ReplayFeed:
    """`speed` is in bars a second; without it there is no wait. `stored` is the account, if any."""

    trouble, errors, is_live = "", 0, False

    def __init__(
        self,
        settings: Settings,
        markets: Sequence[Market] | None = None,
        speed: float | None = None,
        progress: Progress = silent,
        stored: Profile | None = None,
    ) -> None:
        settings = continued(settings, stored)
        # What the first release has traded on stays as it was, filler bars too.
        since = None if stored is None or stored.migrated_at is None else stored.migrated_at + 1
        history = preparation.History.read(settings.data, markets)
        self._replay = preparation.prepare(settings, history, since)
        check_rule(settings, self._replay.instruments)
        self._settings, self._speed, self._progress = settings, speed, progress

    def profile(self, stored: Profile | None) -> Profile:
        replay = self._replay
        listings = [
            Listing(
                name=str(one.instrument), source=one.market.source, closes_only=one.bars.closes_only
            )
            for one in replay.instruments
        ]
        return Profile(
            feed=REPLAY,
            timeframe=replay.timeframe,
            listings=listings,
            settings=self._settings.to_tables(),
            migrated_at=stored.migrated_at if stored else None,
            notes=list(replay.notes),
            code=self._settings.strategy.digest if self._settings.strategy else "",
        )

    def attach(self, profile: Profile, state: State) -> Sequence[CostModel]:
        """A file may have grown since the last run, but what was replayed must not change."""
        for one, track in zip(self._replay.instruments, state.tracks, strict=True):
            if track.time is None:
                continue
            skipped = state.closed is not None and track.place != one.start + int(
                np.searchsorted(one.bars.times, state.closed, "right")
            )
            seen = _bars_of(one, self._first_needed(one), min(track.place, len(one.series)))
            if skipped or digest_of(seen) != track.digest:
                raise InputError(
                    f"The prices of {one.instrument} up to {iso(state.closed or track.time)} "
                    "differ from those that this account has replayed. Give the same data, with "
                    "no earlier --to, or start a new account with another --db."
                )
        return [one.costs for one in self._replay.instruments]

    def markets(self) -> Sequence[Market]:
        return self._replay.feeds

    def poll(self, standing: Standing) -> Iterator[Event]:
        replay, state = self._replay, standing.state
        for k, (one, track) in enumerate(zip(replay.instruments, state.tracks, strict=True)):
            for begin in range(track.place or self._first_needed(one), one.start, _WARM_UP_PIECE):
                end = min(begin + _WARM_UP_PIECE, one.start)
                yield Learning([History(k, _bars_of(one, begin, end), one.series[begin:end])])
        last = min(state.steps + 1, len(replay.times)) if self._speed else len(replay.times)
        for step in range(state.steps, last):
            yield self._closing(step, state)
            self._progress("Replaying", step + 1, len(replay.times))

    def rest(self, standing: Standing) -> float | None:
        if standing.state.steps == len(self._replay.times):
            return None
        return 1 / self._speed if self._speed else 0.0

    def warnings(self) -> list[str]:
        return []

    def _closing(self, step: int, state: State) -> Closing:
        replay, arrivals = self._replay, []
        firsts, stops = replay.rows[step : step + 2].tolist()
        for k, one in enumerate(replay.instruments):
            if rows := range(firsts[k], stops[k]):
                place = state.tracks[k].place
                bars = one.bars[place - one.start : place - one.start + 1]
                prices = Prices(k, replay.quotes, rows, replay.swaps[k])
                arrivals.append(Arrival(k, bars, one.series[place : place + 1], prices))
        return Closing(int(replay.times[step]), replay.panel[step : step + 1], arrivals)

    def _first_needed(self, one: InstrumentData) -> int:
        lookback = self._settings.lookback
        return 0 if lookback is None else max(0, one.start - lookback)


def _bars_of(one: InstrumentData, begin: int, end: int) -> Bars:
    """The bars behind those rows of the one's series."""
    offset = one.skipped - one.start
    return one.market.bars[offset + begin : offset + end]
