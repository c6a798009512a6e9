from contextlib import ExitStack

import pytest

from backtests.clock import MINUTE
from bot.daemon import loop
from bot.daemon.live import clock
from tests.bot.daemon.accounts import quick
from tests.bot.daemon.desk import Desk
from tests.bot.venues.stand_ins import Kraken
from tests.support import random_market


@pytest.fixture
def open_desk(sqlite, monkeypatch):
    """Opens a live account a minute into bar 60, so that bar 60 is the first to be traded on."""
    monkeypatch.setattr(loop, "_COMMAND_SECONDS", 0)
    # The stand-in's clock does stand still, for as long as a first compilation takes.
    monkeypatch.setattr(clock, "_FROZEN_SECONDS", float("inf"))
    with ExitStack() as stack:

        def opened(markets=None, venue=Kraken, start=True, timeout=15.0, **groups):
            markets = markets or {"EUR/USD": random_market(count=100).bars}
            settings = quick(**{"rule": {"hold": 1}} | groups)
            desk = Desk(stack.enter_context(venue(markets)), sqlite, settings)
            stack.callback(desk.stop)
            desk.server.now = int(desk.times[60] + MINUTE)
            if start:
                desk.start(timeout=timeout)
                desk.poll()
            return desk

        yield opened
