"""Books what a venue reports, and compares the outcome with what it holds."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from backtests.reports.amounts import money
from bot.brokers.bookkeeping import Bookkeeper
from bot.brokers.foreign import obstacle_to_adopting, pause_notice
from bot.brokers.interface import (
    Accepted,
    Activity,
    Cashflow,
    Ended,
    ExecutionClient,
    Holding,
    Snapshot,
    Traded,
)
from bot.brokers.routing import Router
from bot.brokers.venue_broker import VenueBroker, is_complete
from bot.store.documents import Beside, Books, State, Ticket
from strategies.instruments.catalog import decimals
from strategies.orders.order import Cause, Order, OrderStatus
from strategies.portfolio.accounting import units_after
from strategies.trader import Trader

_CLOSED_BY = {
    Cause.MARGIN_CLOSEOUT: "the venue closed {} for want of margin",
    Cause.BY_HAND: "{} of our position were closed by an order that is not ours",
    Cause.STOP_LOSS: "a stop that was being moved filled at both its prices, by {} more",
    Cause.ADOPTED: "{} were adopted",
    Cause.FLATTEN: "{} are too few to sell, and stay in the account",
}
# The least value of an order is measured at its price bound.
_DUST_MARGIN = 0.95


class Reconciler:
    """`external` grows by an order, with a negative id, for each fill that none of ours led to."""

    def __init__(
        self,
        client: ExecutionClient,
        state: State,
        trader: Trader,
        broker: VenueBroker,
        router: Router,
        bookkeeper: Bookkeeper,
        tell: Callable[[str, str], None],
    ) -> None:
        assert state.books is not None
        self.external: list[Order] = []
        self._books: Books = state.books
        self._client, self._state, self._trader = client, state, trader
        self._broker, self._router, self._bookkeeper = broker, router, bookkeeper
        self._tell = tell
        self._differences: list[float] = []
        self._announced = [False] * len(state.tracks)

    def take(self, activity: Activity, now: int) -> None:
        books = self._books
        refusals = [Ended(t.id, "rejected", t.refusal) for t in books.tickets if t.refusal]
        for event in (*activity.events, *refusals):
            if isinstance(event, Cashflow):
                self._on_cash(event)
                continue
            ticket = next((one for one in books.tickets if one.id == event.ticket), None)
            if isinstance(event, Traded):
                self._on_trade(ticket, event)
            elif isinstance(event, Accepted) and ticket:
                ticket.venue_id = event.venue_id
                self._broker.on_accepted(self._broker.orders[ticket.order])
            elif isinstance(event, Ended) and ticket:
                self._router.on_ended(ticket, event, now)
        books.cursor = activity.cursor
        if activity.snapshot is not None:
            self._compare(activity.snapshot, now)
        self._announce()

    def adopt(self, k: int, now: int) -> None:
        """Make the instrument's foreign position and orders ours."""
        beside, name = self._books.besides[k], self._trader.instruments[k]
        if obstacle := obstacle_to_adopting(beside, self._broker.position(k)):
            self._tell(f"adopt {k}", f"{name} was not adopted. {obstacle}")
            return
        if units := beside.long + beside.short:
            price = beside.price or self._state.tracks[k].close
            trade = Traded("", k, now, units, price, cash=0.0)
            self._bookkeeper.take_over(self._order_for(trade, Cause.ADOPTED), trade)
        self._books.tickets += [
            Ticket(id=f"#{number}", order=0, k=k, units=0.0, kind="limit", venue_id=number)
            for number in beside.orders
        ]
        beside.long, beside.short, beside.orders = 0.0, 0.0, []
        self._announce()

    def _on_cash(self, flow: Cashflow) -> None:
        k = flow.k
        if flow.is_swap:
            k = int(abs(self._trader.portfolio.positions["units"]).argmax())
        if k is not None and (self._broker.position(k) or not self._books.besides[k].is_foreign):
            self._bookkeeper.finance(k, flow.amount)
        elif flow.amount:
            self._bookkeeper.transfer(flow.amount)
            amount = money(flow.amount, self._trader.currency, signed=True)
            self._tell("transfer", f"The balance changed by {amount}, not as profit: {flow.text}.")

    def _on_trade(self, ticket: Ticket | None, trade: Traded) -> None:
        if ticket is None:
            self._on_foreign_trade(trade)
            return
        ticket.filled += trade.units
        order = self._broker.orders.get(ticket.order)
        if order is None:
            if self._client.is_spot and self._broker.position(trade.k) + trade.units < 0:
                # An adopted order has sold the user's own coins.
                self._on_foreign_trade(trade)
            else:
                self._bookkeeper.fill(self._order_for(trade, Cause.ADOPTED), trade)
        elif is_complete(order) and not order.closes_position:
            self._bookkeeper.fill(self._order_for(trade, Cause.STOP_LOSS), trade)
        else:
            self._bookkeeper.fill(order, trade)
            self._broker.on_fill(order, trade.units)

    def _on_foreign_trade(self, trade: Traded) -> None:
        """What it closes is first the foreign position, and only then ours."""
        beside, position = self._books.besides[trade.k], self._broker.position(trade.k)
        side, closed = math.copysign(1, trade.units), abs(trade.closed)
        own = 0.0
        if position * side < 0:
            own = min(max(closed - _others_facing(beside, side), 0.0), abs(position))
        _give_up(beside, side, closed - own)
        if (opened := trade.units - trade.closed) > 0:
            beside.long += opened - trade.base_fee
        else:
            beside.short += opened
        share = own / abs(trade.units)
        amounts = ("cash", "fee", "base_fee", "outside_fee", "financing")
        part = replace(trade, units=side * own, **{n: getattr(trade, n) * share for n in amounts})
        if own:
            if not self._client.is_spot:
                # Only what is closed makes a profit, so the rest takes no share of that.
                part = replace(part, cash=trade.cash * own / closed)
            cause = Cause.MARGIN_CLOSEOUT if trade.is_closeout else Cause.BY_HAND
            self._bookkeeper.fill(self._order_for(part, cause), part)
        self._bookkeeper.transfer(trade.cash - part.cash)

    def _compare(self, snapshot: Snapshot, now: int) -> None:
        """What cannot be undone is booked only once two snapshots in a row agree on it."""
        books, ours = self._books, {ticket.venue_id for ticket in self._books.tickets}
        is_first = books.venue_balance is None
        differences = []
        for k, (beside, holding) in enumerate(zip(books.besides, snapshot.holdings, strict=True)):
            beside.held = holding.long + holding.short
            beside.orders = [n for n, at in snapshot.orders.items() if at == k and n not in ours]
            if is_first and self._client.is_spot:
                beside.kept = holding.long
            differences.append(self._share_out(k, holding))
        gap = snapshot.balance - books.balance
        if abs(gap) < 0.5 * 10.0 ** -decimals(self._trader.currency):
            # Rounding alone, which must not add up over the years.
            self._bookkeeper.round_off(gap)
            gap = 0.0
        differences.append(gap)
        books.venue_balance, books.margin_used = snapshot.balance, snapshot.margin_used
        books.compared_at = time.time_ns()
        if any(differences) and differences == self._differences:
            self._write_off(differences, now)
            differences = []
        if self._client.is_spot and books.is_flattening and not books.tickets:
            self._set_dust_aside(now)
        self._differences = differences
        books.is_in_doubt = any(differences)

    def _share_out(self, k: int, holding: Holding) -> float:
        """Set what is not ours. Returns the units of ours that the venue lacks."""
        beside, own = self._books.besides[k], self._broker.position(k)
        long = units_after(holding.long, -max(own, 0.0))
        short = units_after(holding.short, -min(own, 0.0))
        missing = min(long, 0.0) + max(short, 0.0)
        long, short = max(long, 0.0), min(short, 0.0)
        if self._client.is_spot:
            beside.dust = min(beside.dust, long)
            long = units_after(long, -beside.dust)
            surplus = max(long - beside.kept, 0.0)
            price = self._state.tracks[k].close or math.inf
            is_much = surplus and self._client.tradable(k, surplus, price)
            beside.kept, long = (beside.kept, surplus) if is_much else (long, 0.0)
        beside.long, beside.short, beside.price = long, short, 0.0
        if holding.price and (foreign := long + short):
            entry = float(self._trader.portfolio.positions["entry"][k])
            beside.price = (holding.price * (own + foreign) - entry * own) / foreign
        elif holding.price and not missing:
            self._bookkeeper.set_entry(k, holding.price)
        return missing

    def _write_off(self, differences: list[float], now: int) -> None:
        *missing, gap = differences
        for k, units in enumerate(missing):
            if units:
                held = self._trader.portfolio.positions[k]
                trade = Traded("", k, now, units, float(held["mark"] or held["entry"]), cash=0.0)
                self._bookkeeper.take_over(self._order_for(trade, Cause.BY_HAND), trade)
        if gap:
            self._on_cash(Cashflow(gap, "the venue's history does not say why"))

    def _set_dust_aside(self, now: int) -> None:
        """A position that is too small to sell would keep the account from ever being flat."""
        for k, track in enumerate(self._state.tracks):
            units = self._broker.position(k)
            if units and not self._client.tradable(k, units, track.close * _DUST_MARGIN):
                trade = Traded("", k, now, -units, track.close, cash=0.0)
                self._bookkeeper.take_over(self._order_for(trade, Cause.FLATTEN), trade)
                self._books.besides[k].dust += units

    def _order_for(self, trade: Traded, cause: Cause) -> Order:
        self._books.externals += 1
        self._broker.on_external_fill(trade.k)
        order = Order(
            -self._books.externals, trade.k, self._state.closed or 0, trade.units, cause=cause
        )
        self.external.append(replace(order, status=OrderStatus.FILLED, filled=trade.units))
        deed = _CLOSED_BY[cause].format(f"{abs(trade.units):,.8g} units")
        self._tell(f"{cause.name} {trade.k}", f"{self._trader.instruments[trade.k]}: {deed}.")
        return order

    def _announce(self) -> None:
        for k, beside in enumerate(self._books.besides):
            name = str(self._trader.instruments[k])
            if beside.is_foreign != self._announced[k]:
                again = f"{name} has nothing foreign any more, and is traded again."
                self._tell(
                    "", f"{name}: {pause_notice(name, beside)}" if beside.is_foreign else again
                )
            self._announced[k] = beside.is_foreign


def _others_facing(beside: Beside, side: float) -> float:
    return -beside.short if side > 0 else beside.long + beside.kept


def _give_up(beside: Beside, side: float, size: float) -> None:
    if side > 0:
        beside.short = min(units_after(beside.short, size), 0.0)
    else:
        beside.kept = max(beside.kept - max(size - beside.long, 0.0), 0.0)
        beside.long = max(units_after(beside.long, -size), 0.0)
