"""The venue's time, which decides what is closed and what is the past."""

import time

from backtests.clock import iso
from bot.exchanges import Venue, VenueError

_FROZEN_SECONDS = 30.0


class VenueClock:
    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._last, self._moved_at = 0, 0.0

    def read(self) -> int:
        """Raises if the venue's time has stood still: its other answers are then old too."""
        now = self._venue.now()
        if now != self._last:
            self._last, self._moved_at = now, time.monotonic()
        elif time.monotonic() - self._moved_at > _FROZEN_SECONDS:
            raise VenueError(f"The feed is stale: {self._venue.name}'s clock stands at {iso(now)}.")
        return now
