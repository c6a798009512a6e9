"""The ticket that an order calls for at this moment, and the exits that go with it."""

import secrets
from string import ascii_lowercase

from backtests.clock import NEVER
from bot.brokers.venue_broker import VenueBroker
from bot.store.documents import Ticket, TicketKind
from bot.venues import Quote
from strategies.guards import only_shrinking
from strategies.orders.blotter import on_tick
from strategies.orders.order import Cause, Order, OrderStatus, OrderType
from strategies.portfolio.accounting import units_after

_ID_LENGTH = 18
_AT_ONCE = (OrderType.MARKET, OrderType.MARKET_ON_CLOSE)


def new_ticket_id(order: int) -> str:
    """The order's number, and letters by which no other account or backup of this one has it."""
    head = f"e{order}"
    return head + "".join(secrets.choice(ascii_lowercase) for _ in range(_ID_LENGTH - len(head)))


def shrinking_part(units: float, position: float) -> float:
    return only_shrinking(units_after(position, units), position) - position


def only_shrinks(units: float, position: float) -> bool:
    return units * position < 0 and units_after(position, units) * position >= 0


def dealt_price(quote: Quote, units: float) -> float:
    return quote.ask if units > 0 else quote.bid


def wanted_ticket(broker: VenueBroker, order: Order, *, is_spot: bool) -> Ticket | None:
    """With no id or bound, and of any size. None while the daemon watches its price itself."""
    position = broker.position(order.instrument)
    is_grouped = bool(order.parent) or any(
        order.oco and other.oco == order.oco and other.id != order.id
        for other in broker.live(order.instrument)
    )
    kind: TicketKind
    if order.status == OrderStatus.TRIGGERED:
        kind = "limit" if order.type == OrderType.STOP_LIMIT else "market"
    elif order.type in _AT_ONCE:
        kind = "market"
    elif order.type == OrderType.LIMIT and not (is_spot and (is_grouped or order.closes_position)):
        # On a spot account it would lock up the coins that its fellow needs.
        kind = "limit"
    elif order.type != OrderType.STOP_LIMIT and not is_spot:
        kind = "stop"
    else:
        return None
    units = -position if order.closes_position else order.remaining
    if order.cause == Cause.FLATTEN or (kind == "market" and _races_an_exit(broker, order)):
        units = shrinking_part(units, position)
    # A strategy's lone limit order may open a position later, as it does in a backtest.
    is_exit = kind != "limit" or is_grouped or order.closes_position
    return Ticket(
        id="",
        order=order.id,
        k=order.instrument,
        units=units,
        kind=kind,
        price={"limit": order.limit_price, "stop": order.stop_price}.get(kind, 0.0),
        reduce_only=is_exit and only_shrinks(units, position),
        expires=None if kind == "market" or order.expires == NEVER else order.expires,
    )


def _races_an_exit(broker: VenueBroker, order: Order) -> bool:
    """Whether the venue may itself close the position that the order counts on closing.

    Then the closing part goes first, and alone: only a ticket that opens nothing is reduce-only.
    """
    return broker.faces_position(order) and broker.has_resting_exit(order.instrument)


def attached_exits(broker: VenueBroker, entry: Ticket, price: float) -> list[Ticket]:
    """For the trade that `entry` opens at that price: its own exits, or the position's."""
    position, parent = broker.position(entry.k), broker.orders[entry.order]
    exits: dict[TicketKind, Ticket] = {}
    for order in broker.live(entry.k) if not only_shrinks(entry.units, position) else ():
        if order.parent == parent.id and order.by_bars:
            is_fitting = order.units == -entry.units and position * entry.units >= 0
        else:
            # One with a ticket of its own for the whole position gets a larger one instead.
            is_attached = any(
                t.parent and t.venue_id and not t.is_withdrawn for t in broker.tickets(order)
            )
            is_fitting = order.closes_position and (order.parent == parent.id or is_attached)
        if not is_fitting or order.units * entry.units > 0 or order.type == OrderType.STOP_LIMIT:
            continue
        kind, level = exit_terms(order)
        # A venue refuses a take-profit at a loss. That trade is closed when the others have been.
        loses = kind == "take_profit" and (level - price) * entry.units <= 0
        if level and kind not in exits and not (loses and order.parent != parent.id):
            terms = {"id": new_ticket_id(order.id), "order": order.id, "units": -entry.units}
            own = {"kind": kind, "price": level, "parent": entry.id, "reduce_only": True}
            exits[kind] = entry.model_copy(update=terms | own)
    return list(exits.values())


def exit_terms(order: Order) -> tuple[TicketKind, float]:
    """A strategy's trailing stop moves by closes, which no venue does for us."""
    if order.type == OrderType.LIMIT:
        return "take_profit", order.limit_price
    if order.type == OrderType.TRAILING_STOP and not order.by_bars:
        return "trailing_stop", order.trail
    return "stop_loss", order.stop_price


def anchored(broker: VenueBroker, order: Order, price: float, tick: float) -> Order:
    """A rule's exit, at its distance from an entry at that price."""
    if order.by_bars or not order.offset:
        return order
    away = order.offset if order.units > 0 else -order.offset
    if order.type == OrderType.LIMIT:
        return broker.change(order, limit_price=on_tick(price - away, tick))
    return broker.change(order, stop_price=on_tick(price + away, tick))
