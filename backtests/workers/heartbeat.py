"""Noticing a rank that died or froze, where the launcher lets the others run on."""

import os
import threading
import time
from collections.abc import Callable, Iterable

from backtests.workers.base import WorkerDied

TIMEOUT = "ENTROPIP_MPI_TIMEOUT"
_USUAL_SECONDS = 300.0
_BEATS = 10


def timeout_seconds() -> float:
    """How long a rank may stay silent."""
    text = os.environ.get(TIMEOUT, "")
    if not text:
        return _USUAL_SECONDS
    if not (text.isdecimal() and 1 <= int(text) <= 1_000_000):
        from forecasting.errors import InputError

        raise InputError(f"{TIMEOUT} must be whole seconds, from 1 to 1000000, not '{text}'.")
    return float(text)


class Heartbeat:
    """Says when to send `ranks` a sign of life, and calls `lost` when one stops sending its own.

    Silence is counted in beats and not by the clock, so suspending the whole job does no harm.
    The count has a thread of its own, because a call to a dead rank may never return.
    """

    def __init__(self, ranks: Iterable[int], lost: Callable[[WorkerDied], None]) -> None:
        self._seconds = timeout_seconds()
        self._missed = dict.fromkeys(ranks, 0)
        self._due = False
        threading.Thread(target=self._count, args=(lost,), daemon=True).start()

    def heard(self, rank: int) -> None:
        self._missed[rank] = 0

    def take_beat(self) -> bool:
        """Whether a sign of life is due, which the caller must then send."""
        if not self._due:
            return False
        self._due = False
        return True

    def _count(self, lost: Callable[[WorkerDied], None]) -> None:
        silent: list[int] = []
        while not silent:
            time.sleep(self._seconds / _BEATS)
            self._due = True
            for rank in self._missed:
                self._missed[rank] += 1
            silent = [rank for rank, missed in self._missed.items() if missed >= _BEATS]
        lost(
            WorkerDied(
                f"Rank {silent[0]} has been silent for {self._seconds:g} s, so it was killed "
                f"or is cut off. If it is only slow, raise {TIMEOUT}."
            )
        )
