"""Between the trader and the broker: no order or cancellation goes out before it is stored."""

from collections.abc import Callable, Iterable

from bot.store.rows import Entry, order_row
from strategies.broker import Broker
from strategies.orders.order import Order, OrderStatus


class OrderLog:
    """`working` are the stored orders that have not ended."""

    def __init__(self, broker: Broker, working: Iterable[Order]) -> None:
        self._broker = broker
        self._stored = {order.id: order for order in working}
        self._outbox: list[tuple[Callable[[Order], None], Order]] = []
        # A broker takes no id twice, so those that it has already come to no harm.
        for order in self._stored.values():
            broker.submit(order)

    def note(self, orders: Iterable[Order], entry: Entry) -> None:
        """Add to the entry those that are new or have changed."""
        for order in orders:
            before = self._stored.get(order.id)
            if before == order or (before is None and not order.is_working):
                continue
            (entry.order_changes if before else entry.orders).append(order_row(order))
            self._stored[order.id] = order
            if not order.is_working:
                del self._stored[order.id]
            elif before is None:
                self._outbox.append((self._broker.submit, order))
            elif order.status == OrderStatus.PENDING_CANCEL != before.status:
                self._outbox.append((self._broker.cancel, order))

    def send(self) -> None:
        """Call once the entry is stored."""
        outbox, self._outbox = self._outbox, []
        for request, order in outbox:
            request(order)
