"""Which tickets go out now, and which are withdrawn, for the venue to match our orders."""

import time
from collections.abc import Callable, Mapping

from bot.brokers.dispatch import Dispatcher
from bot.brokers.interface import Ended, ExecutionClient
from bot.brokers.sizing import NO_SHORTS, OverLimit, Sizer
from bot.brokers.tickets import (
    anchored,
    attached_exits,
    dealt_price,
    exit_terms,
    new_ticket_id,
    only_shrinks,
    shrinking_part,
    wanted_ticket,
)
from bot.brokers.venue_broker import VenueBroker
from bot.brokers.watching import follow_quote
from bot.store.documents import Books, Limits, Rejection, Ticket
from bot.venues import Quote
from strategies.orders.order import Cause, Order, OrderStatus, OrderType
from strategies.trader import Trader

FIRST_WAIT, _LONGEST_WAIT = 0.5, 30.0
_KEPT_REJECTIONS = 10


class Router:
    """One ticket of an instrument is under way at a time, so each is sized on a known position."""

    def __init__(
        self,
        client: ExecutionClient,
        limits: Limits,
        books: Books,
        trader: Trader,
        broker: VenueBroker,
        tell: Callable[[str, str], None],
    ) -> None:
        self.dispatcher = Dispatcher(client, books, tell)
        self._client, self._books, self._trader, self._broker = client, books, trader, broker
        self._sizer, self._tell = Sizer(client, limits, books, trader), tell
        # By order and by ticket: how long it last waited after a failure, and until when.
        self._waits: dict[int | str, tuple[float, float]] = {}
        self._has_explained_shorts = False

    def route(self, quotes: Mapping[int, Quote], now: int) -> None:
        known = {*self._broker.orders, *(ticket.id for ticket in self._books.tickets)}
        self._waits = {key: wait for key, wait in self._waits.items() if key in known}
        for k in range(len(self._books.besides)):
            own = [ticket for ticket in self._books.tickets if ticket.k == k]
            if k in quotes:
                self._watch(k, quotes[k], now)
            if not any(self._is_under_way(ticket) for ticket in own):
                blocking = [ticket for ticket in own if not self._tidy(ticket, now)]
                if k in quotes and not blocking:
                    self._send_next(k, quotes[k], now)

    def forget_absent(self, now: int) -> None:
        """Drop the tickets that never arrived and are not to be sent again."""
        for ticket in [one for one in self._books.tickets if self.dispatcher.is_absent(one)]:
            order = self._broker.orders[ticket.order]
            if ticket.is_answered:
                self._refuse(order, "The venue took it, and then never showed it.", now)
            if ticket.is_answered or not _is_wanted(order, now):
                self.dispatcher.forget(ticket)

    def on_ended(self, ticket: Ticket, ended: Ended, now: int) -> None:
        self.dispatcher.forget(ticket)
        order = self._broker.orders.get(ticket.order)
        if order is None or ticket.is_withdrawn or ended.outcome == "filled":
            return
        reason, is_refused = ended.reason or f"It was {ended.outcome}.", ended.outcome == "rejected"
        if ticket.kind != "market" and ended.outcome != "halted":
            if is_refused:
                self._refuse(order, reason, now)
            elif _is_wanted(order, now):
                self._on_lost(order, ticket, ended)
            return
        if not ticket.filled:
            self._note_rejection(order, reason, now)
            self._back_off(order.id)
        must_go = _is_urgent(order) or (ticket.reduce_only and not is_refused)
        if not (must_go or ended.outcome == "halted"):
            self._broker.end(order, OrderStatus.CANCELLED if order.filled else OrderStatus.REJECTED)

    def _on_lost(self, order: Order, ticket: Ticket, ended: Ended) -> None:
        """A resting ticket has gone unasked. An order that stays live gets another."""
        broker, name = self._broker, self._trader.instruments[ticket.k]
        if ended.outcome == "orphaned":
            if not broker.faces_position(order):
                broker.end(order)
        elif order.closes_position:
            for other in broker.tickets(order):
                other.is_withdrawn = True
            self._back_off(order.id)
            self._tell("lost", f"{name}: an exit was cancelled at the venue, and is placed again.")
        else:
            broker.end(order)
            self._tell("lost", f"{name}: order {order.id} was ended at the venue. {ended.reason}")

    def _is_under_way(self, ticket: Ticket) -> bool:
        is_filling = ticket.kind == "market" and ticket.order and ticket.venue_id
        return bool(is_filling) or self.dispatcher.is_in_doubt(ticket)

    def _watch(self, k: int, quote: Quote, now: int) -> None:
        broker, tick = self._broker, self._trader.instruments[k].tick
        for order in broker.live(k):
            rests = order.type >= OrderType.LIMIT and order.status != OrderStatus.TRIGGERED
            if rests and self._is_due(order, now):
                is_watched = wanted_ticket(broker, order, is_spot=self._client.is_spot) is None
                order = follow_quote(broker, order, quote, tick, is_watched=is_watched)
                if is_watched:
                    broker.on_accepted(order)

    def _is_due(self, order: Order, now: int) -> bool:
        return order.active_from <= now < order.expires and not self._broker.is_dormant(order)

    def _tidy(self, ticket: Ticket, now: int) -> bool:
        """Withdraw it if it should go. False if others must wait to see whether it has filled."""
        if not ticket.venue_id or not (ticket.is_withdrawn or self._is_outdated(ticket, now)):
            return True
        # A stop protects the position until the order that closes it has filled.
        is_harmless = ticket.reduce_only and not self._client.is_spot
        is_closing = any(one.cause == Cause.FLATTEN for one in self._broker.live(ticket.k))
        if not (is_harmless and is_closing) and not self._is_waiting(ticket.id):
            self._back_off(ticket.id)
            self.dispatcher.withdraw(ticket)
        return is_harmless

    def _is_outdated(self, ticket: Ticket, now: int) -> bool:
        order = self._broker.orders.get(ticket.order)
        if order is None:
            return self._books.is_flattening
        if not _is_wanted(order, now):
            return True
        if self._books.besides[ticket.k].is_foreign and not ticket.reduce_only:
            # Its fill could close what is not ours.
            return True
        if ticket.parent:
            return ticket.price != exit_terms(order)[1]
        wanted = wanted_ticket(self._broker, order, is_spot=self._client.is_spot)
        if wanted is None or (wanted.kind, wanted.price) != (ticket.kind, ticket.price):
            return True
        size = min(abs(wanted.units), self._client.largest(ticket.k))
        is_resized = order.closes_position and self._client.tradable(
            ticket.k, size - abs(ticket.units - ticket.filled), ticket.price
        )
        return bool(is_resized) or wanted.reduce_only != ticket.reduce_only

    def _send_next(self, k: int, quote: Quote, now: int) -> None:
        is_queued = False
        for order in sorted(self._broker.live(k), key=lambda one: (not _is_urgent(one), one.id)):
            if self._broker.orders[order.id] != order or not self._is_due(order, now):
                continue
            ticket = wanted_ticket(self._broker, order, is_spot=self._client.is_spot)
            if ticket is None or self._is_covered(order, ticket):
                continue
            if not (is_queued and ticket.kind == "market"):
                if self._may_go(order, ticket, quote, now) and self._send(
                    order, ticket, quote, now
                ):
                    return
                # Market orders keep their turn, since each counts on those before it.
                is_queued |= ticket.kind == "market"

    def _is_covered(self, order: Order, wanted: Ticket) -> bool:
        """A stop that is moved gets its new ticket before it loses the old one."""
        present = (
            ticket
            for ticket in self._broker.tickets(order)
            if not (
                self.dispatcher.is_absent(ticket) or (ticket.is_withdrawn and ticket.reduce_only)
            )
        )
        return any(wanted.kind != "market" or not ticket.parent for ticket in present)

    def _may_go(self, order: Order, ticket: Ticket, quote: Quote, now: int) -> bool:
        k, name = ticket.k, self._trader.instruments[ticket.k]
        is_exit = order.type >= OrderType.LIMIT or order.cause or self._trader.stop
        protects = ticket.reduce_only and is_exit
        if self._is_waiting(order.id) or (self._books.besides[k].is_foreign and not protects):
            return False
        if order.cause != Cause.FLATTEN and not self._sizer.has_room(k, now):
            self._tell("rate", f"{name}: an order waits, as --max-orders-a-minute is reached.")
            return False
        is_wide = 0 < order.max_spread * quote.mid < quote.spread
        if self._broker.change(order, held=is_wide and not ticket.reduce_only).held:
            ticket.units = shrinking_part(ticket.units, self._broker.position(k))
            ticket.reduce_only = True
        return bool(ticket.units)

    def _send(self, order: Order, ticket: Ticket, quote: Quote, now: int) -> bool:
        broker, k = self._broker, ticket.k
        try:
            self._sizer.fit(ticket, quote, is_urgent=_is_urgent(order))
        except OverLimit as error:
            self._refuse(order, str(error), now)
            return False
        if not ticket.units:
            self._drop_remainder(order, quote)
            return False
        ticket.id, ticket.time = new_ticket_id(order.id), now
        ticket.reduce_only |= ticket.kind == "market" and only_shrinks(
            ticket.units, broker.position(k)
        )
        for earlier in filter(self.dispatcher.is_absent, broker.tickets(order)):
            self.dispatcher.forget(earlier)
            ticket.id, ticket.time = earlier.id, earlier.time
        price, tick = dealt_price(quote, ticket.units), self._trader.instruments[k].tick
        has_opened = order.filled and order.units * broker.position(k) > 0
        for child in broker.live(k):
            if child.parent == order.id and not has_opened:
                anchored(broker, child, price, tick)
        self._books.besides[k].sent.append(now)
        exits = [] if self._client.is_spot else attached_exits(broker, ticket, price)
        self.dispatcher.submit(ticket, exits)
        return True

    def _drop_remainder(self, order: Order, quote: Quote) -> None:
        """What is left of the order is less than the venue takes."""
        if not self._broker.orders[order.id].held:
            self._broker.end(order, OrderStatus.FILLED if order.filled else OrderStatus.CANCELLED)
        if not order.filled:
            name = self._trader.instruments[order.instrument]
            self._tell(
                "small",
                f"{name}: an order for {order.remaining:+,.6g} at {quote.mid:.7g} was dropped. It "
                "is under the venue's smallest size, or over the balance.",
            )

    def _refuse(self, order: Order, reason: str, now: int) -> None:
        # A rule asks for a short position at every other bar, which is no news.
        if reason != NO_SHORTS or not self._has_explained_shorts:
            self._note_rejection(order, reason, now)
        self._has_explained_shorts |= reason == NO_SHORTS
        self._broker.end(order, OrderStatus.CANCELLED if order.filled else OrderStatus.REJECTED)

    def _note_rejection(self, order: Order, reason: str, now: int) -> None:
        books, k, units = self._books, order.instrument, order.remaining
        books.rejections += 1
        rejection = Rejection(time=now, k=k, units=units, reason=reason)
        books.rejected = [*books.rejected, rejection][-_KEPT_REJECTIONS:]
        name = self._trader.instruments[k]
        self._tell("rejection", f"{name}: an order for {units:+,.6g} was turned down: {reason}")

    def _back_off(self, key: int | str) -> None:
        wait = min(2 * self._waits[key][0], _LONGEST_WAIT) if key in self._waits else FIRST_WAIT
        self._waits[key] = (wait, time.monotonic() + wait)

    def _is_waiting(self, key: int | str) -> bool:
        return key in self._waits and time.monotonic() < self._waits[key][1]


def _is_wanted(order: Order, now: int) -> bool:
    return order.status < OrderStatus.PENDING_CANCEL and now < order.expires


def _is_urgent(order: Order) -> bool:
    """Whether it gets us out, and so is tried until it has."""
    is_exit = order.closes_position or order.parent
    return order.cause == Cause.FLATTEN or bool(is_exit and order.status == OrderStatus.TRIGGERED)
