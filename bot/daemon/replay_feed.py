"""History as a feed, on the very tape that a backtest of the same settings would run."""

from collections.abc import Iterator, Sequence

import numpy as np

from backtests.account.costs import Tariff
from backtests.clock import iso
from backtests.data.bars import Bars, Market
from backtests.progress import Progress, silent
from backtests.replay import Leg, prepare
from backtests.settings import Settings
from bot.daemon.feed import Arrival, Book, Closing, Event, History, Learning, Opening
from bot.daemon.trader import digest_of
from bot.store.documents import REPLAY, Listing, Profile, State
from forecasting.errors import InputError

_WARM_UP_PIECE = 20_000


class ReplayFeed:
    """`speed` is in bars a second; without it there is no wait."""

    trouble, errors, is_live = "", 0, False

    def __init__(
        self,
        settings: Settings,
        markets: Sequence[Market] | None = None,
        speed: float | None = None,
        progress: Progress = silent,
    ) -> None:
        data = settings.data
        markets = data.markets() if markets is None else markets
        self._replay = prepare(settings, markets, data.conversion_markets(), data.factor_series())
        self._settings, self._speed, self._progress = settings, speed, progress

    def profile(self, stored: Profile | None) -> Profile:
        replay = self._replay
        listings = [
            Listing(
                name=str(leg.instrument), source=leg.market.source, closes_only=leg.bars.closes_only
            )
            for leg in replay.legs
        ]
        return Profile(
            feed=REPLAY,
            timeframe=replay.timeframe,
            listings=listings,
            settings=self._settings.to_tables(),
            notes=list(replay.notes),
        )

    def attach(self, profile: Profile, state: State) -> Sequence[Tariff]:
        """A file may have grown since the last run, but what was replayed must not change."""
        for leg, track in zip(self._replay.legs, state.tracks, strict=True):
            if track.time is None:
                continue
            skipped = state.closed is not None and track.place != leg.start + int(
                np.searchsorted(leg.bars.times, state.closed, "right")
            )
            seen = _bars_of(leg, self._first_needed(leg), min(track.place, len(leg.series)))
            if skipped or digest_of(seen) != track.digest:
                raise InputError(
                    f"The prices of {leg.instrument} up to {iso(state.closed or track.time)} "
                    "differ from those that this account has replayed. Give the same data, with "
                    "no earlier --to, or start a new account with another --db."
                )
        return [leg.tariff for leg in self._replay.legs]

    def poll(self, book: Book) -> Iterator[Event]:
        replay, state = self._replay, book.state
        for k, (leg, track) in enumerate(zip(replay.legs, state.tracks, strict=True)):
            for begin in range(track.place or self._first_needed(leg), leg.start, _WARM_UP_PIECE):
                end = min(begin + _WARM_UP_PIECE, leg.start)
                yield Learning([History(k, _bars_of(leg, begin, end), leg.series[begin:end])])
        if opening := self.opening(book):
            yield opening
        last = min(state.steps + 1, len(replay.times)) if self._speed else len(replay.times)
        for step in range(state.steps, last):
            yield self._closing(step, state)
            self._progress("Replaying", step + 1, len(replay.times))

    def opening(self, book: Book) -> Opening | None:
        replay, step = self._replay, book.state.steps
        if step == len(replay.times) or book.state.opened == replay.times[step]:
            return None
        time = int(replay.times[step])
        return Opening(time, time, replay.tape[step : step + 1])

    def rest(self, book: Book) -> float | None:
        if book.state.steps == len(self._replay.times):
            return None
        return 1 / self._speed if self._speed else 0.0

    def warnings(self) -> list[str]:
        return []

    def _closing(self, step: int, state: State) -> Closing:
        quotes = self._replay.tape[step : step + 1].copy()
        # The opening has charged these.
        quotes["nights_before"] = 0
        arrivals = []
        for k, leg in enumerate(self._replay.legs):
            if quotes["present"][0, k]:
                place = state.tracks[k].place
                bars = leg.bars[place - leg.start : place - leg.start + 1]
                arrivals.append(Arrival(k, bars, leg.series[place : place + 1]))
        return Closing(int(self._replay.times[step]), quotes, arrivals)

    def _first_needed(self, leg: Leg) -> int:
        lookback = self._settings.model.lookback
        return 0 if lookback is None else max(0, leg.start - lookback)


def _bars_of(leg: Leg, begin: int, end: int) -> Bars:
    """The bars behind those rows of the leg's series."""
    bars = leg.market.bars
    offset = int(np.searchsorted(bars.times, leg.bars.times[0])) - leg.start
    return bars[offset + begin : offset + end]
