"""What a source of bars tells the daemon. Only this differs between a replay and live prices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from backtests.account.account import Account
from backtests.account.costs import Tariff
from backtests.data.bars import Bars
from bot.store.documents import Profile, State
from forecasting.arrays import Records
from forecasting.series import Series


@dataclass(frozen=True, eq=False)
class History:
    """The next bars of instrument `k`, and the series that the model reads of them."""

    k: int
    bars: Bars
    series: Series


@dataclass(frozen=True, eq=False)
class Arrival(History):
    """One bar to decide on. With a `veto`, which says why, its signal is not taken."""

    veto: str = ""


@dataclass(frozen=True, eq=False)
class Learning:
    """Bars that the models read with no decision: the warm-up, and any that came too late."""

    histories: Sequence[History]


@dataclass(frozen=True, eq=False)
class Closing:
    """The bars that start at `time` have closed. `quotes` is a tape of one row."""

    time: int
    quotes: Records
    arrivals: Sequence[Arrival]


@dataclass(frozen=True, eq=False)
class Opening:
    """Prices at which orders can fill at `moment`, within the bar that starts at `time`.

    `quotes` is a tape of one row. Each night of financing is in one event only.
    """

    time: int
    moment: int
    quotes: Records


Event = Learning | Closing | Opening


@dataclass(frozen=True)
class Book:
    """The account and how far it has come. A feed reads it, and keeps no progress of its own."""

    state: State
    account: Account


class Feed(Protocol):
    """`trouble` says what is wrong just now, if anything, and `errors` counts failed requests."""

    trouble: str
    errors: int

    @property
    def is_live(self) -> bool: ...

    def profile(self, stored: Profile | None) -> Profile:
        """The account that this feed and its settings would trade."""

    def attach(self, profile: Profile, state: State) -> Sequence[Tariff]:
        """Get ready to go on from `state`, and give each instrument's costs."""

    def poll(self, book: Book) -> Iterator[Event]:
        """What is new. Each event is in the book before the next one is asked for."""

    def opening(self, book: Book) -> Opening | None:
        """Where the orders of the last `Closing` can fill, if they can yet."""

    def rest(self, book: Book) -> float | None:
        """The seconds until the next poll, or None at the end."""

    def warnings(self) -> list[str]:
        """What was odd about the data since the last call."""
