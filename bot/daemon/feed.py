"""What a source of bars tells the daemon. Only this differs between a replay and live prices."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from backtests.costs.model import CostModel
from backtests.data.bars import Bars, Market
from backtests.simulation.quotes import Quotes
from bot.brokers.interface import Activity
from bot.store.documents import Books, Profile, State
from bot.venues import Quote
from forecasting.arrays import Records
from forecasting.series import Series
from strategies.trader import Trader


@dataclass(frozen=True, eq=False)
class History:
    """The next bars of instrument `k`, and the series that the model reads of them."""

    k: int
    bars: Bars
    series: Series


@dataclass(frozen=True, eq=False)
class Prices:
    """The `rows` of `quotes` that have passed in instrument `k`, and the rollovers among them.

    If they are `is_past`, as a live candle is, no market order can get them any more.
    """

    k: int
    quotes: Quotes
    rows: range
    swaps: Records
    is_past: bool = False


@dataclass(frozen=True, eq=False)
class Arrival(History):
    """One bar to decide on, and its prices. With a `veto`, which says why, no signal is taken."""

    prices: Prices
    veto: str = ""


@dataclass(frozen=True, eq=False)
class Learning:
    """Bars that the models read with no decision: the warm-up, and any that came too late."""

    histories: Sequence[History]


@dataclass(frozen=True, eq=False)
class Closing:
    """The bars that start at `time` have closed. `panel` has their one row.

    The decision has `waited` so long for a shut market to open.
    """

    time: int
    panel: Records
    arrivals: Sequence[Arrival]
    waited: int = 0


@dataclass(frozen=True, eq=False)
class Quoting:
    """A venue's prices of this moment, at which orders can fill."""

    prices: Sequence[Prices]


@dataclass(frozen=True, eq=False)
class Reporting:
    """What a venue has told of the account, by a look-up that `began` at this machine's time."""

    activity: Activity
    now: int
    began: float


@dataclass(frozen=True, eq=False)
class Dealing:
    """The books are up to date, so orders may go to the venue at these quotes."""

    quotes: Mapping[int, Quote]
    now: int


@dataclass(frozen=True)
class Adopting:
    """The user hands over what is foreign in instrument `k`."""

    k: int


Event = Learning | Closing | Quoting | Reporting | Dealing | Adopting


@dataclass(frozen=True)
class Standing:
    """The account and how far it has come. A feed reads it, and keeps no progress of its own."""

    state: State
    trader: Trader

    @property
    def books(self) -> Books:
        """Of an account at a venue."""
        assert self.state.books is not None
        return self.state.books


class Feed(Protocol):
    """`trouble` says what is wrong just now, if anything, and `errors` counts failed requests."""

    trouble: str
    errors: int

    @property
    def is_live(self) -> bool: ...

    def profile(self, stored: Profile | None) -> Profile:
        """The account that this feed and its settings would trade."""

    def attach(self, profile: Profile, state: State) -> Sequence[CostModel]:
        """Get ready to go on from `state`, and give each instrument with its costs."""

    def markets(self) -> Sequence[Market]:
        """Once attached: what a strategy reads. Only those of longer bars need have any."""

    def poll(self, standing: Standing) -> Iterator[Event]:
        """What is new. Each event is taken and stored before the next one is asked for."""

    def rest(self, standing: Standing) -> float | None:
        """The seconds until the next poll, or None at the end."""

    def warnings(self) -> list[str]:
        """What was odd about the data since the last call."""
