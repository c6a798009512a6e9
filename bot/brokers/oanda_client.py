"""Orders at OANDA. What came of them is read from the account's history, never from a reply."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from backtests.clock import SECOND, iso
from bot.brokers.interface import AccountInfo, Activity, Ended, Holding, NotSent, Refused, Snapshot
from bot.brokers.oanda_history import History
from bot.store.documents import Ticket
from bot.venues import LiveVenue, VenueError
from bot.venues.oanda import Oanda
from bot.venues.retries import BadReply
from bot.venues.web import NoConnection, Reply
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from strategies.portfolio.accounting import ROUNDING

_ON_FILL = {
    "stop_loss": ("stopLossOnFill", "price"),
    "take_profit": ("takeProfitOnFill", "price"),
    "trailing_stop": ("trailingStopLossOnFill", "distance"),
}
_LONGEST_WAIT = 60.0


class OandaClient:
    """An `ExecutionClient`. Every order reduces first, so a hedging account is netted too."""

    is_spot, sync_seconds = False, 2.0

    def __init__(self, api_url: str | None, **options: Any) -> None:
        self._oanda = Oanda(api_url, **options)
        self.venue: LiveVenue = self._oanda
        self._session = self._oanda.session
        self._listings: list[dict[str, Any]] = []
        self._places: dict[str, int] = {}

    def close(self) -> None:
        self._oanda.close()

    def account(self, instruments: Sequence[Instrument]) -> AccountInfo:
        self._listings = [self._oanda.listing(one) for one in instruments]
        self._places = {listing["name"]: k for k, listing in enumerate(self._listings)}

        def read(reply: Reply) -> AccountInfo:
            account = reply.json()["account"]
            return AccountInfo(
                self._session.account.rpartition("/")[2],
                self._session.safe(account["currency"]),
                float(account["balance"]),
                str(_last_id(reply.json())),
            )

        def is_linked(reply: Reply) -> bool:
            own = self._session.account.rpartition("/")[2]
            return any(a["id"] == own and a.get("mt4AccountID") for a in reply.json()["accounts"])

        info = self._session.get(f"{self._session.account}/summary", {}, read)
        # If this cannot be found out, OANDA still refuses each order.
        with suppress(VenueError):
            if self._session.get("/v3/accounts", {}, is_linked):
                raise InputError(
                    "This oanda account is linked to MetaTrader 4, where an order cannot carry our "
                    "id. Without that a lost reply could double it. Use one that is not linked."
                )
        return info

    def tradable(self, k: int, units: float, price: float) -> float:
        listing = self._listings[k]
        scale = 10.0 ** int(listing["tradeUnitsPrecision"])
        size = math.floor(abs(units) * scale * (1 + ROUNDING)) / scale
        return math.copysign(size, units) if size >= float(listing["minimumTradeSize"]) else 0.0

    def largest(self, k: int) -> float:
        return float(self._listings[k].get("maximumOrderUnits", 0)) or math.inf

    def submit(self, ticket: Ticket, exits: Sequence[Ticket] = ()) -> None:
        reply = self._send("POST", "orders", {"order": self._order(ticket, exits)})
        if reply.status in (200, 201):
            return
        if reply.status in (400, 403, 404) and (reason := self._reason(reply)):
            if reason == "CLIENT_ORDER_ID_ALREADY_EXISTS":
                return
            if reply.status != 403:
                raise Refused(reason)
        if reply.status in (401, 403):
            raise NotSent("oanda does not let the key trade.", _LONGEST_WAIT)
        raise VenueError(f"oanda answered HTTP {reply.status}.")

    def cancel(self, ticket: Ticket) -> None:
        reply = self._send("PUT", f"orders/{int(ticket.venue_id)}/cancel")
        if reply.status not in (200, 404):
            raise VenueError(f"oanda answered HTTP {reply.status}.")

    def activity(self, cursor: str, tickets: Sequence[Ticket], *, thorough: bool) -> Activity:
        transactions = self._since(int(cursor))
        last = int(transactions[-1]["id"]) if transactions else int(cursor)
        try:
            parts = self._standing(last) if thorough or transactions else None
        except VenueError:
            if not transactions:
                raise
            parts = None
        try:
            pending = parts["pendingOrders"]["orders"] if parts else []
            history = History(tickets, self._places, self._session.safe)
            events, ids = history.read(transactions, pending), {str(one["id"]) for one in pending}
            snapshot = self._snapshot(parts) if parts else None
        except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError):
            raise VenueError("oanda's account is not in the usual form.") from None
        # A resting order can go without a word, as one may that is cancelled with its trade.
        events += [
            Ended(ticket.id, "cancelled", "It is no longer there.")
            for venue_id, ticket in history.working.items()
            if parts and venue_id not in ids
            if ticket.kind != "market" and (ticket.is_withdrawn or not ticket.parent)
        ]
        return Activity(events, str(last), snapshot)

    def _order(self, ticket: Ticket, exits: Sequence[Ticket]) -> dict[str, Any]:
        listing = self._listings[ticket.k]

        def price(value: float) -> str:
            return f"{value:.{int(listing['displayPrecision'])}f}"

        order = {
            "type": ticket.kind.upper(),
            "instrument": listing["name"],
            "units": f"{ticket.units:.{max(int(listing['tradeUnitsPrecision']), 0)}f}",
            "positionFill": "REDUCE_ONLY" if ticket.reduce_only else "REDUCE_FIRST",
            "clientExtensions": {"id": ticket.id},
        }
        if ticket.kind == "market":
            order |= {"timeInForce": "IOC", "priceBound": price(ticket.bound)}
        else:
            order |= {"timeInForce": "GTC", "price": price(ticket.price)}
            if ticket.expires is not None:
                order |= {"timeInForce": "GTD", "gtdTime": iso(ticket.expires // SECOND * SECOND)}
        for one in exits:
            name, key = _ON_FILL[one.kind]
            terms = {"timeInForce": "GTC", "clientExtensions": {"id": one.id}}
            order[name] = {key: price(one.price), **terms}
        return order

    def _send(self, method: str, route: str, body: Any = None) -> Reply:
        try:
            reply = self._session.send(method, f"{self._session.account}/{route}", body)
        except NoConnection as error:
            raise NotSent(f"oanda cannot be reached: {error}.") from None
        except BadReply as error:
            raise VenueError(f"oanda gave no answer: {error}.") from None
        if reply.status == 429:
            wait = min(reply.asked_wait or 1.0, _LONGEST_WAIT)
            raise NotSent("oanda asks for fewer requests.", wait)
        return reply

    def _reason(self, reply: Reply) -> str:
        """Empty if the reply is not OANDA's own, as a proxy's is not."""
        with suppress(BadReply, AttributeError):
            content = reply.json()
            stated = (content.get("orderRejectTransaction") or {}).get("rejectReason")
            said = stated or content.get("errorCode") or content.get("errorMessage") or ""
            return self._session.safe(str(said))
        return ""

    def _since(self, cursor: int) -> list[dict[str, Any]]:
        """The whole history after it, since a reply may be capped."""

        def read(reply: Reply) -> tuple[dict[int, Any], int]:
            content = reply.json()
            new = {int(one["id"]): one for one in content["transactions"]}
            return {n: new[n] for n in sorted(new) if n > cursor}, _last_id(content)

        found: list[dict[str, Any]] = []
        while True:
            route = f"{self._session.account}/transactions/sinceid"
            page, last = self._session.get(route, {"id": cursor}, read)
            found += page.values()
            cursor = max(page, default=cursor)
            if cursor == last or (page and cursor > last):
                return found
            if not page:
                raise VenueError(f"oanda's history ends at {last}, and ours at {cursor}.")

    def _standing(self, last: int) -> dict[str, Any] | None:
        """The replies by route, or None if anything has happened since that transaction."""
        get, path = self._session.get, self._session.account
        parts = {n: get(f"{path}/{n}", {}, Reply.json) for n in ("openPositions", "pendingOrders")}
        summary, at = get(f"{path}/summary", {}, lambda r: (one := r.json(), _last_id(one)))
        return parts | {"summary": summary} if at == last else None

    def _snapshot(self, parts: dict[str, Any]) -> Snapshot:
        holdings = [Holding() for _ in self._listings]
        for position in parts["openPositions"]["positions"]:
            if (k := self._places.get(position["instrument"])) is not None:
                long, short = (float(position[side]["units"]) for side in ("long", "short"))
                price = position["long" if long else "short"].get("averagePrice", 0)
                holdings[k] = Holding(long, short, 0.0 if long and short else float(price))
        # A trade's exit can only close that trade, so it pauses nothing.
        orders = {
            str(order["id"]): self._places[order["instrument"]]
            for order in parts["pendingOrders"]["orders"]
            if order.get("instrument") in self._places and "tradeID" not in order
        }
        account = parts["summary"]["account"]
        return Snapshot(
            float(account["balance"]), holdings, orders, float(account.get("marginUsed", 0))
        )


def _last_id(content: dict[str, Any]) -> int:
    return int(content.get("lastTransactionID") or content["account"]["lastTransactionID"])
