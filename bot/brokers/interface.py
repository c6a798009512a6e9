"""What the broker asks of a venue's execution client, and what it is told.

A client keeps no books and never repeats an order. Instruments go by their place `k` in the list
that it was made with, money is in the account's currency, and times are UTC nanoseconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from bot.store.documents import Ticket
from bot.venues import LiveVenue, VenueError
from strategies.instruments.instrument import Instrument


class Refused(VenueError):
    """The venue has turned the order down, and it would do so again."""


class NotSent(VenueError):
    """The request surely had no effect, as after a 429. It may go again after `wait` seconds."""

    def __init__(self, reason: str, wait: float = 1.0) -> None:
        super().__init__(reason)
        self.wait = wait


@dataclass(frozen=True)
class Accepted:
    """The venue has the ticket, under an id of its own."""

    ticket: str
    venue_id: str


@dataclass(frozen=True)
class Traded:
    """A fill, of a `ticket` or of an order that is not ours.

    Args:
        units: As traded, before any `base_fee`. Positive buys.
        price: What was paid or got for a unit, so it includes the spread.
        cash: The whole change in the balance.
        fee: The value of all its fees, whatever they were paid in.
        base_fee: The units that a fee in the base currency took from the position.
        outside_fee: The value of a fee that was paid in a third currency.
        financing: The part of `cash` that is swap. A cost is negative.
        closed: The part of `units` that reduced a position.
        spread: At that moment, and `rate` turns the quote currency into the account's. Each is 0
            where the venue does not say.
    """

    ticket: str
    k: int
    time: int
    units: float
    price: float
    cash: float
    fee: float = 0.0
    base_fee: float = 0.0
    outside_fee: float = 0.0
    financing: float = 0.0
    closed: float = 0.0
    spread: float = 0.0
    rate: float = 0.0
    is_closeout: bool = False


@dataclass(frozen=True)
class Ended:
    """No more fills will come. One that ended "halted" met a market that was not trading.

    An "orphaned" one was an exit, and went with its trade.
    """

    ticket: str
    outcome: Literal["filled", "cancelled", "expired", "rejected", "halted", "orphaned"]
    reason: str = ""


@dataclass(frozen=True)
class Cashflow:
    """A change in the balance with no fill in our instruments: a swap in `k`, or anything else.

    One that `is_swap` and has no `k` is of instruments that the venue did not name.
    """

    amount: float
    text: str
    k: int | None = None
    is_swap: bool = False


Event = Accepted | Traded | Ended | Cashflow


@dataclass(frozen=True)
class Holding:
    """`short` is negative. Only a hedging account has both. `price` is the average entry, or 0."""

    long: float = 0.0
    short: float = 0.0
    price: float = 0.0


@dataclass(frozen=True)
class Snapshot:
    """The account just after the events that it comes with.

    `holdings` has one for each instrument. `orders` gives the instrument of each working order in
    them, ours too, by the venue's id. On a spot account `balance` is that of the quote currency.
    """

    balance: float
    holdings: list[Holding]
    orders: dict[str, int]
    margin_used: float = 0.0


@dataclass(frozen=True)
class Activity:
    """`snapshot` is None unless it is sure to match the events."""

    events: list[Event]
    cursor: str
    snapshot: Snapshot | None


@dataclass(frozen=True)
class AccountInfo:
    """`id` is empty where the venue names none. `cursor` is where its history ends just now."""

    id: str
    currency: str
    balance: float
    cursor: str = ""


class ExecutionClient(Protocol):
    """A wrong key or name raises `InputError`, and any other failure `VenueError`.

    Args:
        venue: The same account's prices.
        is_spot: It holds coins: it cannot go short, and takes only market and limit tickets.
        sync_seconds: How often the venue may be asked for a snapshot while nothing happens.
    """

    venue: LiveVenue
    is_spot: bool
    sync_seconds: float

    def close(self) -> None: ...

    def account(self, instruments: Sequence[Instrument]) -> AccountInfo:
        """Confirm that the key can trade these, and use them from now on. Sends no order."""

    def tradable(self, k: int, units: float, price: float) -> float:
        """The units, cut towards zero to a step of the venue's. 0 if it takes none so small."""

    def largest(self, k: int) -> float:
        """The most units in one order, or infinity."""

    def submit(self, ticket: Ticket, exits: Sequence[Ticket] = ()) -> None:
        """Make one request, never two. The `exits` come to life at the venue with its fill.

        After any `VenueError` but `Refused` and `NotSent`, the outcome is unknown.
        """

    def cancel(self, ticket: Ticket) -> None:
        """Ask for its end, which `activity` then tells. One that has ended is no error."""

    def activity(self, cursor: str, tickets: Sequence[Ticket], *, thorough: bool) -> Activity:
        """All that has happened since `cursor`, and to the `tickets` since they were last told.

        It changes nothing, so the same arguments tell the same events again. A ticket with no
        `venue_id` that gets no event was not at the venue when the call began. If that cannot be
        found out, it raises. A snapshot is tried for if there are events, or with `thorough`.
        """
