"""Loopback servers that answer the real ccxt clients as Kraken, Binance and others do.

with Kraken({"EUR/USD": bars}) as server:
    server.now = bars.times[100]        # bar 100 has just begun
    server.fail("429", "html", path="OHLC")
    server.venue().candles("EUR/USD", HOUR)
"""

import json
import threading
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from backtests.clock import SECOND
from bot.venues import Retries, Venue

PAGE = b"<!DOCTYPE html><html><body><h1>Just a moment</h1></body></html>"


class StandIn:
    """Serves `markets`, a dictionary of bars by symbol, as they are known at the time `now`.

    The candle that holds `now` is unfinished, and flat at its open. `now` starts at the end of
    the bars. A quote is `quotes[symbol]`, or else `spread` around the latest price. `requests`
    lists each path and query, and `before` is called with each path ahead of the answer.
    A symbol in `suspended` is listed as not trading.
    """

    exchange, retry_after = "", 3

    def __init__(self, markets, now=None):
        self.markets = dict(markets)
        ends = [bars.times[-1] + bars.timeframe for bars in self.markets.values()]
        self.now = max(ends) if now is None else now
        self.quotes, self.spread = {}, 0.0002
        self.requests, self.faults, self.suspended = [], [], set()
        self.before = lambda path: None
        self._closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.stand_in = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def venue(self, **options):
        """A real client for this server that never waits."""
        quick = {"retries": Retries(sleep=lambda seconds: None), "rate_limit": False}
        return Venue(self.exchange, self.url, clock=lambda: int(self.now), **quick | options)

    def fail(self, *faults, path=""):
        """Answer the next requests whose path holds `path` with these faults, one each.

        A fault is an HTTP status such as "429", "timeout", "reset", "html" (a page with status
        200), "ok" (no fault), or a dictionary that is sent as JSON.
        """
        self.faults += [(path, fault) for fault in faults]

    def candles(self, symbol, since=0, newest=None):
        """Rows of seconds, open, high, low, close and volume, up to the unfinished one."""
        bars = self.markets[symbol]
        end = np.searchsorted(bars.times, self.now, "right")
        bars = bars[max(np.searchsorted(bars.times, since * SECOND), end - (newest or end)) : end]
        volume = np.ones(len(bars)) if bars.volume is None else bars.volume
        columns = (bars.times // SECOND, bars.open, bars.high, bars.low, bars.close, volume)
        rows = [list(row) for row in zip(*(column.tolist() for column in columns), strict=True)]
        if rows and bars.times[-1] + bars.timeframe > self.now:
            rows[-1][2:] = [rows[-1][1]] * 3 + [0.0]
        return rows

    def quote(self, symbol):
        bars = self.markets[symbol]
        row = np.searchsorted(bars.times, self.now, "right") - 1
        is_over = bars.times[row] + bars.timeframe <= self.now
        price = float((bars.close if is_over else bars.open)[row])
        return self.quotes.get(symbol, (price - self.spread / 2, price + self.spread / 2))

    def answer(self, path, query):
        raise NotImplementedError


class Kraken(StandIn):
    """Only the newest 720 candles and the unfinished one, whatever `since` says."""

    exchange = "kraken"

    def answer(self, path, query):
        name = path.removeprefix("/0/public/")
        symbols = {self._pair(symbol): symbol for symbol in self.markets}
        pair = query.get("pair")
        if name in ("OHLC", "Ticker") and pair not in symbols:
            return {"error": ["EQuery:Unknown asset pair"]}
        if name == "Time":
            result = {"unixtime": int(self.now // SECOND), "rfc1123": ""}
        elif name == "Assets":
            codes = {code for symbol in self.markets for code in symbol.split("/")}
            result = {self._asset(code): self._asset_entry(code) for code in codes}
        elif name == "AssetPairs":
            result = {pair: self._pair_entry(symbol) for pair, symbol in symbols.items()}
        elif name == "OHLC":
            since = int(query.get("since", 0))
            rows = self.candles(symbols[pair], since + 1, 721)
            texts = [[t, *map(repr, (*ohlc, ohlc[-1], v)), int(v > 0)] for t, *ohlc, v in rows]
            result = {pair: texts, "last": rows[-2][0] if len(rows) > 1 else since}
        elif name == "Ticker":
            bid, ask = (str(price) for price in self.quote(symbols[pair]))
            sides = {"a": [ask, "1", "1.000"], "b": [bid, "1", "1.000"], "c": [bid, "0.1"]}
            result = {pair: {**sides, **{key: [bid, bid] for key in "vplh"}, "o": bid}}
        else:
            return {"error": ["EGeneral:Unknown method"]}
        return {"error": [], "result": result}

    @staticmethod
    def _asset(code):
        return {"BTC": "XXBT", "EUR": "ZEUR", "GBP": "ZGBP", "USD": "ZUSD"}.get(code, code)

    def _pair(self, symbol):
        assets = [self._asset(code) for code in symbol.split("/")]
        prefixed = all(len(asset) == 4 and asset[0] in "XZ" for asset in assets)
        return "".join(assets) if prefixed else symbol.replace("BTC", "XBT").replace("/", "")

    def _asset_entry(self, code):
        return {"altname": code.replace("BTC", "XBT"), "decimals": 8, "status": "enabled"}

    def _pair_entry(self, symbol):
        base, quote = symbol.split("/")
        name = symbol.replace("BTC", "XBT")
        return {
            "altname": name.replace("/", ""),
            "wsname": name,
            "base": self._asset(base),
            "quote": self._asset(quote),
            "pair_decimals": 5,
            "lot_decimals": 8,
            "fees": [[0, 0.4]],
            "fees_maker": [[0, 0.25]],
            "status": "post_only" if symbol in self.suspended else "online",
        }


class Binance(StandIn):
    """Pages that begin at the next candle that exists. It lists no futures."""

    exchange = "binance"

    def answer(self, path, query):
        name = path.removeprefix("/api/v3/")
        symbols = {self._pair(symbol): symbol for symbol in self.markets}
        if name == "time":
            return {"serverTime": int(self.now // 10**6)}
        if name.endswith("exchangeInfo"):
            listed = self.markets if name == "exchangeInfo" else ()
            return {"symbols": [self._pair_entry(symbol) for symbol in listed]}
        if (symbol := symbols.get(query.get("symbol"))) is None:
            return {"code": -1121, "msg": "Invalid symbol."}
        if name == "klines":
            rows = self.candles(symbol, -(-int(query.get("startTime", 0)) // 1000))
            limit, length = int(query.get("limit", 500)), self.markets[symbol].timeframe // 10**6
            rows = rows[:limit] if "startTime" in query else rows[-limit:]
            return [[t * 1000, *map(repr, rest), t * 1000 + length - 1] for t, *rest in rows]
        bid, ask = (str(price) for price in self.quote(symbol))
        return {"symbol": query["symbol"], "bidPrice": bid, "askPrice": ask, "lastPrice": bid}

    def _pair(self, symbol):
        return symbol.replace("/", "")

    def _pair_entry(self, symbol):
        base, quote = symbol.split("/")
        return {
            "symbol": self._pair(symbol),
            "status": "BREAK" if symbol in self.suspended else "TRADING",
            "baseAsset": base,
            "quoteAsset": quote,
            "filters": [],
        }


class BinanceFutures(Binance):
    """It lists only futures: for a symbol such as BTC/USDT:USDT, also one that has a date."""

    exchange = "binanceusdm"

    def answer(self, path, query):
        name = path.removeprefix("/fapi/v1/")
        if name == "depth":
            symbols = {self._pair(symbol): symbol for symbol in self.markets}
            bid, ask = self.quote(symbols[query["symbol"]])
            return {"bids": [[str(bid), "1"]], "asks": [[str(ask), "1"]]}
        reply = super().answer(f"/api/v3/{name}", query)
        if name == "exchangeInfo":
            dated = {"symbol": "DATED", "contractType": "NEXT_QUARTER", "deliveryDate": 2 * 10**12}
            reply["symbols"] += [entry | dated for entry in reply["symbols"]]
        elif name == "ticker/24hr":
            del reply["bidPrice"], reply["askPrice"]
        return reply

    def _pair(self, symbol):
        return super()._pair(symbol.partition(":")[0])

    def _pair_entry(self, symbol):
        pair, _, settlement = symbol.partition(":")
        return super()._pair_entry(pair) | {"contractType": "PERPETUAL", "marginAsset": settlement}


class Upbit(StandIn):
    """No bid or ask in the ticker. `last[symbol]` is a trade that the candles do not show."""

    exchange = "upbit"

    def __init__(self, markets, now=None):
        super().__init__(markets, now)
        self.last = {}

    def answer(self, path, query):
        symbols = {"-".join(symbol.split("/")[::-1]): symbol for symbol in self.markets}
        if path.endswith("market/all"):
            return [{"market": pair} for pair in symbols]
        symbol = symbols[pair := query.get("markets") or query["market"]]
        bid, ask = self.quote(symbol)
        if path.endswith("ticker"):
            last = self.last.get(symbol, self.candles(symbol)[-1][4])
            return [{"market": pair, "trade_price": last}]
        if path.endswith("orderbook"):
            best = {"bid_price": bid, "ask_price": ask, "bid_size": 1, "ask_size": 1}
            return [{"market": pair, "orderbook_units": [best]}]
        end = datetime.fromisoformat(query["to"]).timestamp()
        rows = [row for row in self.candles(symbol) if row[0] < end][-int(query["count"]) :]
        fields = ("opening_price", "high_price", "low_price", "trade_price")
        return [
            {"candle_date_time_utc": f"{datetime.fromtimestamp(start, UTC):%Y-%m-%dT%H:%M:%S}"}
            | dict(zip((*fields, "candle_acc_trade_volume"), values, strict=True))
            for start, *values in reversed(rows)
        ]


class Bitfinex(StandIn):
    """Only its lists and its candles, of one pair."""

    exchange = "bitfinex"

    def answer(self, path, query):
        (symbol,) = self.markets
        if "pub:info:pair" in path:
            return [[[symbol.replace("/", ""), [None, None, None, "1", "1000"]]], [], [], []]
        if "/conf/" in path:
            return [[] for _ in path.split(",")]
        rows = self.candles(symbol, int(query["start"]) // 1000)[: int(query["limit"])]
        return [[t * 1000, o, c, high, low, volume] for t, o, high, low, c, volume in rows]


class Bitstamp(StandIn):
    """Pages that are fixed windows of time. `overlap` adds candles from beyond each end."""

    exchange = "bitstamp"
    overlap = 0

    def answer(self, path, query):
        name, _, pair = path.removeprefix("/api/v2/").strip("/").partition("/")
        symbols = {symbol.replace("/", "").lower(): symbol for symbol in self.markets}
        if name == "markets":
            return [self._market_entry(pair, symbol) for pair, symbol in symbols.items()]
        if name == "ticker":
            bid, ask = self.quote(symbols[pair])
            return {"timestamp": str(self.now // SECOND), "bid": str(bid), "ask": str(ask)}
        extra = self.overlap * int(query["step"])
        start, end = int(query["start"]) - extra, int(query["end"]) + extra
        fields = ("timestamp", "open", "high", "low", "close", "volume")
        rows = [row for row in self.candles(symbols[pair]) if start <= row[0] <= end]
        candles = [dict(zip(fields, map(repr, row), strict=True)) for row in rows]
        return {"data": {"pair": symbols[pair], "ohlc": candles}}

    def _market_entry(self, pair, symbol):
        base, quote = symbol.split("/")
        return {
            "market_symbol": pair,
            "base_currency": base,
            "base_decimals": 8,
            "counter_currency": quote,
            "counter_decimals": 5,
            "minimum_order_value": "10",
            "trading": "Enabled",
            "description": f"{base} / {quote}",
            "market_type": "SPOT",
        }


class Handler(BaseHTTPRequestHandler):
    def handle(self):
        # A client may be killed at any moment.
        with suppress(ConnectionError):
            super().handle()

    def finish(self):
        with suppress(ConnectionError):
            super().finish()

    def do_GET(self):
        server, address = self.server.stand_in, urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        server.requests.append((address.path, query))
        server.before(address.path)
        due = next((entry for entry in server.faults if entry[0] in address.path), None)
        if due:
            server.faults.remove(due)
        fault = due[1] if due else "ok"
        self.close_connection |= fault in ("timeout", "reset")
        if fault == "timeout":
            server._closing.wait(60)
        elif fault == "ok" or isinstance(fault, dict):
            content = server.answer(address.path, query) if fault == "ok" else fault
            self._send(200, "application/json", json.dumps(content).encode())
        elif fault != "reset":
            self._send(200 if fault == "html" else int(fault), "text/html", PAGE)

    def _send(self, status, kind, body):
        with suppress(ConnectionError):
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            if status == 429:
                self.send_header("Retry-After", str(self.server.stand_in.retry_after))
            self.end_headers()
            self.wfile.write(body)
            self.wfile.flush()

    def log_message(self, *_):
        """Keep the tests' output clean."""
