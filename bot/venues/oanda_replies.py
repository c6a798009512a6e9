"""OANDA's replies in the product's own types. Its prices and sizes are text."""

import math
from typing import Any

import numpy as np

from bot.venues.candles import MILLISECOND
from bot.venues.interface import Quote, Terms
from bot.venues.retries import BadReply, MarketShut
from forecasting.arrays import Floats
from strategies.instruments.instrument import Instrument

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")


def time_of(text: str) -> int:
    return int(np.datetime64(text.removesuffix("Z"), "ns").astype(np.int64))


def candle_rows(candles: list[Any], unfinished: range = range(0)) -> tuple[Floats, bool]:
    """The complete ones that have usable prices, and whether one that is not complete came too.

    That one is kept only if its start is in `unfinished`.
    """
    rows = np.array(
        [
            (
                time_of(candle["time"]) // MILLISECOND,
                *(candle[side][price] for side in ("bid", "ask") for price in "ohlc"),
                candle.get("volume", 0),
            )
            for candle in candles
            if candle["complete"] or time_of(candle["time"]) in unfinished
        ],
        np.float64,
    ).reshape(-1, 10)
    priced = np.isfinite(rows).all(axis=1) & (rows[:, 1:9] > 0).all(axis=1)
    return rows[priced], not all(candle["complete"] for candle in candles)


def quote_of(price: dict[str, Any]) -> Quote:
    """While its market is shut, a reply still holds the last quote."""
    is_open = price.get("tradeable", price.get("status") == "tradeable")
    if not (is_open and price["bids"] and price["asks"]):
        raise MarketShut("its market is shut.")
    bid = max(float(level["price"]) for level in price["bids"])
    ask = min(float(level["price"]) for level in price["asks"])
    if not 0 < bid <= ask < math.inf:
        raise BadReply(f"the quote has a bid of {bid} and an ask of {ask}")
    return Quote(bid, ask)


def terms_of(listed: dict[str, Any], instrument: Instrument) -> Terms:
    by_type = {"CURRENCY": "currency", "METAL": "metal"}.get(listed.get("type", ""), "index")
    terms = {
        "asset_class": instrument.asset_class or by_type,
        "pip": float(f"1e{int(listed['pipLocation'])}"),
        "tick": float(f"1e{-int(listed['displayPrecision'])}"),
        "lot_step": float(f"1e{-int(listed['tradeUnitsPrecision'])}"),
        "min_size": float(listed["minimumTradeSize"]),
        "leverage": 1 / float(listed["marginRate"]),
    }
    costs = {}
    if financing := listed.get("financing"):
        costs = {f"swap_{s}_percent": 100 * float(financing[f"{s}Rate"]) for s in ("long", "short")}
        week = financing.get("financingDaysOfWeek") or ()
        days = {day["dayOfWeek"].lower(): day["daysCharged"] for day in week}
        # In a week with a holiday the days move, and then the usual one is the better guess.
        if sorted(days.get(day, 0) for day in _WEEKDAYS) == [1, 1, 1, 1, 3]:
            terms["swap_day"] = max(_WEEKDAYS, key=days.__getitem__)
        elif days.get("saturday"):
            terms["swap_day"] = "daily"
    return Terms(terms, costs)
