"""The execution client for a spot account at an exchange."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from backtests.clock import SECOND
from bot.brokers.ccxt_dialects import DIALECTS, Fill, Market, VenueOrder, exact, unless_missing
from bot.brokers.ccxt_quirks import trading_quirks
from bot.brokers.ccxt_session import Declined, Session
from bot.brokers.interface import (
    Accepted,
    AccountInfo,
    Activity,
    Cashflow,
    Ended,
    Event,
    Holding,
    NotSent,
    Refused,
    Snapshot,
    Traded,
)
from bot.store.documents import Ticket
from bot.venues import LiveVenue, Retries, Venue, VenueError
from bot.venues.retries import BadReply, NotListed
from forecasting.errors import InputError
from strategies.instruments.catalog import valued_as
from strategies.instruments.instrument import Instrument

# How long the history may lack a fill that its order shows, or an order that it once had.
_LONGEST_LAG = 300.0
_HALT_WAIT = 5.0
_ZERO = Decimal(0)


@dataclass(frozen=True)
class _Reading:
    """`orders` go by ticket. With `is_lagging`, the history has yet to show a fill or an order."""

    working: dict[str, int]
    orders: dict[str, VenueOrder]
    fills: list[Fill]
    place: Any
    is_lagging: bool
    vanished: set[str]


class CcxtClient:
    """Trades on the exchange's test network, unless it is for `real_money`.

    The account's currency is the one that all the instruments are priced in, and a position is all
    that it holds of a coin. The cursor has a place in the history of fills, and the balances that
    they lead to: a change that no fill explains is a deposit or a withdrawal.
    """

    is_spot = True

    def __init__(
        self,
        exchange: str,
        api_url: str | None,
        *,
        real_money: bool,
        retries: Retries | None = None,
        timeout: float = 10.0,
        rate_limit: bool = True,
    ) -> None:
        self._name = name = exchange.strip().lower()
        quirks = trading_quirks(name)
        options: dict[str, Any] = {
            "retries": retries or Retries(),
            "timeout": timeout,
            "rate_limit": rate_limit,
        }
        self._session = Session(name, quirks, api_url, real_money=real_money, **options)
        self._prices = Venue(
            name, api_url, skip_bad=True, test_network=not real_money, spot_only=True, **options
        )
        self.venue: LiveVenue = self._prices
        self.sync_seconds = quirks.sync_seconds
        self._markets: list[Market] = []
        self._missed_at: dict[str, float] = {}
        self._dialect = DIALECTS[name](self._session, self._markets)

    def close(self) -> None:
        self._session.close()
        self._prices.close()

    def account(self, instruments: Sequence[Instrument]) -> AccountInfo:
        self._markets = self._spot_markets(instruments)
        self._currency = self._markets[0]["quote"]
        self._dialect = dialect = DIALECTS[self._name](self._session, self._markets)
        with _keys_checked():
            name = dialect.account_id()
            dialect.open_orders()
            for _ in range(3):
                place, coins = dialect.end_of_history(), self._coins()
                if not dialect.fills(place)[0]:
                    balance = float(coins[self._currency])
                    currency = valued_as(self._currency)
                    return AccountInfo(name, currency, balance, _cursor(place, coins))
        raise VenueError(f"The account at {self._name} is trading too fast to be read.")

    def tradable(self, k: int, units: float, price: float) -> float:
        amount = _stepped(abs(units), self._markets[k]["precision"]["amount"], ROUND_FLOOR)
        if not amount or self._shortfall(k, amount, exact(price)):
            return 0.0
        return math.copysign(float(amount), units)

    def largest(self, k: int) -> float:
        limits = self._markets[k]["limits"]
        caps = (limits.get(kind, {}).get("max") for kind in ("amount", "market"))
        return float(min(filter(None, caps), default=math.inf))

    def submit(self, ticket: Ticket, exits: Sequence[Ticket] = ()) -> None:
        amount, price = self._rounded(ticket, exits)
        try:
            self._session.set_clock()
        except VenueError as error:
            raise NotSent(str(error)) from None
        try:
            self._dialect.place(ticket, amount, price)
        except BadReply as error:
            raise VenueError(f"{self._name} gave no usable answer: {error}.") from None
        except Declined as error:
            raise self._turned_down(ticket, error) from None

    def cancel(self, ticket: Ticket) -> None:
        with _keys_checked():
            unless_missing(lambda: self._dialect.cancel(ticket))

    def activity(self, cursor: str, tickets: Sequence[Ticket], *, thorough: bool) -> Activity:
        stored = json.loads(cursor)
        coins = {coin: Decimal(amount) for coin, amount in stored["coins"].items()}
        with _keys_checked():
            working = self._dialect.open_orders()
            if tickets and not thorough and _are_resting(tickets, working):
                # Kraken allows one read of its history in six seconds.
                return Activity([], cursor, None)
            reading = self._read(stored["place"], tickets, working)
            events = self._events(reading, tickets)
            for fill in reading.fills:
                for coin, change in self._changes(fill).items():
                    if coin in coins:
                        coins[coin] += change
            untold = Activity(events, _cursor(reading.place, coins), None)
            if reading.is_lagging or not (events or thorough):
                return untold
            held = self._coins()
            if held != coins:
                # Money has moved, or else a fill has come since the history was read.
                again = self._read(stored["place"], tickets, self._dialect.open_orders())
                if again != reading or self._coins() != held:
                    return untold
        if moved := held[self._currency] - coins.get(self._currency, _ZERO):
            kind = "A deposit" if moved > 0 else "A withdrawal"
            events.append(Cashflow(float(moved), f"{kind}, or a trade in another pair"))
        holdings = [Holding(float(held[market["base"]])) for market in self._markets]
        snapshot = Snapshot(float(held[self._currency]), holdings, reading.working)
        return Activity(events, _cursor(reading.place, held), snapshot)

    def _spot_markets(self, instruments: Sequence[Instrument]) -> list[Market]:
        if futures := [one for one in instruments if one.settlement]:
            raise InputError(f"{futures[0]} is a future, and only spot pairs can be traded.")
        markets = [self._prices.market(instrument) for instrument in instruments]
        symbols = [market["symbol"] for market in markets]
        if len({market["quote"] for market in markets}) != 1 or len(set(symbols)) < len(symbols):
            raise InputError(
                "A spot account trades different coins against one currency, and these are "
                f"{', '.join(symbols) or 'none'}."
            )
        return markets

    def _coins(self) -> dict[str, Decimal]:
        balances = self._dialect.balances()
        names = (self._currency, *(market["base"] for market in self._markets))
        return {coin: balances.get(coin, _ZERO) for coin in names}

    def _rounded(self, ticket: Ticket, exits: Sequence[Ticket]) -> tuple[Decimal, Decimal | None]:
        """Never to more units, or to a worse price."""
        if exits or ticket.kind not in ("market", "limit"):
            raise Refused(f"Only market and limit orders are sent to {self._name}.")
        market = self._markets[ticket.k]
        steps, asked = market["precision"], ticket.price if ticket.kind == "limit" else ticket.bound
        amount, price = _stepped(abs(ticket.units), steps["amount"], ROUND_FLOOR), None
        if asked or ticket.kind == "limit":
            inwards = ROUND_FLOOR if ticket.units > 0 else ROUND_CEILING
            price = _stepped(asked, steps["price"], inwards)
        fault = self._shortfall(ticket.k, amount, price)
        if amount > (most := self.largest(ticket.k)):
            fault = f"over the largest size of {most:g}"
        if fault:
            raise Refused(f"An order for {amount:f} {market['base']} is {fault} at {self._name}.")
        return amount, price

    def _shortfall(self, k: int, amount: Decimal, price: Decimal | None) -> str:
        market = self._markets[k]
        size = exact(market["limits"]["amount"]["min"] or market["precision"]["amount"])
        value = exact(market["limits"]["cost"]["min"] or 0)
        if amount < size:
            return f"under the smallest size of {size.normalize():f}"
        if price is not None and (price <= 0 or amount * price < value):
            return f"under the smallest value of {value.normalize():f} {market['quote']}"
        return ""

    def _turned_down(self, ticket: Ticket, error: Declined) -> VenueError:
        if error.verdict == "halted":
            return NotSent(str(error), _HALT_WAIT)
        if error.verdict in ("busy", "clock"):
            return NotSent(str(error), self._session.asked_wait() or 1.0)
        is_short = ticket.units < 0 and "insufficient" in str(error).lower()
        return Refused(f"{error}{' A spot account cannot go short.' * is_short}")

    def _read(self, place: Any, tickets: Sequence[Ticket], working: list[VenueOrder]) -> _Reading:
        """The open orders were read first, so that one which ends meanwhile is still found."""
        dialect, orders = self._dialect, {}
        for ticket in tickets:
            if order := _among(working, ticket) or (
                dialect.order(ticket.k, ticket.venue_id)
                if ticket.venue_id
                else dialect.ended_order(ticket)
            ):
                orders[ticket.id] = order
        fills, place = dialect.fills(place)
        if sought := [one for one in tickets if not one.venue_id and one.id not in orders]:
            # A request that was still on its way may have filled since it was looked for.
            known, ks = {order.id for order in orders.values()}, {one.k for one in sought}
            others = {fill.order: fill.k for fill in fills if fill.order not in known}
            found = [dialect.order(k, name) for name, k in others.items() if k in ks]
            if None in found:
                raise VenueError(f"{self._name} lists a fill, but not yet its order.")
            late = [order for order in found if order]
            orders |= {one.id: order for one in sought if (order := _among(late, one))}
        # To end one too early could have its units ordered twice.
        now, missed = self._session.now(), self._missed_at
        absent = (one.id for one in tickets if one.venue_id and one.id not in orders)
        self._missed_at = missed = {name: missed.get(name, now) for name in absent}
        vanished = {name for name, time in missed.items() if now - time >= _LONGEST_LAG}
        is_lagging = len(vanished) < len(missed)
        for ticket in tickets:
            if (order := orders.get(ticket.id)) and (units := _untold(ticket, order, fills)):
                if order.status == "open" or now - order.changed < _LONGEST_LAG:
                    is_lagging = True
                    continue
                # Its fee then shows as a change in the balance.
                cost, time = order.cost * units / order.filled, round(order.changed * SECOND)
                fills.append(Fill(order.id, ticket.k, time, units, cost))
        places = {order.id: order.k for order in working if order.k is not None}
        return _Reading(places, orders, fills, place, is_lagging, vanished)

    def _events(self, reading: _Reading, tickets: Sequence[Ticket]) -> list[Event]:
        events, ends = list[Event](), list[Event]()
        owners = {ticket.venue_id: ticket.id for ticket in tickets if ticket.venue_id}
        for ticket in tickets:
            order = reading.orders.get(ticket.id)
            if order is None:
                if ticket.id in reading.vanished:
                    ends.append(Ended(ticket.id, "cancelled", f"{self._name} no longer has it"))
                continue
            if not ticket.venue_id:
                owners[order.id] = ticket.id
                events.append(Accepted(ticket.id, order.id))
            if order.status == "open" or _untold(ticket, order, reading.fills):
                continue
            if ticket.kind == "market" and order.status in ("expired", "cancelled"):
                reason = order.reason or "no more was offered within its price bound"
                ends.append(Ended(ticket.id, "cancelled", reason))
            else:
                ends.append(Ended(ticket.id, order.status, order.reason))
        rates: dict[str, Decimal | None] = {}
        trades = [self._traded(owners.get(fill.order, ""), fill, rates) for fill in reading.fills]
        return [*events, *trades, *ends]

    def _changes(self, fill: Fill) -> dict[str, Decimal]:
        base, paid = self._markets[fill.k]["base"], fill.cost.copy_sign(fill.units)
        changes = {base: fill.units, self._currency: -paid}
        return {coin: change - fill.fees.get(coin, 0) for coin, change in changes.items()}

    def _traded(self, ticket: str, fill: Fill, rates: dict[str, Decimal | None]) -> Traded:
        market, fees = self._markets[fill.k], dict(fill.fees)
        price = fill.cost / abs(fill.units)
        in_base, in_quote = fees.pop(market["base"], _ZERO), fees.pop(self._currency, _ZERO)
        inside, outside = in_quote + in_base * price, _ZERO
        for coin in [coin for coin, fee in fees.items() if fee]:
            if fill.fee_value is not None:
                outside = max(fill.fee_value - inside, _ZERO)
                break
            rate = rates[coin] = rates[coin] if coin in rates else self._rate(coin)
            outside += fees[coin] * rate if rate else fill.cost * exact(market["taker"] or 0)
        return Traded(
            ticket,
            fill.k,
            fill.time,
            float(fill.units),
            float(price),
            cash=float(self._changes(fill)[self._currency]),
            fee=float(inside + outside),
            base_fee=float(in_base),
            outside_fee=float(outside),
            closed=float(min(fill.units, _ZERO)),
            rate=1.0,
        )

    def _rate(self, coin: str) -> Decimal | None:
        """Without a price for a fee's coin, the fill is still booked, at the usual fee."""
        try:
            return exact(self._prices.quote(Instrument(coin, self._currency)).mid)
        except (NotListed, VenueError):
            return None


@contextmanager
def _keys_checked() -> Iterator[None]:
    try:
        yield
    except Declined as error:
        if error.verdict == "key":
            raise InputError(str(error)) from None
        raise


def _cursor(place: Any, coins: dict[str, Decimal]) -> str:
    amounts = {coin: f"{amount.normalize():f}" for coin, amount in coins.items()}
    return json.dumps({"place": place, "coins": amounts}, sort_keys=True)


def _stepped(number: float, step: float, rounding: str) -> Decimal:
    """A float's own error costs no step.

    >>> _stepped(0.3 - 0.1, 1e-05, ROUND_FLOOR), _stepped(101.239, 0.01, ROUND_FLOOR)
    (Decimal('0.20000'), Decimal('101.23'))
    """
    size = exact(step).normalize()
    whole = (exact(f"{round(number, 11):.14g}") / size).to_integral_value(rounding)
    return int(whole) * size


def _among(orders: Sequence[VenueOrder], ticket: Ticket) -> VenueOrder | None:
    if ticket.venue_id:
        return next((order for order in orders if order.id == ticket.venue_id), None)
    return next((order for order in orders if order.client_id == ticket.id), None)


def _untold(ticket: Ticket, order: VenueOrder, fills: Sequence[Fill]) -> Decimal:
    """What the order has filled beyond the fills known. An adopted one had fills before ours."""
    told = exact(abs(ticket.filled)) + sum(abs(one.units) for one in fills if one.order == order.id)
    missing = round(abs(order.filled) - told, 9)
    is_whole = ticket.id.startswith("#") or missing <= abs(order.filled) * Decimal("1e-12")
    return _ZERO if is_whole else missing.copy_sign(order.filled)


def _are_resting(tickets: Sequence[Ticket], working: Sequence[VenueOrder]) -> bool:
    return all(
        ticket.venue_id and (order := _among(working, ticket)) and not _untold(ticket, order, [])
        for ticket in tickets
    )
