"""Stops that the daemon moves or sets off itself, since the venue has no such order."""

from bot.brokers.tickets import dealt_price
from bot.brokers.venue_broker import VenueBroker
from bot.venues import Quote
from strategies.orders.blotter import on_tick
from strategies.orders.order import Order, OrderStatus, OrderType


def follow_quote(
    broker: VenueBroker, order: Order, quote: Quote, tick: float, *, is_watched: bool
) -> Order:
    """Move a rule's trailing stop. Set off one that `is_watched`, if its price is reached."""
    side, price = (1 if order.units > 0 else -1), dealt_price(quote, order.units)
    # One that rests at the venue as a plain stop moves only at closes, to spare orders.
    is_plain = any(ticket.kind == "stop" for ticket in broker.tickets(order))
    if order.type == OrderType.TRAILING_STOP and not order.by_bars and not is_plain:
        order = _trailed(broker, order, price, tick)
    beyond = (
        order.limit_price - price if order.type == OrderType.LIMIT else price - order.stop_price
    )
    if is_watched and side * beyond >= 0:
        return broker.change(order, status=OrderStatus.TRIGGERED)
    return order


def follow_close(broker: VenueBroker, k: int, quote: Quote, tick: float) -> None:
    """Move every trailing stop of the instrument by the close."""
    for order in broker.live(k):
        is_waiting = order.status < OrderStatus.TRIGGERED and not broker.is_dormant(order)
        if is_waiting and (order.trail or order.trail_share):
            _trailed(broker, order, dealt_price(quote, order.units), tick)


def _trailed(broker: VenueBroker, order: Order, price: float, tick: float) -> Order:
    side = 1 if order.units > 0 else -1
    level = on_tick(price + side * (order.trail or price * order.trail_share), tick)
    if order.stop_price and side * (level - order.stop_price) >= 0:
        return order
    limit = level - order.offset if order.type == OrderType.STOP_LIMIT else order.limit_price
    return broker.change(order, stop_price=level, limit_price=limit)
