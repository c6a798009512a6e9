"""The venue's time, which decides what is closed and what is the past."""

import time

import numpy as np

from backtests.clock import MINUTE, iso
from bot.venues import LiveVenue, VenueError
from forecasting.errors import InputError
from strategies.instruments.hours import parse_hours
from strategies.instruments.instrument import Instrument

_FROZEN_SECONDS = 30.0


class VenueClock:
    """This machine's clock takes over only where the venue's own candles side with it."""

    def __init__(self, venue: LiveVenue, witness: Instrument, timeframe: int) -> None:
        self._venue, self._witness, self._timeframe = venue, witness, timeframe
        self._last, self._moved_at = 0, 0.0
        self._trusted = self._disproved = False

    def read(self) -> int:
        """Raises if the venue's time has stood still, and its other answers are old too."""
        told = self._venue.now()
        if told != self._last:
            self._last, self._moved_at, self._disproved = told, time.monotonic(), False
        frozen = time.monotonic() - self._moved_at > _FROZEN_SECONDS
        if not self._disproved and (frozen or not self._trusted):
            self._disproved = self._is_behind_the_candles(told)
            self._trusted = not self._disproved
        if self._disproved:
            return self._venue.clock()
        if frozen and not self._is_after_hours():
            name = self._venue.name
            raise VenueError(f"The feed is stale: {name}'s clock stands at {iso(told)}.")
        return told

    def _is_after_hours(self) -> bool:
        """A broker tells the time along with its prices, so the two may rest together."""
        if not self._venue.quirks.has_sessions:
            return False
        own = self._venue.clock()
        return not parse_hours(self._witness.hours).is_open(np.array([own - MINUTE, own])).all()

    def _is_behind_the_candles(self, told: int) -> bool:
        own, length = self._venue.clock(), self._timeframe
        if own <= told + MINUTE:
            return False
        since = own - 2 * length
        if self._venue.quirks.has_sessions:
            # A broker refuses a start that is in its future.
            since = min(since, told)
        try:
            begun = self._venue.candles(self._witness, length, since, now=own + length)
        except InputError:
            return False
        return bool((begun.times > told + MINUTE).any())
