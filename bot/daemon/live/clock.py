"""The venue's time, which decides what is closed and what is the past."""

import time

from backtests.clock import MINUTE, iso
from bot.venues import LiveVenue, VenueError
from forecasting.errors import InputError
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
        if frozen:
            name = self._venue.name
            raise VenueError(f"The feed is stale: {name}'s clock stands at {iso(told)}.")
        return told

    def _is_behind_the_candles(self, told: int) -> bool:
        own, length = self._venue.clock(), self._timeframe
        if own <= told + MINUTE:
            return False
        try:
            begun = self._venue.candles(self._witness, length, own - 2 * length, now=own + length)
        except InputError:
            return False
        return bool((begun.times > told + MINUTE).any())
