"""An OANDA account's transactions as events."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from bot.brokers.interface import Accepted, Cashflow, Ended, Event, Traded
from bot.store.documents import Ticket
from bot.venues.oanda_replies import time_of
from strategies.portfolio.accounting import ROUNDING

Transaction = Mapping[str, Any]
_EXITS = {
    "STOP_LOSS_ORDER": "stop_loss",
    "TAKE_PROFIT_ORDER": "take_profit",
    "TRAILING_STOP_LOSS_ORDER": "trailing_stop",
}
_CASH = ("TRANSFER_FUNDS", "DAILY_FINANCING", "DIVIDEND_ADJUSTMENT")
# Any other reason for a cancellation, such as too little margin, is a refusal.
_OUTCOMES: dict[str, Any] = {
    **dict.fromkeys(("MARKET_HALTED", "INSTRUMENT_BID_HALTED", "INSTRUMENT_ASK_HALTED"), "halted"),
    **dict.fromkeys(("CLIENT_REQUEST", "CLIENT_REQUEST_REPLACED"), "cancelled"),
    **dict.fromkeys(("BOUNDS_VIOLATION", "INSUFFICIENT_LIQUIDITY"), "cancelled"),
    "LINKED_TRADE_CLOSED": "orphaned",
    "TIME_IN_FORCE_EXPIRED": "expired",
}


class History:
    """Reads one stretch of it. `working` are then the tickets still there, by the venue's ids.

    A second order with a ticket's id is not that ticket, so its fill counts as somebody else's.
    """

    def __init__(
        self, tickets: Sequence[Ticket], places: Mapping[str, int], safe: Callable[[str], str]
    ) -> None:
        self.working = {ticket.venue_id: ticket for ticket in tickets if ticket.venue_id}
        self._unseen = {ticket.id: ticket for ticket in tickets if not ticket.venue_id}
        self._filled = {ticket.id: ticket.filled for ticket in tickets}
        self._places, self._safe = places, safe
        self._openers: dict[str, str] = {}
        self._events: list[Event] = []

    def read(
        self, transactions: Iterable[Transaction], pending: Iterable[Transaction]
    ) -> list[Event]:
        """`pending` are the orders that work at its end, as far as those are known."""
        for one in transactions:
            kind = one["type"]
            if kind == "ORDER_FILL":
                self._fill(one)
            elif kind == "ORDER_CANCEL":
                reason = str(one.get("reason", ""))
                self._end(self._venue_id(one), _OUTCOMES.get(reason, "rejected"), reason)
            elif kind.endswith("_ORDER"):
                self._create(one)
            elif kind.endswith("_ORDER_REJECT"):
                self._reject(one)
            elif "accountBalance" in one or kind in _CASH:
                self._cash(one)
        for order in pending:
            self._create({**order, "type": f"{order.get('type')}_ORDER"})
        for venue_id, ticket in list(self.working.items()):
            # The rest of an immediate order may lapse without a transaction of its own.
            if ticket.kind == "market" and self._filled[ticket.id]:
                self._end(venue_id, "cancelled", "It filled in part.")
        # An entry ends only after the exits that its fill brought to life have been told.
        return sorted(self._events, key=lambda event: isinstance(event, Ended))

    def _create(self, one: Transaction) -> None:
        name, opener = _client_id(one), self._openers.get(one.get("tradeID", ""))
        if not name and opener:
            wanted = (opener, _EXITS.get(one["type"]))
            name = next((t.id for t in self._unseen.values() if (t.parent, t.kind) == wanted), "")
        self._accept(name, str(one["id"]))

    def _accept(self, name: str, venue_id: str) -> None:
        if ticket := self._unseen.pop(name, None):
            self.working[venue_id] = ticket
            self._events.append(Accepted(name, venue_id))

    def _reject(self, one: Transaction) -> None:
        reason = self._safe(str(one.get("rejectReason", "")))
        if reason != "CLIENT_ORDER_ID_ALREADY_EXISTS" and _client_id(one) in self._unseen:
            self._events.append(Ended(self._unseen.pop(_client_id(one)).id, "rejected", reason))

    def _venue_id(self, one: Transaction) -> str:
        self._accept(one.get("clientOrderID", ""), venue_id := str(one.get("orderID", "")))
        return venue_id

    def _end(self, venue_id: str, outcome: Any, reason: str = "") -> None:
        if ticket := self.working.pop(venue_id, None):
            self._events.append(Ended(ticket.id, outcome, self._safe(reason)))

    def _fill(self, one: Transaction) -> None:
        venue_id, units = self._venue_id(one), float(one["units"])
        fee = _amount(one, "commission") + _amount(one, "guaranteedExecutionFee")
        cash = _amount(one, "pl") + _amount(one, "financing") - fee
        if (k := self._places.get(one["instrument"])) is None:
            text = f"a trade in {self._safe(one['instrument'])}"
            self._events += [Cashflow(cash, text)] if cash else []
            return
        ticket, opened = self.working.get(venue_id), one.get("tradeOpened") or {}
        fill = Traded(
            ticket=ticket.id if ticket else "",
            k=k,
            time=time_of(one["time"]),
            units=units,
            price=float(one.get("fullVWAP") or one["price"]),
            cash=cash,
            fee=fee,
            financing=_amount(one, "financing"),
            closed=units - _amount(opened, "units"),
            spread=_spread(one.get("fullPrice") or {}),
            rate=_amount(one, "gainQuoteHomeConversionFactor"),
            is_closeout=one.get("reason") == "MARKET_ORDER_MARGIN_CLOSEOUT",
        )
        self._events.append(fill)
        if ticket:
            self._filled[ticket.id] += units
            if opened:
                self._openers[opened.get("tradeID", "")] = ticket.id
            if ticket.parent or abs(self._filled[ticket.id]) >= abs(ticket.units) * (1 - ROUNDING):
                self._end(venue_id, "filled")

    def _cash(self, one: Transaction) -> None:
        """One of a kind that is not known here shows as a difference in the balance."""
        text = self._safe(one["type"].lower().replace("_", " "))
        shares = one.get("positionFinancings") or ([one] if "instrument" in one else [])
        rest = _cash_of(one)
        for share in shares:
            if (k := self._places.get(share["instrument"])) is not None:
                self._events.append(Cashflow(_cash_of(share), text, k))
                rest -= _cash_of(share)
        if abs(rest) > ROUNDING:
            is_swap = one["type"] == "DAILY_FINANCING" and not shares
            self._events.append(Cashflow(rest, text, is_swap=is_swap))


def _client_id(one: Transaction) -> str:
    return str((one.get("clientExtensions") or {}).get("id", ""))


def _amount(one: Transaction, name: str) -> float:
    return float(one.get(name) or 0)


def _cash_of(one: Transaction) -> float:
    return sum(_amount(one, name) for name in ("amount", "financing", "dividendAdjustment"))


def _spread(price: Transaction) -> float:
    if not (price.get("bids") and price.get("asks")):
        return 0.0
    return max(float(price["asks"][0]["price"]) - float(price["bids"][0]["price"]), 0.0)
