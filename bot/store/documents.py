"""What is stored as JSON: the account's profile, its running state and the daemon's heartbeat.

Fields go by name. A later release may add one with a default; any other change needs a
migration of the schema, whose revision then keeps older releases out.
"""

from typing import Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError

from forecasting.errors import InputError

FORMAT = 1
REPLAY, ELSEWHERE = "replay", "elsewhere"

# pause, resume, flatten, or adopt with an instrument's place after a space.
Command = str
Money = Literal["simulated", "practice", "real"]
TicketKind = Literal["market", "limit", "stop", "stop_loss", "take_profit", "trailing_stop"]
Phase = Literal["running", "stopped", "finished", "failed"]


class Document(BaseModel):
    format: int = FORMAT

    @classmethod
    def read(cls, text: str) -> Self:
        try:
            version = Document.model_validate_json(text).format
            if version == FORMAT:
                return cls.model_validate_json(text)
        except ValidationError:
            raise InputError(
                f"This account's {cls.__name__.lower()} is damaged. Nothing was changed. "
                "Restore a backup, or give another --db."
            ) from None
        raise InputError(
            f"This account has format {version}, from a newer version of entropip; this "
            f"version reads format {FORMAT}. Nothing was changed. Upgrade entropip."
        )


class Listing(BaseModel):
    """An instrument of the account, and where its prices come from.

    `terms` and `swaps` are the venue's own, as it last stated them.
    """

    name: str
    source: str
    closes_only: bool = False
    terms: dict[str, Any] = Field(default_factory=dict)
    swaps: dict[str, float] = Field(default_factory=dict)


class Limits(BaseModel):
    """`max_order` is in the account's currency, and None stands for a default."""

    max_order: float | None = None
    orders_a_minute: int = 30
    slippage_bp: float | None = None


class VenueAccount(BaseModel):
    """The account at a venue that gets the orders.

    Args:
        api_url: A loopback address in place of the venue's, or `ELSEWHERE` for any other. A key
            is never sent to a far address on the database's word.
        balance: At the opening. What it has beyond `account.capital` is not traded.
        cursor: Where the venue's history ended then.
    """

    id: str
    money: Money
    is_spot: bool
    api_url: str | None = None
    balance: float
    cursor: str
    limits: Limits = Field(default_factory=Limits)


class Profile(Document):
    """`feed` is an exchange's name or `REPLAY`, and `settings` the tables of a settings file.

    `since` is the venue's time when a live account was opened. `migrated_at` is the start of the
    last bar that an account of schema r0001 had seen by the rules of its own release. `code` is
    the digest of its strategy, if it has one.
    """

    feed: str
    timeframe: int
    listings: list[Listing]
    settings: dict[str, Any]
    since: int = 0
    migrated_at: int | None = None
    notes: list[str] = Field(default_factory=list)
    code: str = ""
    venue: VenueAccount | None = None

    @property
    def money(self) -> Money:
        return self.venue.money if self.venue else "simulated"

    @property
    def is_live(self) -> bool:
        return self.feed != REPLAY

    @property
    def names(self) -> list[str]:
        return [listing.name for listing in self.listings]


class Track(BaseModel):
    """How far one instrument has come.

    `time`, `close` and `spread` are the last bar's, and `place` is the next one's number.
    `digest` is a checksum of the bars so far. Swaps are charged up to `financed`, and have
    `accrued` since the last fill. `ranks` and `covered` count PITs as `Diagnostics` does.
    """

    place: int = 0
    time: int | None = None
    close: float = 0.0
    spread: float = 0.0
    digest: int = 0
    risk: float = 0.0
    financed: int = 0
    accrued: float = 0.0
    ranks: list[int]
    covered: list[int]


class Ticket(BaseModel):
    """An order as a venue knows it. One of our orders may take several, one after another.

    Args:
        id: The client's id: 18 letters and digits at most. An adopted order's begins with #.
        order: Our order's id, or 0 if it was adopted.
        price: The limit or the stop, or a trailing stop's distance.
        bound: The worst price that a market or a stop order may get, or 0. A market order takes
            what it can get at once, and its rest is cancelled.
        expires: When the venue is to end it, if ever.
        parent: For an exit, the ticket whose fill brings it to life at the venue.
        venue_id: Empty until the venue is known to have it.
        time: The venue's time when it was first sent.
        resend_at: This machine's time, in seconds, after which no request for it can still be on
            its way.
        is_answered: The venue has replied that it took the request.
        refusal: Why the venue turned the request down, if it did.
    """

    id: str
    order: int
    k: int
    units: float
    kind: TicketKind = "market"
    price: float = 0.0
    bound: float = 0.0
    reduce_only: bool = False
    expires: int | None = None
    parent: str = ""
    venue_id: str = ""
    time: int = 0
    resend_at: float = 0.0
    is_answered: bool = False
    refusal: str = ""
    filled: float = 0.0
    is_withdrawn: bool = False

    @property
    def is_unconfirmed(self) -> bool:
        """Whether a request for it may have gone out that the venue's history does not show."""
        return not (self.venue_id or self.parent)


class Beside(BaseModel):
    """What the venue holds in an instrument, beside our position.

    Args:
        long: Units that we did not buy, `short` those that we did not sell, and `price` their
            average entry. They pause the instrument, as the `orders` that are not ours do.
        kept: On a spot account, the coins that it had before.
        dust: Our coins that were too few to sell. They join the next purchase.
        nominal: Our position as it would be if no fee had been taken from it.
        held: All the units that the venue last showed.
        sent: The venue's times of our orders in the last minute.
    """

    long: float = 0.0
    short: float = 0.0
    price: float = 0.0
    orders: list[str] = Field(default_factory=list)
    kept: float = 0.0
    dust: float = 0.0
    nominal: float = 0.0
    held: float = 0.0
    sent: list[int] = Field(default_factory=list)

    @property
    def is_foreign(self) -> bool:
        return bool(self.long or self.short or self.orders)


class Rejection(BaseModel):
    time: int
    k: int
    units: float
    reason: str


class Books(BaseModel):
    """How far a venue's history has been booked, and what is under way there.

    Args:
        balance: What the venue's should be by our books. `venue_balance` is what it last said, at
            this machine's time `compared_at`.
        reserve: The part of the balance that is not traded.
        transfers: All that has changed the equity without being profit, as a deposit does.
        externals: Counts the fills that no order of ours led to.
        requests: Counts the orders and cancellations, and `rejections` the refusals. `rejected`
            are the last few of those.
        is_in_doubt: The last snapshot did not match, and the next is awaited.
        is_flattening: From `flatten` until the venue shows that nothing of ours is left.
    """

    cursor: str
    balance: float
    reserve: float
    besides: list[Beside]
    venue_balance: float | None = None
    compared_at: int = 0
    margin_used: float = 0.0
    transfers: float = 0.0
    tickets: list[Ticket] = Field(default_factory=list)
    externals: int = 0
    requests: int = 0
    rejections: int = 0
    rejected: list[Rejection] = Field(default_factory=list)
    is_in_doubt: bool = False
    is_flattening: bool = False


class State(Document):
    """`closed` is the start of the last bar to be closed.

    `account` is `Trader.state()`, and `costs` are its totals at the last close. `news` are
    the lists of `News` that a strategy has yet to hear.
    """

    steps: int = 0
    closed: int | None = None
    fills: int = 0
    tracks: list[Track]
    account: dict[str, Any] = Field(default_factory=dict)
    costs: dict[str, float] = Field(default_factory=dict)
    news: tuple[list[Any], list[Any], list[Any]] = Field(default_factory=lambda: ([], [], []))
    books: Books | None = None


class Heartbeat(Document):
    """`trouble` is empty while the feed is sound, and `store_trouble` while bars can be stored.

    `errors` counts the feed's since the daemon's start.
    """

    time: int
    phase: Phase
    trouble: str = ""
    store_trouble: str = ""
    errors: int = 0
