"""What downloads and the daemon ask of any venue. Times and timeframes are nanoseconds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from backtests.data.bars import Bars
from backtests.progress import Progress, silent
from bot.venues.quirks import Quirks
from forecasting.arrays import Floats
from strategies.instruments.instrument import Instrument

# The timeframe of ticks.
TICKS = 0


@dataclass(frozen=True)
class Quote:
    """The best bid and ask. It has no time, since not every venue gives one.

    `last` is the price of the latest trade, where the venue tells it.
    """

    bid: float
    ask: float
    last: float | None = field(default=None, compare=False, repr=False)

    @property
    def mid(self) -> float:
        return (self.bid + self.ask) / 2

    @property
    def spread(self) -> float:
        return self.ask - self.bid


@dataclass(frozen=True)
class Terms:
    """What a venue says of an instrument, by the keys of `Instrument` and of `[costs]`."""

    instrument: dict[str, Any] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)


class HistoryVenue(Protocol):
    """A wrong name raises `InputError`, and a venue that stays unreachable `VenueError`."""

    name: str
    quirks: Quirks

    def close(self) -> None: ...

    def symbol(self, instrument: Instrument | str) -> str:
        """Confirm that the pair is listed, and give its name, written like EUR/USD."""

    def timeframe_key(self, timeframe: int) -> str:
        """Confirm that the venue has candles of this length, and give its name for them."""

    def now(self) -> int: ...

    def pages(
        self,
        instrument: Instrument | str,
        timeframe: int,
        since: int | None = None,
        until: int | None = None,
        *,
        now: int | None = None,
        progress: Progress = silent,
    ) -> Iterator[Floats]:
        """The closed candles that start from `since` to `until`; by default, the newest page.

        A row is milliseconds, and then the values that `quirks.columns` names.
        """


class LiveVenue(HistoryVenue, Protocol):
    """`clock` tells the time where the venue does not."""

    clock: Callable[[], int]

    def __hash__(self) -> int: ...

    def candles(
        self,
        instrument: Instrument | str,
        timeframe: int,
        since: int | None = None,
        until: int | None = None,
        *,
        now: int | None = None,
    ) -> Bars: ...

    def quote(self, instrument: Instrument | str) -> Quote:
        """Raises `MarketShut` while the venue says that it does not trade."""

    def terms(self, instrument: Instrument) -> Terms: ...
