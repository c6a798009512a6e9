"""What a status says of the orders under way, and of the account at a venue."""

from dataclasses import dataclass

from backtests.clock import SECOND, iso
from bot.brokers.foreign import pause_notice
from bot.store.documents import Books, Profile, State, Ticket
from strategies.orders.order import Order, OrderStatus, OrderType


@dataclass(frozen=True)
class WorkingOrder:
    """`state` says where it is, in words."""

    id: int
    instrument: str
    type: str
    cause: str
    units: float
    price: float | None
    state: str


@dataclass(frozen=True)
class Rejected:
    time: str
    instrument: str
    units: float
    reason: str


@dataclass(frozen=True)
class BrokerStatus:
    """`balance` and `units` are the venue's word at `compared_at`, and `our_balance` our books'.

    `foreign` says why each paused instrument is so. `rejected` are the latest of the `rejections`.
    """

    account: str
    balance: float | None
    our_balance: float
    margin_used: float
    transfers: float
    compared_at: str | None
    units: dict[str, float]
    foreign: dict[str, str]
    unknown_orders: int
    rejections: int
    rejected: list[Rejected]
    is_flattening: bool


def broker_status(profile: Profile, books: Books) -> BrokerStatus:
    besides = dict(zip(profile.names, books.besides, strict=True))
    return BrokerStatus(
        account=profile.venue.id if profile.venue else "",
        balance=books.venue_balance,
        our_balance=books.balance,
        margin_used=books.margin_used,
        transfers=books.transfers,
        compared_at=_second(books.compared_at) if books.compared_at else None,
        units={name: beside.held for name, beside in besides.items()},
        foreign={name: pause_notice(name, one) for name, one in besides.items() if one.is_foreign},
        unknown_orders=sum(ticket.is_unconfirmed for ticket in books.tickets),
        rejections=books.rejections,
        rejected=[
            Rejected(_second(one.time), profile.names[one.k], one.units, one.reason)
            for one in reversed(books.rejected)
        ],
        is_flattening=books.is_flattening,
    )


def working_orders(profile: Profile, state: State, orders: list[Order]) -> list[WorkingOrder]:
    books, is_spot = state.books, bool(profile.venue and profile.venue.is_spot)
    tickets: dict[int, list[Ticket]] = {}
    for ticket in books.tickets if books else ():
        tickets.setdefault(ticket.order, []).append(ticket)
    ids = {order.id for order in orders}
    own = [
        WorkingOrder(
            id=order.id,
            instrument=profile.names[order.instrument],
            type=order.type.name.lower(),
            cause=order.cause.name.lower(),
            units=_units(order, state, order.parent in ids),
            price=order.stop_price or order.limit_price or None,
            state=_state(
                order, tickets.get(order.id, []) if books else None, order.parent in ids, is_spot
            ),
        )
        for order in orders
    ]
    return own + [
        WorkingOrder(0, profile.names[ticket.k], "resting", "adopted", 0.0, None, "at the venue")
        for ticket in tickets.get(0, ())
    ]


def _units(order: Order, state: State, is_dormant: bool) -> float:
    if order.closes_position and not is_dormant:
        return -float(state.account["positions"][order.instrument]["units"])
    return order.remaining


def _state(order: Order, tickets: list[Ticket] | None, is_dormant: bool, is_spot: bool) -> str:
    if order.status == OrderStatus.PENDING_CANCEL:
        return "being cancelled"
    if is_dormant:
        return "waits for its entry"
    if tickets is None:
        return "simulated"
    if any(ticket.is_unconfirmed for ticket in tickets):
        return "outcome unknown"
    if tickets:
        return "at the venue"
    is_watched = order.type == OrderType.STOP_LIMIT or (is_spot and order.type >= OrderType.LIMIT)
    return "watched by the daemon" if is_watched else "not sent yet"


def _second(time: int) -> str:
    return iso(time // SECOND * SECOND)
