"""What is stored as JSON: the account's profile, its running state and the daemon's heartbeat.

Fields go by name. A later release may add one with a default; any other change needs a
migration of the schema, whose revision then keeps older releases out.
"""

from typing import Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError

from forecasting.errors import InputError

FORMAT = 1
REPLAY = "replay"

Command = Literal["pause", "resume", "flatten"]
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
            its way. None once the venue has answered that it has it.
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
    resend_at: float | None = None
    filled: float = 0.0
    is_withdrawn: bool = False
    memo: dict[str, Any] = Field(default_factory=dict)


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


class Heartbeat(Document):
    """`trouble` is empty while the feed is sound, and `store_trouble` while bars can be stored.

    `errors` counts the feed's since the daemon's start.
    """

    time: int
    phase: Phase
    trouble: str = ""
    store_trouble: str = ""
    errors: int = 0
