"""A loopback server that answers as Dukascopy's two services do, in the form of recorded replies.

with DukascopyStandIn(now="2024-03-15 10:30") as server:
    server.fail("503", "timeout", path="ASK")
    entropip("data", "download", "--exchange", "dukascopy", "--api-url", server.url)
"""

import json
import lzma
import re
import struct
import threading
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from tests.bot.venues.stand_ins import PAGE

# All times here are in milliseconds, and all prices in steps of the last digit.
LENGTHS = {"tick": 20_000, "minute": 60_000, "hour": 3_600_000}
MARKETS = {"EURUSD": (110_000, 5), "USDJPY": (150_000, 3), "BTCUSD": (400_000, 1)}
_PERIODS = {
    "tick": pd.DateOffset(hours=1),
    "minute": pd.DateOffset(days=1),
    "hour": pd.DateOffset(months=1),
}
_JSON = re.compile(
    r"/v1/(?:ticks|candles/(minute|hour))/(\w+)-(\w+)(?:/(BID|ASK))?((?:/(?:0|[1-9]\d*))*)"
)
_BI5 = re.compile(
    r"/datafeed/(\w+)/(\d{4}(?:/\d\d)+)(?:h_ticks|/(BID|ASK)_candles_(min|hour)_1)\.bi5"
)
_SPREAD = 8


def ms(text):
    return pd.Timestamp(text).as_unit("ns").value // 10**6


@dataclass
class Seen:
    path: str
    query: dict
    headers: dict


class DukascopyStandIn:
    """Serves made-up prices for `MARKETS` as they are known at `now`, or else `files` by path.

    Currencies rest from 17:00 on Friday to 17:00 on Sunday in New York, and every market rests in
    the `holes`. JSON leaves those candles out and bi5 pads them. The candle that holds `now` is
    served unfinished. Without `has_json`, the JSON service answers 404.
    """

    def __init__(self, now="2024-03-15 10:30:30", *, holes=(), files=None, has_json=True):
        self.now, self.files, self.has_json = ms(now), files, has_json
        self.holes = [(ms(begin), ms(end)) for begin, end in holes]
        self.requests, self.faults, self.closing = [], [], threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def fail(self, *faults, path=""):
        """Answer the next requests whose path holds `path` with these faults, one each.

        A fault is an HTTP status such as "429", "challenge" (the firewall's header on an empty
        200), "timeout", "reset", "html", or bytes that are sent with status 200.
        """
        self.faults += [(path, fault) for fault in faults]

    def asked(self):
        """The paths since the last call."""
        paths, self.requests = [seen.path for seen in self.requests], []
        return paths

    def expected(self, kind, begin, end, name="EURUSD"):
        """What a download from `begin` until before `end` should hold."""
        times = self._times(kind, ms(begin), ms(end))
        times = times[self._is_open(name, times)]
        bids, scale = _bids(name, kind, times), 10 ** MARKETS[name][1]
        if kind == "tick":
            return np.c_[times, bids[:, 0] / scale, (bids[:, 0] + _SPREAD) / scale]
        return np.c_[times, bids / scale, (bids + _SPREAD) / scale, np.full(len(times), 1.1)]

    def answer(self, path, query):
        """The content, or None for 404."""
        if self.files is not None:
            return self.files.get(path + "".join(f"?{k}={v}" for k, v in query.items()))
        if (found := _JSON.fullmatch(path)) and self.has_json:
            kind, base, quote, side, date = found.groups()
            name, kind, encode = base + quote, kind or "tick", self._json
            parts = [int(part) for part in date.split("/")[1:]]
        elif found := _BI5.fullmatch(path):
            name, date, side, kind = found.groups()
            kind, encode = {"min": "minute", None: "tick"}.get(kind, kind), self._bi5
            parts = [int(part) + (place == 1) for place, part in enumerate(date.split("/"))]
        else:
            return None
        begin = pd.Timestamp(*[*parts, 1][: max(3, len(parts))]) if parts else None
        start, end = (
            (ms(begin), ms(begin + _PERIODS[kind])) if parts else (int(query["from"]), self.now)
        )
        if name not in MARKETS or end > self.now:
            return None
        times = self._times(kind, start, end)
        prices = _bids(name, kind, times) + _SPREAD * (side == "ASK")
        return encode(name, kind, start, times, prices, self._is_open(name, times))

    def _times(self, kind, start, end):
        return np.arange(start + 250 * (kind == "tick"), end, LENGTHS[kind])

    def _is_open(self, name, times):
        local = pd.to_datetime(times, unit="ms", utc=True).tz_convert("America/New_York")
        hours = np.asarray(24 * local.day_of_week + local.hour)
        is_open = (hours < 4 * 24 + 17) | (hours >= 6 * 24 + 17) | (name == "BTCUSD")
        for begin, end in self.holes:
            is_open &= (times < begin) | (times >= end)
        return is_open

    def _json(self, name, kind, start, times, prices, is_open):
        times, prices, scale = times[is_open], prices[is_open], 10 ** MARKETS[name][1]
        reply, shift = {"timestamp": start, "multiplier": 1 / scale}, 1
        if kind == "tick":
            columns = {"ask": prices[:, 0] + _SPREAD, "bid": prices[:, 0]}
            reply |= dict.fromkeys(("askVolumes", "bidVolumes"), [9e5] * len(times))
        else:
            columns = dict(zip(("open", "high", "low", "close"), prices.T, strict=True))
            reply |= {"shift": (shift := LENGTHS[kind]), "volumes": [1.1] * len(times)}
        reply["times"] = (np.diff(times, prepend=start) // shift).tolist()
        for key, steps in columns.items():
            reply[key] = int(steps[0]) / scale if len(steps) else None
            reply[f"{key}s"] = np.diff(steps, prepend=steps[:1]).tolist()
        return json.dumps(reply).encode()

    def _bi5(self, name, kind, start, times, prices, is_open):
        plain = b""
        for at, (first, high, low, close), trades in zip(
            times - start, prices, is_open, strict=True
        ):
            if kind != "tick":
                values = (first, close, low, high, 1.1) if trades else (*[first] * 4, 0)
                plain += struct.pack(">5if", at // 1000, *values)
            elif trades:
                plain += struct.pack(">3i2f", at, first + _SPREAD, first, 0.9, 0.9)
        return lzma.compress(plain, lzma.FORMAT_ALONE, preset=0) if plain else b""


def _bids(name, kind, times):
    """Open, high, low and close, which depend on the time alone."""

    def price(at):
        hours = at / LENGTHS["hour"]
        waves = sum(np.sin(hours / size + size) * 40 * size**0.5 for size in 2.3 ** np.arange(10))
        return MARKETS[name][0] + (waves + 40 * np.sin(hours**2)).astype(np.int64)

    opens, closes = price(times), price(times + LENGTHS[kind])
    return np.c_[opens, np.maximum(opens, closes) + 11, np.minimum(opens, closes) - 7, closes]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, url = self.server.stand_in, urlsplit(self.path)
        query, sent = dict(parse_qsl(url.query)), {k.lower(): v for k, v in self.headers.items()}
        server.requests.append(Seen(url.path, query, sent))
        due = next((entry for entry in server.faults if entry[0] in url.path), None)
        if due is None:
            content = server.answer(url.path, query)
            return self._send(404 if content is None else 200, content or b"")
        server.faults.remove(due)
        fault = due[1]
        if fault in ("timeout", "reset"):
            server.closing.wait(10 * (fault == "timeout"))
            self.close_connection = True
            return None
        if fault == "challenge":
            return self._send(200, b"", {"x-amzn-waf-action": "challenge"})
        if fault == "html" or isinstance(fault, bytes):
            return self._send(200, PAGE if fault == "html" else fault)
        return self._send(int(fault), b"", {"Retry-After": "7"} if fault == "429" else {})

    def _send(self, status, content, headers=None):
        with suppress(OSError):
            self.send_response(status)
            for name, value in {"Content-Length": str(len(content)), **(headers or {})}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    def log_message(self, *_):
        pass
