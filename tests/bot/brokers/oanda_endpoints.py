"""The replies of a stand-in OANDA account. Each is a status and the JSON to send with it."""

import re
from decimal import Decimal

from tests.bot.brokers import oanda_checks as checks
from tests.bot.brokers.oanda_ledger import USER_ID, ZERO, money, texts
from tests.bot.venues.oanda_stand_in import ACCOUNT_ID, Refusal, stamp

_SIDES = {"long": 1, "short": -1}
_NO_ORDER = {"errorCode": "ORDER_DOESNT_EXIST", "errorMessage": "The Order does not exist"}


class Endpoints:
    def __init__(self, orders):
        self.orders, self.ledger, self.terms = orders, orders.ledger, orders.terms

    def read(self, route, query):
        ledger, status = self.ledger, 200
        if route == "transactions/sinceid":
            reply = {"transactions": self._since(query.get("id", ""))}
            return status, reply | {"lastTransactionID": ledger.last_id}
        if route == "summary":
            reply = {"account": self._summary()}
        elif route == "pendingOrders":
            reply = {"orders": [self._order(one) for one in reversed(self.orders.pending.values())]}
        elif route == "openPositions":
            reply = {"positions": [self._position(name) for name in ledger.names]}
        elif route == "openTrades":
            reply = {"trades": [self._trade(one) for one in reversed(ledger.trades.values())]}
        elif found := re.fullmatch(r"orders/([^/]+)", route):
            order = self.orders.find(found[1])
            status, reply = (200, {"order": self._order(order)}) if order else (404, _NO_ORDER)
        else:
            raise Refusal(404, "Unrecognized endpoint")
        return status, texts(reply) | {"lastTransactionID": ledger.last_id}

    def create(self, body, fault=None):
        kind, fields = body["order"]["type"], checks.with_defaults(body["order"])
        ledger, first = self.ledger, self._begin()
        reason = checks.reject_reason(
            kind, fields, ledger.market.listed, ledger.time, self.orders.is_pending
        )
        if reason := reason or ("INSTRUMENT_NOT_TRADEABLE" if fault == "reject" else None):
            reject = ledger.record(f"{kind}_ORDER_REJECT", rejectReason=reason, **fields)
            return 400, {"orderRejectTransaction": reject} | _error(reason) | self._related(first)
        order = self.orders.place(kind, fields, fault)
        return 201, self._fate("order", order) | self._related(first)

    def cancel(self, specifier, fault=None):
        order, first = self.orders.find(specifier), self._begin()
        is_pending = order is not None and order.state == "PENDING"
        if is_pending and fault != "reject":
            self.orders.cancel(order, "CLIENT_REQUEST")
            reply = {"orderCancelTransaction": self.ledger.transactions[-1]}
            return 200, reply | self._related(first)
        reason = "ACCOUNT_ORDER_CANCEL_LOCKED" if is_pending else "ORDER_DOESNT_EXIST"
        named = {"clientOrderID": specifier[1:]} if specifier[0] == "@" else {"orderID": specifier}
        reject = self.ledger.record("ORDER_CANCEL_REJECT", rejectReason=reason, **named)
        reply = {"orderCancelRejectTransaction": reject} | _error(reason) | self._related(first)
        return 400 if is_pending else 404, reply

    def close(self, name, body, fault=None):
        """A side that is not named is left. Asking for an empty side rejects the whole request."""
        if name not in self.ledger.market.listed:
            raise Refusal(400, "Invalid value specified for 'instrument'")
        asked = {side: body.get(f"{side}Units", "NONE") for side in _SIDES}
        asked = {side: units for side, units in asked.items() if units != "NONE"}
        if not asked:
            return 400, _error("CLOSEOUT_POSITION_INCOMPLETE_SPECIFICATION")
        held = dict(zip(_SIDES, map(abs, self.ledger.sides(name)), strict=True))
        first, closing, reply = self._begin(), {}, {}
        for side, units in asked.items():
            size = held[side] if units == "ALL" else Decimal(units)
            closing[side] = {
                "instrument": name,
                "units": f"{-_SIDES[side] * size:f}",
                "timeInForce": "FOK",
                "positionFill": "REDUCE_ONLY",
                "reason": "POSITION_CLOSEOUT",
                f"{side}PositionCloseout": {"instrument": name, "units": units},
            }
            if f"{side}ClientExtensions" in body:
                closing[side]["clientExtensions"] = body[f"{side}ClientExtensions"]
            if reason := self._close_reason(name, size, held[side], fault):
                fields = closing[side] | {"rejectReason": reason}
                reject = self.ledger.record("MARKET_ORDER_REJECT", **fields)
                reply = {f"{side}OrderRejectTransaction": reject} | _error(reason)
                return 400 if held[side] else 404, reply | self._related(first)
        for side, fields in closing.items():
            reply |= self._fate(f"{side}Order", self.orders.place("MARKET", fields, fault))
        return 200, reply | self._related(first)

    def conversions(self, names):
        currencies = {part for name in names for part in name.split("_")} | {self.ledger.currency}
        found = []
        for currency in sorted(currencies - {"DE30"}):
            gain, loss = self.ledger.factors(currency)
            factors = {"accountGain": gain, "accountLoss": loss, "positionValue": (gain + loss) / 2}
            found.append(texts({"currency": currency} | factors))
        return found

    def _close_reason(self, name, size, held, fault):
        if not held:
            return "CLOSEOUT_POSITION_DOESNT_EXIST"
        if size > held:
            return "CLOSEOUT_POSITION_UNITS_EXCEED_POSITION_SIZE"
        if fault == "reject":
            return "CLOSEOUT_POSITION_REJECT"
        entry = self.ledger.market.listed[name]
        return "UNITS_INVALID" if size < 0 else checks.units_reason(str(size), entry)

    def _begin(self):
        self.ledger.begin()
        return len(self.ledger.transactions)

    def _related(self, first):
        ids = [one["id"] for one in self.ledger.transactions[first:]]
        return {"relatedTransactionIDs": ids, "lastTransactionID": self.ledger.last_id}

    def _fate(self, prefix, order):
        created, *later = self.ledger.transactions[int(order.id) - 1 :]
        words = {"ORDER_FILL": "Fill", "ORDER_CANCEL": "Cancel"}
        own = {words[one["type"]]: one for one in later if one.get("orderID") == order.id}
        return {
            f"{prefix}{word}Transaction": one for word, one in ({"Create": created} | own).items()
        }

    def _since(self, text):
        if not text.isdecimal():
            raise Refusal(400, "Invalid value specified for 'id'")
        if int(text) > len(self.ledger.transactions):
            raise Refusal(416, "The Transaction ID is beyond the Account's last")
        return self.ledger.transactions[int(text) : int(text) + self.terms.page]

    def _summary(self):
        ledger = self.ledger
        nav, mid_nav, used = ledger.nav(), ledger.nav(at_mid=True), ledger.margin_used()
        value = sum((ledger.value(t.name, t.units) for t in ledger.trades.values()), ZERO)
        return {
            "id": ACCOUNT_ID,
            "alias": "Primary",
            "currency": ledger.currency,
            "createdByUserID": USER_ID,
            "createdTime": ledger.transactions[0]["time"],
            "hedgingEnabled": ledger.hedging,
            "marginRate": "0.02",
            "balance": ledger.balance,
            "NAV": nav,
            "unrealizedPL": nav - ledger.balance,
            "pl": ledger.realized,
            "resettablePL": ledger.realized,
            "financing": ledger.financing,
            "commission": ledger.commission,
            "positionValue": money(value),
            "marginUsed": used,
            "marginAvailable": money(max(nav - used, 0)),
            "withdrawalLimit": money(max(min(nav - used, ledger.balance), 0)),
            "marginCloseoutNAV": mid_nav,
            "marginCloseoutMarginUsed": used,
            "marginCloseoutPercent": round(used / 2 / mid_nav, 5) if mid_nav > 0 else "1.00000",
            "openTradeCount": len(ledger.trades),
            "openPositionCount": len(ledger.names),
            "pendingOrderCount": len(self.orders.pending),
            "lastTransactionID": ledger.last_id,
        }

    @staticmethod
    def _order(order):
        """One that depends on a trade names neither an instrument nor units."""
        hidden = ("reason", "orderFillTransactionID")
        shown = {key: value for key, value in order.fields.items() if key not in hidden}
        shown |= {"id": order.id, "type": order.type, "state": order.state}
        if order.type == "TRAILING_STOP_LOSS":
            shown["trailingStopValue"] = order.level
        return shown | {"createTime": stamp(order.time)} | order.outcome

    def _position(self, name):
        ledger, position = self.ledger, {"instrument": name}
        for word, side in _SIDES.items():
            trades = ledger.held(name, side)
            units = sum((trade.units for trade in trades), ZERO)
            position[word] = {"units": units, "unrealizedPL": ledger.unrealized(trades)}
            if trades:
                average = sum(trade.units * trade.price for trade in trades) / units
                position[word]["averagePrice"] = ledger.rounded(name, average)
                position[word]["tradeIDs"] = [trade.id for trade in trades]
        position["unrealizedPL"] = sum(position[word]["unrealizedPL"] for word in _SIDES)
        return position | {"marginUsed": ledger.margin(name, *ledger.sides(name))}

    def _trade(self, trade):
        keys = {kind: key.replace("OnFill", "Order") for key, kind in checks.ON_FILL.items()}
        return {
            "id": trade.id,
            "instrument": trade.name,
            "price": trade.price,
            "openTime": stamp(trade.time),
            "state": "OPEN",
            "initialUnits": trade.initial_units,
            "currentUnits": trade.units,
            "realizedPL": money(trade.realized),
            "unrealizedPL": self.ledger.unrealized([trade]),
            "financing": money(trade.financing),
            "marginUsed": self.ledger.margin(trade.name, trade.units),
            "clientExtensions": trade.extensions,
        } | {keys[one.type]: self._order(one) for one in trade.dependents if one.state == "PENDING"}


def _error(reason):
    return {"errorCode": reason, "errorMessage": reason.replace("_", " ").capitalize()}
