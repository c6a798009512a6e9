"""Stopping on a signal: at once while the daemon only waits, and else after the bar in hand."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(BaseException):
    """Not an `Exception`, so that no library takes it for a failed request."""


class Stop:
    def __init__(self) -> None:
        self._requested = False
        self._waiting = False

    def request(self) -> None:
        """Ask for a stop, from any thread."""
        self._requested = True

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        names = ("SIGINT", "SIGTERM", "SIGBREAK")
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        before = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """A block that stores nothing, so a signal may break it off anywhere."""
        self._waiting = True
        try:
            self.check()
            yield
        finally:
            self._waiting = False

    def check(self) -> None:
        if self._requested:
            raise Stopped

    def sleep(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.check()
            time.sleep(min(left, 0.05))
        self.check()

    def _handle(self, *_: object) -> None:
        self._requested = True
        if self._waiting:
            self._waiting = False
            raise Stopped
