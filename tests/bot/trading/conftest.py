from contextlib import ExitStack

import backtrader as bt
import pytest

from backtests.clock import HOUR, MINUTE
from bot.brokers import dispatch, routing
from bot.daemon import loop
from bot.daemon.live import clock
from tests.bot.brokers.oanda_account import OandaAccount
from tests.bot.daemon.accounts import quick
from tests.bot.trading.desk import TradingDesk
from tests.support import random_market


class Scripted(bt.Strategy):
    """At each close it takes the next step of `script`, and notes what it hears."""

    script, heard, sizes = [], [], []

    def __init__(self):
        self.steps = iter(self.script)
        self.heard.clear()
        self.sizes.clear()

    def notify_order(self, order):
        self.heard.append(order.getstatusname())

    def next(self):
        self.sizes.append(self.position.size)
        if step := next(self.steps, None):
            step(self)


@pytest.fixture
def serve(monkeypatch):
    """Starts an account on a Wednesday, by default at OANDA, and puts its key in place."""
    monkeypatch.setattr(loop, "_COMMAND_SECONDS", 0)
    monkeypatch.setattr(clock, "_FROZEN_SECONDS", float("inf"))
    monkeypatch.setattr(dispatch, "IN_FLIGHT_SECONDS", 0)
    monkeypatch.setattr(routing, "FIRST_WAIT", 0)
    with ExitStack() as stack:

        def served(kind=OandaAccount, **options):
            if kind is OandaAccount:
                server = kind(**{"now": "2024-01-10T08:30", "first": "2024-01-07"} | options)
            else:
                bars = random_market("BTC/USD", 200, price=40_000, volatility=0.003).bars
                name = "BTC/USD" if kind.exchange == "kraken" else "BTC/USDT"
                server = kind({name: bars}, int(bars.times[0]) + 60 * HOUR + MINUTE, **options)
                server.spread = 2.0
            for name, value in stack.enter_context(server).environment.items():
                monkeypatch.setenv(name, value)
            return server

        yield served


@pytest.fixture
def open_desk(serve, sqlite, monkeypatch):
    """With `steps`, a strategy takes one at each close. Else a rule trades on nearly every bar."""
    with ExitStack() as stack:

        def opened(*steps, server=None, names=None, limits=None, **groups):
            server = server or serve()
            usual = "EUR/USD" if server.exchange == "oanda" else "BTC/USD"
            groups["data"] = {"instruments": list(names or [usual]), "timeframe": "1h"}
            if steps:
                # The first close is that of the bar before the account was opened.
                monkeypatch.setattr(Scripted, "script", [None, *steps])
                groups = {"strategy": {"class": Scripted}} | groups
            desk = TradingDesk(server, sqlite, quick(**groups), **limits or {})
            stack.callback(desk.stop)
            desk.start()
            desk.poll()
            return desk

        yield opened
