"""Each exchange's own routes for orders, fills and balances.

ccxt signs and sends them. Its unified calls would lose what the books rest on: exact amounts, the
coin of a fee on Kraken, and a place in the history from which to go on.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, Literal, Protocol, TypeVar

from backtests.clock import DAY, SECOND
from bot.brokers.ccxt_session import Declined, Session
from bot.store.documents import Ticket

T = TypeVar("T")
# ccxt's description of a pair.
Market = dict[str, Any]
Status = Literal["open", "filled", "cancelled", "expired", "rejected"]

_SHORTEST_LIFE, _LONGEST_LIFE = 5.0, 55.0


@dataclass(frozen=True)
class VenueOrder:
    """`filled` is negative for a sale. `changed` is in seconds."""

    id: str
    client_id: str
    k: int | None
    status: Status
    filled: Decimal
    cost: Decimal
    changed: float
    reason: str = ""


@dataclass(frozen=True)
class Fill:
    """`fees` go by coin. `fee_value` is their sum in the quote currency, if the venue says."""

    order: str
    k: int
    time: int
    units: Decimal
    cost: Decimal
    fees: dict[str, Decimal] = field(default_factory=dict)
    fee_value: Decimal | None = None


class Dialect(Protocol):
    """A `place` in the history is anything that JSON can hold."""

    def __init__(self, session: Session, markets: Sequence[Market]) -> None: ...

    def account_id(self) -> str:
        """Confirm that the key may read all that is needed. Empty if the venue names none."""

    def balances(self) -> dict[str, Decimal]:
        """By coin, with what working orders hold."""

    def place(self, ticket: Ticket, amount: Decimal, price: Decimal | None) -> None:
        """A market ticket with a price is a limit order whose rest is cancelled at once."""

    def cancel(self, ticket: Ticket) -> None: ...

    def open_orders(self) -> list[VenueOrder]: ...

    def order(self, k: int, venue_id: str) -> VenueOrder | None: ...

    def ended_order(self, ticket: Ticket) -> VenueOrder | None:
        """By the client's id, for an order that was not among the open ones just now."""

    def end_of_history(self) -> Any: ...

    def fills(self, place: Any) -> tuple[list[Fill], Any]:
        """Those after the `place`, oldest first, and the place after them."""


class Binance:
    """A place is the id and the time of each pair's last fill."""

    page = 1000
    _STATUS: dict[str, Status] = {  # noqa: RUF012
        "FILLED": "filled",
        "CANCELED": "cancelled",
        "REJECTED": "rejected",
        "EXPIRED": "expired",
        "EXPIRED_IN_MATCH": "cancelled",
    }

    def __init__(self, session: Session, markets: Sequence[Market]) -> None:
        self._session, self._pairs = session, [market["id"] for market in markets]

    def account_id(self) -> str:
        uid, can_trade = self._account(lambda reply: (reply.get("uid", ""), reply["canTrade"]))
        if not can_trade:
            raise Declined("key", "binance says that this account may not trade.")
        return str(uid)

    def balances(self) -> dict[str, Decimal]:
        def parse(reply: Any) -> dict[str, Decimal]:
            return {
                self._session.coin(row["asset"]): exact(row["free"]) + exact(row["locked"])
                for row in reply["balances"]
            }

        return self._account(parse)

    def place(self, ticket: Ticket, amount: Decimal, price: Decimal | None) -> None:
        order = {
            "symbol": self._pairs[ticket.k],
            "side": "BUY" if ticket.units > 0 else "SELL",
            "type": "MARKET" if price is None else "LIMIT",
            "quantity": f"{amount:f}",
            "newClientOrderId": ticket.id,
        }
        if price is not None:
            lasting = "IOC" if ticket.kind == "market" else "GTC"
            order |= {"price": f"{price:f}", "timeInForce": lasting}
        self._session.send("privatePostOrder", self._timed(order), lambda reply: reply["orderId"])

    def cancel(self, ticket: Ticket) -> None:
        which = (
            {"orderId": self._number(ticket.venue_id)}
            if ticket.venue_id
            else {"origClientOrderId": ticket.id, "newClientOrderId": self._renamed(ticket)}
        )
        query = {"symbol": self._pairs[ticket.k], **which}
        self._read("privateDeleteOrder", query, lambda reply: reply["orderId"])

    def open_orders(self) -> list[VenueOrder]:
        def parse(reply: Any) -> list[VenueOrder]:
            return [self._order(row) for row in _rows(reply)]

        pages = (self._read("privateGetOpenOrders", {"symbol": one}, parse) for one in self._pairs)
        return [order for page in pages for order in page]

    def order(self, k: int, venue_id: str) -> VenueOrder | None:
        return self._find(k, orderId=self._number(venue_id))

    def ended_order(self, ticket: Ticket) -> VenueOrder | None:
        return self._find(ticket.k, origClientOrderId=ticket.id) or self._find(
            ticket.k, origClientOrderId=self._renamed(ticket)
        )

    def end_of_history(self) -> Any:
        newest = {pair: self._trades(pair, limit=1) for pair in self._pairs}
        return {pair: rows[-1][0] if rows else [0, 0] for pair, rows in newest.items()}

    def fills(self, place: Any) -> tuple[list[Fill], Any]:
        if not place.keys() >= set(self._pairs):
            place = self.end_of_history() | place
        fills, after = [], {}
        for pair in self._pairs:
            number, time = last = place[pair]
            rows = self._trades_from(pair, number)
            if rows and rows[0][0] == last:
                rows = rows[1:]
            elif time:
                # The test network is wiped about once a month, and its ids start again.
                rows = [row for row in self._trades_from(pair, 0) if row[0][1] > time]
            after[pair] = rows[-1][0] if rows else last
            fills += [fill for _, fill in rows]
        return sorted(fills, key=lambda fill: fill.time), after

    def _trades_from(self, pair: str, number: int) -> list[tuple[list[int], Fill]]:
        rows = page = self._trades(pair, fromId=number, limit=self.page)
        while len(page) >= self.page and page[-1][0][0] >= number:
            number = page[-1][0][0] + 1
            page = self._trades(pair, fromId=number, limit=self.page)
            rows = rows + [row for row in page if row[0][0] >= number]
        return rows

    def _trades(self, pair: str, **query: int) -> list[tuple[list[int], Fill]]:
        def entry(row: Any) -> tuple[list[int], Fill]:
            return [int(row["id"]), int(row["time"])], Fill(
                self._id(row),
                self._pairs.index(pair),
                int(row["time"]) * SECOND // 1000,
                exact(row["qty"]) * (1 if row["isBuyer"] else -1),
                exact(row["quoteQty"]),
                {self._session.coin(row["commissionAsset"]): exact(row["commission"])},
            )

        def parse(reply: Any) -> list[tuple[list[int], Fill]]:
            return sorted(map(entry, _rows(reply)), key=lambda one: one[0])

        return self._read("privateGetMyTrades", {"symbol": pair, **query}, parse)

    def _find(self, k: int, **which: str) -> VenueOrder | None:
        query = {"symbol": self._pairs[k], **which}
        return unless_missing(lambda: self._read("privateGetOrder", query, self._order))

    def _order(self, row: Any) -> VenueOrder:
        return VenueOrder(
            self._id(row),
            row["clientOrderId"],
            self._pairs.index(row["symbol"]),
            self._STATUS.get(row["status"], "open"),
            exact(row["executedQty"]) * (1 if row["side"] == "BUY" else -1),
            exact(row["cummulativeQuoteQty"]),
            int(row["updateTime"]) / 1000,
        )

    def _account(self, parse: Callable[[Any], T]) -> T:
        return self._read("privateGetAccount", {"omitZeroBalances": "true"}, parse)

    def _read(self, route: str, query: dict[str, Any], parse: Callable[[Any], T]) -> T:
        return self._session.read(route, lambda: self._timed(query), parse)

    def _timed(self, query: dict[str, Any]) -> dict[str, Any]:
        now, life = self._session.now(), _life(self._session)
        return query | {"timestamp": int(now * 1000), "recvWindow": int(life * 1000)}

    @staticmethod
    def _id(row: Any) -> str:
        """Each pair numbers its own orders."""
        return f"{row['symbol']}-{int(row['orderId'])}"

    @staticmethod
    def _number(venue_id: str) -> str:
        return venue_id.rpartition("-")[2]

    @staticmethod
    def _renamed(ticket: Ticket) -> str:
        """A cancel replaces the client's id, with a random one unless it is given another."""
        return f"{ticket.id}-c"


class Kraken:
    """Its ids have no order, so a place is the time of each of the last few seconds' fills."""

    _OVERLAP = 5
    _STATUS: dict[str, Status] = {  # noqa: RUF012
        "closed": "filled",
        "canceled": "cancelled",
        "expired": "expired",
    }

    def __init__(self, session: Session, markets: Sequence[Market]) -> None:
        self._session, self._markets = session, markets
        self._places = {
            name: k for k, one in enumerate(markets) for name in (one["id"], one["altname"])
        }
        self._coins = {
            one["info"][side]: one[side] for one in markets for side in ("base", "quote")
        }

    def account_id(self) -> str:
        self._read("privatePostClosedOrders", {}, lambda result: result["closed"])
        return ""

    def balances(self) -> dict[str, Decimal]:
        def parse(result: Any) -> dict[str, Decimal]:
            totals: dict[str, Decimal] = {}
            for asset, row in result.items():
                coin = self._coin(asset)
                totals[coin] = totals.get(coin, 0) + exact(row["balance"])
            return totals

        return self._read("privatePostBalanceEx", {}, parse)

    def place(self, ticket: Ticket, amount: Decimal, price: Decimal | None) -> None:
        deadline = datetime.fromtimestamp(self._session.now() + _life(self._session), UTC)
        order = {
            "pair": self._markets[ticket.k]["id"],
            "type": "buy" if ticket.units > 0 else "sell",
            "ordertype": "market" if price is None else "limit",
            "volume": f"{amount:f}",
            "cl_ord_id": ticket.id,
            # Otherwise a sale pays its fee in coins, and all of them can never be sold.
            "oflags": "fciq",
            "deadline": f"{deadline:%Y-%m-%dT%H:%M:%SZ}",
        }
        if price is not None:
            order["price"] = f"{price:f}"
            if ticket.kind == "market":
                order["timeinforce"] = "IOC"
            elif ticket.expires and 60 * SECOND <= ticket.expires - ticket.time <= 28 * DAY:
                order |= {"timeinforce": "GTD", "expiretm": str(ticket.expires // SECOND)}
        self._session.send("privatePostAddOrder", order, lambda reply: reply["result"]["txid"][0])

    def cancel(self, ticket: Ticket) -> None:
        which = {"txid": ticket.venue_id} if ticket.venue_id else {"cl_ord_id": ticket.id}
        self._read("privatePostCancelOrder", which, lambda result: result["count"])

    def open_orders(self) -> list[VenueOrder]:
        def parse(result: Any) -> list[VenueOrder]:
            return [self._order(*entry) for entry in result["open"].items()]

        return self._read("privatePostOpenOrders", {}, parse)

    def order(self, k: int, venue_id: str) -> VenueOrder | None:
        def parse(result: Any) -> VenueOrder | None:
            return self._order(venue_id, result[venue_id]) if venue_id in result.keys() else None  # noqa: SIM118

        query = {"txid": venue_id}
        return unless_missing(lambda: self._read("privatePostQueryOrders", query, parse))

    def ended_order(self, ticket: Ticket) -> VenueOrder | None:
        query = {"cl_ord_id": ticket.id}
        orders = self._listed("privatePostClosedOrders", "closed", query, self._order)
        return next((order for order in orders if order.client_id == ticket.id), None)

    def end_of_history(self) -> Any:
        newest = next(self._trades({}), None)
        return self.fills({newest[0]: newest[1]})[1] if newest else {}

    def fills(self, place: Any) -> tuple[list[Fill], Any]:
        start = int(max(place.values(), default=0)) - self._OVERLAP
        listed = reversed(list(self._trades({"start": start} if place else {})))
        new = sorted((one for one in listed if one[0] not in place), key=lambda one: one[1])
        seen = place | {name: time for name, time, _ in new}
        # One second more than is asked for, however the venue rounds.
        kept = int(max(seen.values(), default=0)) - self._OVERLAP - 1
        ours = {name: fill for name, _, fill in new if fill}
        return self._as_booked(ours), {name: time for name, time in seen.items() if time >= kept}

    def _trades(self, query: dict[str, Any]) -> Iterator[tuple[str, float, Fill | None]]:
        """The newest first. One in another pair, or on margin, moves none of our coins."""

        def entry(name: str, row: Any) -> tuple[str, float, Fill | None]:
            k, time = self._places.get(row["pair"]), exact(row["time"])
            if k is None or exact(row.get("margin", 0)):
                return name, float(time), None
            units, fee = exact(row["vol"]) * (1 if row["type"] == "buy" else -1), exact(row["fee"])
            fees = {self._markets[k]["quote"]: fee}
            cost, order = exact(row["cost"]), row["ordertxid"]
            return name, float(time), Fill(order, k, int(time * SECOND), units, cost, fees, fee)

        # Merged fills could change after they were first seen.
        query = query | {"consolidate_taker": "false"}
        return self._listed("privatePostTradesHistory", "trades", query, entry)

    def _as_booked(self, fills: dict[str, Fill]) -> list[Fill]:
        """A trade states its fee in the quote currency. Only the ledger says what was taken."""

        def entry(_: str, row: Any) -> tuple[str, str, Decimal, Decimal]:
            return row["refid"], self._coin(row["asset"]), exact(row["amount"]), exact(row["fee"])

        if not fills:
            return []
        start = min(fill.time for fill in fills.values()) // SECOND - self._OVERLAP
        query, booked = {"type": "trade", "start": start}, dict[str, list[Any]]()
        try:
            for name, *change in self._listed("privatePostLedgers", "ledger", query, entry):
                booked.setdefault(name, []).append(change)
        except Declined:
            # Without leave to read it, a fee in coins shows as a position that does not match.
            return list(fills.values())
        return [self._corrected(fill, booked.get(name, [])) for name, fill in fills.items()]

    def _corrected(self, fill: Fill, changes: list[Any]) -> Fill:
        market = self._markets[fill.k]
        if not {coin for coin, _, _ in changes} >= {market["base"], market["quote"]}:
            return fill
        fees: dict[str, Decimal] = {}
        for coin, _, fee in changes:
            fees[coin] = fees.get(coin, 0) + fee
        paid = [amount for coin, amount, _ in changes if coin == market["quote"]]
        cost = abs(sum(paid, Decimal(0)))
        return Fill(fill.order, fill.k, fill.time, fill.units, cost, fees, fill.fee_value)

    def _listed(
        self, route: str, key: str, query: dict[str, Any], entry: Callable[[str, Any], T]
    ) -> Iterator[T]:
        """Pages count from the newest row, so one that arrives meanwhile repeats another."""

        def parse(result: Any) -> tuple[dict[str, T], int]:
            rows = sorted(result[key].items(), key=lambda row: -float(row[1].get("time", 0)))
            return {name: entry(name, row) for name, row in rows}, int(result["count"])

        offset, seen = 0, set[str]()
        while True:
            page, count = self._read(route, query | {"ofs": offset}, parse)
            yield from (one for name, one in page.items() if name not in seen)
            seen.update(page)
            offset += len(page)
            if not page or offset >= count:
                return

    def _order(self, name: str, row: Any) -> VenueOrder:
        filled, status = exact(row["vol_exec"]), self._STATUS.get(row["status"], "open")
        return VenueOrder(
            name,
            row.get("cl_ord_id") or "",
            self._places.get(row["descr"]["pair"]),
            "cancelled" if status == "filled" and filled < exact(row["vol"]) else status,
            filled * (1 if row["descr"]["type"] == "buy" else -1),
            exact(row["cost"]),
            float(row.get("closetm") or row["opentm"]),
            row.get("reason") or "",
        )

    def _coin(self, asset: str) -> str:
        """Coins that earn rewards by themselves are listed apart, and can be traded."""
        asset = asset.removesuffix(".F")
        return str(self._coins.get(asset) or self._session.coin(asset))

    def _read(self, route: str, query: dict[str, Any], parse: Callable[[Any], T]) -> T:
        return self._session.read(route, lambda: query, lambda reply: parse(reply["result"]))


DIALECTS: dict[str, type[Dialect]] = {"binance": Binance, "kraken": Kraken}


def exact(number: Any) -> Decimal:
    value = Decimal(str(number))
    if not value.is_finite():
        raise ValueError("not a number")
    return value


def unless_missing(request: Callable[[], T]) -> T | None:
    """None only if the venue says that it has no such order."""
    try:
        return request()
    except Declined as error:
        if error.verdict == "missing":
            return None
        raise


def _rows(reply: Any) -> list[Any]:
    if not isinstance(reply, list):
        raise TypeError("not a list")
    return reply


def _life(session: Session) -> float:
    """The seconds after which the venue is to drop a request that has yet to reach it."""
    return min(max(session.timeout, _SHORTEST_LIFE), _LONGEST_LIFE)
