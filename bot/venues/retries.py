"""Which of a venue's failures are worth another try, and how long to wait for it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from forecasting.errors import InputError

T = TypeVar("T")


class VenueError(Exception):
    """The venue gave no usable answer. Unlike an `InputError`, it may pass by itself."""


class NotListed(InputError):
    """The venue does not have the instrument."""


class MarketShut(VenueError):
    """The venue says that the instrument is not trading just now, which is no fault."""


class BadReply(Exception):
    """No answer, or not the data asked for, such as a web page. It is worth another try."""


@dataclass(frozen=True)
class Retries:
    """Up to `attempts` tries, with waits in seconds that double from `first_wait`.

    >>> Retries().run(lambda: 42, "kraken")
    42
    """

    attempts: int = 5
    first_wait: float = 1.0
    longest_wait: float = 60.0
    sleep: Callable[[float], object] = time.sleep

    def run(
        self, call: Callable[[], T], venue: str, asked_wait: Callable[[], float] = lambda: 0.0
    ) -> T:
        """`asked_wait` gives the pause that the venue asked for in its last answer."""
        attempt = 0
        while True:
            attempt += 1
            try:
                return call()
            except BadReply as error:
                if attempt >= self.attempts:
                    raise VenueError(
                        f"{venue} gave no usable answer in {attempt} "
                        f"{'try' if attempt == 1 else 'tries'}: {error}."
                    ) from error
            wait = max(self.first_wait * 2 ** (attempt - 1), asked_wait())
            self.sleep(min(wait, self.longest_wait))
