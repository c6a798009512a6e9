"""Which of a venue's failures are worth another try, and how long to wait for it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


class VenueError(Exception):
    """The venue gave no usable answer. Unlike an `InputError`, it may pass by itself."""


class BadReply(Exception):
    """An answer that is not the data asked for, such as a web page with status 200."""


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
        import ccxt

        attempt = 0
        while True:
            attempt += 1
            try:
                return call()
            except (ccxt.BaseError, BadReply) as error:
                # TLS failures and HTTP 524 arrive as the bare class; its subclasses are refusals.
                bare = type(error) is ccxt.ExchangeError
                if not (bare or isinstance(error, ccxt.OperationFailed | BadReply)):
                    raise VenueError(f"{venue} refused the request: {_reason(error)}.") from error
                if attempt >= self.attempts:
                    raise VenueError(
                        f"{venue} gave no usable answer in {attempt} "
                        f"{'try' if attempt == 1 else 'tries'}: {_reason(error)}."
                    ) from error
            wait = max(self.first_wait * 2 ** (attempt - 1), asked_wait())
            self.sleep(min(wait, self.longest_wait))


def is_missing_route(error: Exception) -> bool:
    """Whether the server says that it has no such call, as a proxy for a few routes does."""
    return _status(error) in (404, 405, 501) or "Unknown method" in str(error)


def _status(error: Exception) -> int | None:
    cause = error.__cause__ or error.__context__
    return getattr(getattr(cause, "response", None), "status_code", None)


def _reason(error: Exception) -> str:
    """ccxt's own text holds the address, which may hold a password, and whole web pages."""
    if isinstance(error, BadReply):
        return str(error)
    kind, cause = type(error).__name__, error.__cause__ or error.__context__
    if status := _status(error):
        return f"{kind}, HTTP {status}"
    if cause is not None:
        return f"{kind}, {type(cause).__name__}"
    return kind if "://" in str(error) else f"{kind}, {' '.join(str(error).split())[:120]}"
