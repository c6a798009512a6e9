"""Trades through every kind of fault, and compares the books with the venue's own.

    python -m tests.bot.trading.soak --faults 10000

The daemon is forked, so that it can be killed. Most bars close only once no market order waits, and
an order that expires then has been lost. Others close early, on an unknown outcome.
"""

import argparse
import itertools
import logging
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from unittest import mock

from backtests.clock import HOUR, MINUTE, SECOND
from bot.brokers import dispatch, routing
from bot.daemon import loop
from bot.daemon.live import clock
from bot.daemon.loop import Daemon
from bot.daemon.trading.feed import TradingFeed
from bot.store.address import Address
from strategies.orders.order import OrderType
from tests.bot.brokers.oanda_account import OandaAccount
from tests.bot.brokers.spot_stand_ins import BinanceAccount, KrakenAccount
from tests.bot.daemon.accounts import PATIENCE, quick, rows_of
from tests.bot.store.postgres import Cluster
from tests.bot.trading.desk import TradingDesk, client_of, differences, mandate_of
from tests.support import random_market

VENUES = ("oanda", "oanda-hedging", "binance", "kraken")
_PAIRS = ("EUR/USD", "GBP/USD", "USD/CHF", "USD/JPY", "USD/CAD", "AUD/USD", "EUR/GBP")
_COINS = {"BTC": 40_000, "ETH": 2000, "SOL": 100}
_IN_FLIGHT, _TIMEOUT = 0.3, 0.4
_LATE = {"late_request": 0.1, "late_reply": _TIMEOUT + 0.05}
_ON_WRITES = {
    **dict.fromkeys(("lost_request", "lost_reply", "5xx_before", "5xx_after", "late_request"), 4),
    **{"429": 3, "partial": 4, "late_reply": 1, "reject": 1, "halted": 1},
}
_ON_READS = ("lost_reply", "5xx_before", "429")
# The chance of a fault at each write, read, step of an order and bar.
_WRITE, _READ, _KILL, _CRASH, _HURRY = 0.7, 0.02, 0.02, 0.08, 0.3
# The chance that prices move at a write.
_MOVE = 0.3


class Soak:
    def __init__(self, venue, database, seed, cluster=None):
        self.faults, self.database, self._cluster = Counter(), database, cluster
        self._hurried = set()
        self._dice, self._is_calm = random.Random(seed), True
        # Near exits race with orders, and far ones let a position grow to many trades.
        scale = 1 if seed % 2 else 4
        exits = {"stop_loss_bp": 5, "take_profit_bp": 7, "trailing_stop_bp": 6}
        exits = {name: scale * distance for name, distance in exits.items()}
        if venue.startswith("oanda"):
            names, hedging = _PAIRS, venue != "oanda"
            self.server = OandaAccount(names, "2024-01-10T08:30", hedging=hedging, commission=4)
            self.server.is_in_week = lambda times: True
        else:
            kind, quote = (BinanceAccount, "USDT") if venue == "binance" else (KrakenAccount, "USD")
            markets = {
                f"{coin}/{quote}": random_market(count=9000, seed=seed + k, price=price).bars
                for k, (coin, price) in enumerate(_COINS.items())
            }
            names, first = list(markets), next(iter(markets.values())).times[60]
            self.server = kind(markets, int(first) + 30 * MINUTE)
            self.server.spread = 0.02
        data = {"instruments": list(names), "timeframe": "1h"}
        self._settings = quick(data=data, rule={"lot": 500, "hold": 1} | exits)
        # The start of the last bar whose orders are all done, and a count of the polls since.
        self._settled, self._polls = (multiprocessing.RawValue("q") for _ in range(2))

    def run(self, faults, until=lambda: False):
        """Returns what is wrong at the end."""
        server = self.server
        server.on_order = server.on_cancel = self._on_write
        server.on_read, server.on_step = self._on_read, self._on_step
        with server, mock.patch.dict(os.environ, server.environment):
            self._start()
            try:
                self._next_bar()
                self._is_calm = False
                while self.faults.total() < faults and not until():
                    self._next_bar()
                self._is_calm = True
                self._next_bar()
                self._wait(lambda polls=self._polls.value: self._polls.value > polls + 3)
            finally:
                self._daemon.kill()
                self._daemon.join()
            return differences(server, self.database) + self._strays() + self._overshoots()

    def _strays(self):
        orders, notices = rows_of(self.database, "orders"), rows_of(self.database, "notices")
        lost = [
            f"order {one.id} was lost"
            for one in orders
            if one.status == "expired" and one.time not in self._hurried
        ]
        foreign = [f"fill {one.id} was not ours" for one in orders if one.cause == "by_hand"]
        unexplained = ("does not say why", "did not make")
        return lost + foreign + [n.text for n in notices if any(w in n.text for w in unexplained)]

    def _overshoots(self):
        """A rule's fill that takes the position past the target of its order is a doubled one."""
        closes = {(b.instrument, b.place): b for b in rows_of(self.database, "bars")}
        targets = {}
        for row in rows_of(self.database, "forecasts"):
            bar = closes[row.instrument, row.place]
            targets[row.instrument, bar.time] = row.stake / bar.close / row.close_rate
        orders, held, found = {o.id: o for o in rows_of(self.database, "orders")}, Counter(), []
        for fill in rows_of(self.database, "fills"):
            held[fill.instrument] += fill.units
            order, units = orders[fill.order_id], held[fill.instrument]
            target = targets.get((fill.instrument, order.time), 0.0)
            dust = 10 / (fill.price * fill.rate)
            is_beyond = units * fill.units > 0 and abs(units) > 1.01 * abs(target) + dust
            if order.cause == "rule" and is_beyond:
                found.append(f"order {order.id} took the position to {units}, past {target}")
        return found

    def _next_bar(self):
        server = self.server
        self._wait(lambda: self._settled.value == (server.now // HOUR - 1) * HOUR)
        server.now = (server.now // HOUR + 1) * HOUR + 5 * SECOND
        if self._cluster and self._happens(_CRASH):
            time.sleep(self._dice.uniform(0, 0.2))
            self.faults["database restart"] += 1
            self._cluster.restart()
        if self._happens(_HURRY):
            time.sleep(self._dice.uniform(0.1, _IN_FLIGHT))
            self._hurried.add((server.now // HOUR - 1) * HOUR)
            server.now = (server.now // HOUR + 1) * HOUR + 5 * SECOND
        self._wait(lambda: self._settled.value == (server.now // HOUR - 1) * HOUR)

    def _wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "The daemon is stuck."
            if not self._daemon.is_alive():
                assert self._daemon.exitcode == -signal.SIGKILL, "The daemon failed by itself."
                self._start()
            time.sleep(0.01)

    def _happens(self, chance):
        return not self._is_calm and self._dice.random() < chance

    def _on_write(self, client_id):
        if self._happens(_MOVE) and self.server.now % HOUR < 45 * MINUTE:
            # Prices move while an order is under way, so a stop may fill ahead of it.
            self.server.now += 15 * MINUTE
        if not self._happens(_WRITE):
            return None
        (fault,) = self._dice.choices(list(_ON_WRITES), _ON_WRITES.values())
        self.faults[fault] += 1
        self.server.late_seconds = _LATE.get(fault, self.server.late_seconds)
        return fault

    def _on_read(self, path):
        if not self._happens(_READ):
            return None
        self.faults["failed read"] += 1
        return self._dice.choice(_ON_READS)

    def _on_step(self, step):
        if self._happens(_KILL / (10 if step == "read" else 1)):
            self.faults[f"kill when {step}"] += 1
            self._daemon.kill()

    def _start(self):
        dies_unsent = self._happens(0.3)
        self.faults["kill when stored"] += dies_unsent
        self._daemon = multiprocessing.get_context("fork").Process(
            target=self._trade, args=(dies_unsent,)
        )
        self._daemon.start()

    def _trade(self, dies_unsent):
        logging.disable()
        dispatch.IN_FLIGHT_SECONDS, routing.FIRST_WAIT = _IN_FLIGHT, 0.01
        clock._FROZEN_SECONDS, loop._LONGEST_WAIT = float("inf"), 0.25
        with closing(client_of(self.server, _TIMEOUT)) as client:
            client.sync_seconds = 0.2
            if dies_unsent:
                client.submit = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
            mandate = mandate_of(self.server, orders_a_minute=600)
            feed = TradingFeed(self._settings, client, mandate, poll=0.05)
            feed.rest = self._rest
            Daemon(self._settings, feed, Address.parse(self.database), client=client).run()

    def _rest(self, standing):
        state, orders = standing.state, standing.trader.blotter
        is_busy = any(one.is_working and one.type == OrderType.MARKET for one in orders)
        if not (is_busy or any(ticket.is_unconfirmed for ticket in state.books.tickets)):
            self._settled.value = state.closed or 0
        self._polls.value += 1
        return 0.05


def warm_up(folder):
    """Load every compiled kernel here, once, so that no daemon has to."""
    with OandaAccount(now="2024-01-10T08:30") as server:
        settings = quick(data={"instruments": ["EUR/USD"]}, rule={"stop_loss_bp": 20})
        desk = TradingDesk(server, str(Path(folder, f"warm{os.getpid()}.db")), settings)
        with mock.patch.dict(os.environ, server.environment):
            desk.start()
            desk.bars(2)
            desk.stop()


def without_look_up():
    """Have an order that got no answer sent again at once."""
    send = dispatch.Dispatcher._send

    def blindly(self, ticket, exits, deadline):
        send(self, ticket, exits, deadline)
        if not (ticket.is_answered or ticket.refusal):
            send(self, ticket, exits, deadline)

    return mock.patch.object(dispatch.Dispatcher, "_send", blindly)


def _one_run(venue, store, faults, seed, is_blind):
    logging.disable()
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        warm_up(folder)
        cluster = stack.enter_context(Cluster()) if store == "PostgreSQL" else None
        database = cluster.new_database() if cluster else str(Path(folder, "soak.db"))
        if is_blind:
            stack.enter_context(without_look_up())
        soak = Soak(venue, database, seed, cluster)
        wrong = soak.run(faults, lambda: is_blind and has_doubled(soak.server))
        return soak.faults, len(soak.server.taken), wrong


def has_doubled(server):
    return len(set(taken := server.taken)) < len(taken)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=10_000, help="in all")
    parser.add_argument("--seed", type=int, default=time.time_ns() % 10**6)
    parser.add_argument("--venue", choices=VENUES, action="append")
    parser.add_argument("--jobs", type=int, default=4, help="a run mostly waits")
    parser.add_argument("--without-look-up", action="store_true", help="this should fail")
    options = parser.parse_args()
    runs = list(itertools.product(options.venue or VENUES, ("SQLite", "PostgreSQL")))
    share, faults, failures = -(-options.faults // len(runs)), Counter(), 0
    print(f"Seed {options.seed}", flush=True)
    with ProcessPoolExecutor(options.jobs) as pool:
        futures = [
            pool.submit(_one_run, *run, share, options.seed + k, options.without_look_up)
            for k, run in enumerate(runs)
        ]
        for (venue, store), future in zip(runs, futures, strict=True):
            own, orders, wrong = future.result()
            faults, failures = faults + own, failures + len(wrong)
            verdict = "; ".join(wrong[:5]) or "the books match"
            print(f"{venue}, {store}: {own.total()} faults, {orders} orders, {verdict}", flush=True)
    print(f"{faults.total()} faults: {dict(faults.most_common())}")
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main()
