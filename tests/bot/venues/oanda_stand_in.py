"""A loopback server that answers as OANDA's v20 interface does, with made-up prices.

with OandaStandIn(now="2024-01-10T12:30") as server:
    os.environ["ENTROPIP_OANDA_TOKEN"] = server.token
    server.fail("429", "empty", path="candles")
    entropip data download --exchange oanda --api-url {server.url} --from 2014
"""

import json
import re
import time
import zlib
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import formatdate
from functools import cache
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np
import pandas as pd

from backtests.clock import DAY, HOUR, MINUTE, NEW_YORK, SECOND
from bot.venues import Retries
from bot.venues.oanda import Oanda
from tests.bot.venues.stand_ins import PAGE, StandIn
from tests.support import at

KEY = "5f0c1e7a9b3d4c68a2e4f6081a3c5e7d-0d9b7f5e3c1a48b6d2f4a6c8e0b1d3f5"
ACCOUNT_ID = "101-001-1234567-001"
LEVELS = {"EUR_USD": 1.1, "GBP_USD": 1.3, "USD_CHF": 0.9, "USD_JPY": 140.0, "EUR_GBP": 0.85}
LEVELS |= {"USD_CAD": 1.35, "XAU_USD": 1900.0, "DE30_EUR": 15000.0}
_USUAL = tuple(LEVELS)
LEVELS |= {"AUD_USD": 0.67, "NZD_USD": 0.62, "EUR_JPY": 154.0}
LENGTHS = {
    **{f"S{n}": n * SECOND for n in (5, 10, 15, 30)},
    **{f"M{n}": n * MINUTE for n in (1, 2, 4, 5, 10, 15, 30)},
    **{f"H{n}": n * HOUR for n in (1, 2, 3, 4, 6, 8, 12)},
    "D": DAY,
}
DAYS = ("MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY", "SUNDAY")
_MOST_CANDLES = 5000
_REMEMBERED = 20_000
_PERIODS = 0.37 * 2.71 ** np.arange(12)
_HEIGHTS, _PHASES = np.sqrt(_PERIODS), np.arange(12)


class Refusal(Exception):
    """A status and a message."""


def listing(name):
    """An entry of an account's list of instruments."""
    kind = {"XAU_USD": "METAL", "DE30_EUR": "CFD"}.get(name, "CURRENCY")
    pip = 0 if kind == "CFD" else -2 if LEVELS[name] > 100 else -4
    tripled = "THURSDAY" if name == "USD_CAD" else "WEDNESDAY"
    week = [
        {"dayOfWeek": day, "daysCharged": 3 if day == tripled else int(k < 5)}
        for k, day in enumerate(DAYS)
    ]
    return {
        "name": name,
        "type": kind,
        "displayName": name.replace("_", "/"),
        "pipLocation": pip,
        "displayPrecision": 1 - pip,
        "tradeUnitsPrecision": int(kind == "CFD"),
        "minimumTradeSize": "0.1" if kind == "CFD" else "1",
        "minimumTrailingStopDistance": f"{5 * 10.0**pip:.{1 - pip}f}",
        "maximumTrailingStopDistance": f"{10_000 * 10.0**pip:.{1 - pip}f}",
        "maximumOrderUnits": "100000000",
        "marginRate": "0.05",
        "financing": {"longRate": "-0.0365", "shortRate": "0.0073", "financingDaysOfWeek": week},
    }


class OandaStandIn(StandIn):
    """Prices are a function of the time, from `first` to `now`, two pips from bid to ask.

    `now` is by default the real time at the start, and stands still until it is set. Markets are
    shut from Friday to Sunday at 17:00 in New York, and in each (begin, end) of `halts`. A page
    repeats `overlap` candles from before its start. `requests` and `headers` keep the latest
    20,000. Prices move `pace` times as fast as a market's.

    `fail` also takes "empty" (a page with no candles), "cut" (half a reply), and a pair of a
    status and the JSON to send with it.
    """

    exchange, pace, retry_after = "oanda", 1, 3

    def __init__(self, names=_USUAL, now=None, first="2005-01-03", token=KEY):
        now = time.time_ns() if now is None else at(now)
        super().__init__({}, now)
        self._server.RequestHandlerClass = Handler
        self.listed = {name: listing(name) for name in names}
        self.first, self.token, self.accounts = at(first), token, [ACCOUNT_ID]
        self.halts, self.overlap = [], 0
        self.requests, self.headers = deque(maxlen=_REMEMBERED), deque(maxlen=_REMEMBERED)

    def venue(self, **options):
        """A real client for this server that never waits. It reads the key from the environment."""
        quick = {"retries": Retries(sleep=lambda seconds: None), "rate_limit": False}
        return Oanda(self.url, clock=lambda: int(self.now), **quick | options)

    def is_open(self, times):
        is_open = self.is_in_week(times) & (times >= self.first)
        for begin, end in self.halts:
            is_open &= (times < begin) | (times >= end)
        return is_open

    def is_in_week(self, times):
        return ((local(times) + 7 * HOUR) // DAY + 3) % 7 < 5

    def entry(self, name):
        """Also of a pair that the account does not list, which may still convert its money."""
        return self.listed.get(name) or listing(name)

    def price(self, name, times):
        """The middle of the bid and the ask."""
        hours = np.asarray(times) / HOUR * self.pace + zlib.crc32(name.encode()) % 1000
        waves = _HEIGHTS * np.sin(hours[..., None] / _PERIODS + _PHASES)
        mids = LEVELS.get(name, 1.0) * np.exp(0.0004 * waves.sum(axis=-1))
        return mids.round(self.entry(name)["displayPrecision"])

    def last_open(self, moment):
        """When the quote that stands at `moment` was made."""
        if self.is_open(moment):
            return moment
        moments = moment - np.arange(0, 4 * DAY, MINUTE)
        return int(moments[self.is_open(moments).argmax()])

    def bid_and_ask(self, name, moment):
        """As text."""
        entry, mid = self.entry(name), float(self.price(name, np.array([moment]))[0])
        pip, digits = 10.0 ** entry["pipLocation"], entry["displayPrecision"]
        return f"{mid - pip:.{digits}f}", f"{mid + pip:.{digits}f}"

    def starts(self, length, since, until, hour=17, zone=NEW_YORK):
        """Of the candles that exist. Those longer than an hour count from `hour` in `zone`."""
        since, until = max(since, self.first - length), min(until, self.now)
        step = min(length, HOUR)
        starts = step * np.arange(-(-since // step), until // step + 1)
        if length > HOUR:
            starts = starts[(local(starts, zone) - hour * HOUR) % length == 0]
        moments = (np.minimum(starts + part, self.now) for part in range(0, length, step))
        return starts[np.any([self.is_open(moment) for moment in moments], axis=0)]

    def side(self, name, starts, length, side):
        """Rows of open, high, low and close, for "bid", "ask" or "mid"."""
        return self._shifted(name, self._mids(name, starts, length), side)

    def _mids(self, name, starts, length):
        moments = np.minimum(starts[:, None] + np.arange(5) * (length // 4), self.now)
        path = self.price(name, moments)
        return np.array([path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1]]).T

    def _shifted(self, name, mids, side):
        entry = self.listed[name]
        shift = {"bid": -1, "mid": 0, "ask": 1}[side] * 10.0 ** entry["pipLocation"]
        return (mids + shift).round(entry["displayPrecision"])

    def answer(self, path, query):
        if found := re.fullmatch(r"/v3/instruments/(\w+)/candles", path):
            return self._candles(self._known(found[1]), query)
        if path == "/v3/accounts":
            return {"accounts": [{"id": one, "tags": []} for one in self.accounts]}
        if not (found := re.fullmatch(r"/v3/accounts/([^/]+)/(instruments|pricing)", path)):
            raise Refusal(404, "Unrecognized endpoint")
        if found[1] not in self.accounts:
            raise Refusal(400, "Invalid value specified for 'accountID'")
        if found[2] == "instruments":
            return {"instruments": list(self.listed.values()), "lastTransactionID": "1"}
        names = [self._known(name) for name in query.get("instruments", "").split(",")]
        now = int(self.now)
        return {"prices": [self._price(name, now) for name in names], "time": stamp(now)}

    def _known(self, name):
        if name not in self.listed:
            raise Refusal(400, "Invalid value specified for 'instrument'")
        return name

    def _price(self, name, now):
        """While the market is shut, the last quote is still given."""
        moment, is_open = self.last_open(now), self.is_open(now)
        bid, ask = self.bid_and_ask(name, moment)
        return {
            "type": "PRICE",
            "instrument": name,
            "time": stamp(moment),
            "tradeable": bool(is_open),
            "status": "tradeable" if is_open else "non-tradeable",
            "bids": [{"price": bid, "liquidity": 1_000_000}],
            "asks": [{"price": ask, "liquidity": 1_000_000}],
            "closeoutBid": bid,
            "closeoutAsk": ask,
        }

    def _candles(self, name, query):
        granularity = query.get("granularity", "S5")
        if granularity not in LENGTHS:
            raise Refusal(400, "Invalid value specified for 'granularity'")
        length = LENGTHS[granularity]
        starts, now = self._page(length, query), int(self.now)
        candles = [
            {"complete": start + length <= now, "volume": 1 + start // length % 97, "time": t}
            for start, t in zip(starts.tolist(), _stamps(starts), strict=True)
        ]
        mids = self._mids(name, starts, length)
        for side in ("bid", "mid", "ask"):
            if side[0].upper() in query.get("price", "M"):
                rows = self._texts(name, self._shifted(name, mids, side))
                for candle, row in zip(candles, rows, strict=True):
                    candle[side] = dict(zip("ohlc", row, strict=True))
        return {"instrument": name, "granularity": granularity, "candles": candles}

    def _page(self, length, query):
        since, until = (moment_of(query[key]) if key in query else None for key in ("from", "to"))
        count = int(query.get("count", 500))
        if max(since or 0, until or 0) > self.now:
            raise Refusal(400, "Invalid value specified for 'from' or 'to'. Time is in the future")
        if "count" in query and None not in (since, until):
            raise Refusal(400, "'count' cannot be given with both 'from' and 'to'")
        if count > _MOST_CANDLES:
            raise Refusal(400, "Maximum value for 'count' exceeded")
        alignment = int(query.get("dailyAlignment", 17)), query.get("alignmentTimezone", NEW_YORK)
        span = 2 * (count + self.overlap) * length
        if since is None:
            end = self.now if until is None else until - 1
            while len(starts := self.starts(length, end - span, end, *alignment)) < count:
                if end - span < self.first:
                    break
                span *= 4
            return starts[-count:]
        # The first candle is the one that covers `from`.
        begin = (
            since - length + 1 if query.get("includeFirst", "true").lower() == "true" else since + 1
        )
        begin -= self.overlap * length
        if until is not None:
            if (until - since) // length > _MOST_CANDLES:
                raise Refusal(400, "Maximum value for 'count' exceeded")
            return self.starts(length, begin, until - 1, *alignment)
        begin = max(begin, self.first - length)
        while len(starts := self.starts(length, begin, begin + span, *alignment)) < count:
            if begin + span > self.now:
                break
            span *= 4
        return starts[:count]

    def _texts(self, name, rows):
        form = f"%.{self.listed[name]['displayPrecision']}f"
        return [[form % price for price in row] for row in rows.tolist()]


def local(times, zone=NEW_YORK):
    """What the clocks of a zone show."""
    changes, offsets = _offsets(zone)
    return times + offsets[changes.searchsorted(times, "right")]


@cache
def _offsets(zone):
    hours = pd.date_range("1990", "2060", freq="h", tz="UTC", unit="ns")
    offsets = hours.tz_convert(zone).tz_localize(None).asi8 - hours.asi8
    changes = np.flatnonzero(np.diff(offsets)) + 1
    return hours.asi8[changes], offsets[np.r_[0, changes]]


def moment_of(text):
    """Of a time as RFC 3339 writes it, to the nanosecond."""
    fraction = re.search(r"\.(\d{1,9})", text)
    whole = datetime.fromisoformat(text).replace(microsecond=0)
    seconds = int(whole.replace(tzinfo=whole.tzinfo or UTC).timestamp())
    return seconds * SECOND + (int(fraction[1].ljust(9, "0")) if fraction else 0)


def stamp(moment):
    return f"{np.datetime64(moment, 'ns')}Z"


def _stamps(times):
    return [f"{text}Z" for text in np.datetime_as_string(np.array(times, "datetime64[ns]"))]


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        server, address = self.server.stand_in, urlsplit(self.path)
        path, query = unquote(address.path), dict(parse_qsl(address.query))
        server.requests.append((path, query))
        server.headers.append(dict(self.headers.items()))
        server.before(path)
        due = next((entry for entry in server.faults if entry[0] in path), None)
        if due:
            server.faults.remove(due)
        fault = due[1] if due else "ok"
        if fault in ("timeout", "reset"):
            server._closing.wait(60 if fault == "timeout" else 0)
            self.close_connection = True
        elif isinstance(fault, dict | tuple):
            self.reply(*(fault if isinstance(fault, tuple) else (200, fault)))
        elif fault == "html" or fault.isdecimal():
            self.reply(200 if fault == "html" else int(fault), PAGE)
        elif self.headers.get("Authorization") != f"Bearer {server.token}":
            self.reply(401, {"errorMessage": "Insufficient authorization to perform request."})
        else:
            try:
                self.serve(path, query, fault)
            except Refusal as refusal:
                self.reply(refusal.args[0], {"errorMessage": refusal.args[1]})

    def serve(self, path, query, fault):
        content = self.server.stand_in.answer(path, query)
        self.reply(200, content | ({"candles": []} if fault == "empty" else {}), fault)

    def reply(self, status, content, fault="ok"):
        is_page = isinstance(content, bytes)
        body = content if is_page else json.dumps(content).encode()
        lines = [
            f"HTTP/1.1 {status} {self.responses.get(status, [''])[0]}",
            f"Date: {formatdate(self.server.stand_in.now // SECOND, usegmt=True)}",
            f"Content-Type: {'text/html' if is_page else 'application/json'}",
            f"Content-Length: {len(body)}",
            *[f"Retry-After: {self.server.stand_in.retry_after}"] * (status == 429),
            *["Location: /elsewhere"] * (300 <= status < 400),
        ]
        self.close_connection |= fault == "cut"
        head = "\r\n".join([*lines, "", ""]).encode()
        self.write(head + (body[: len(body) // 2] if fault == "cut" else body))

    def write(self, message):
        with suppress(ConnectionError):
            self.wfile.write(message)

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_):
        """Keep the tests' output clean."""
