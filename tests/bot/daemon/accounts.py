"""Small paper accounts, and ways to run them and look inside."""

import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
from sqlalchemy import create_engine, select, text

from backtests.data.bars import Market
from backtests.settings import Settings
from bot.daemon.loop import Daemon
from bot.daemon.replay_feed import ReplayFeed
from bot.daemon.status import read_status
from bot.daemon.stopping import Stop
from bot.store import tables
from bot.store.address import Address
from bot.store.reader import NoAccount, Reader
from strategies.instruments.instrument import Instrument
from tests.support import make_bars, random_market

# A short window, and a rule that trades on nearly every bar.
WINDOW = 30
QUICK = {
    "model": {"window": WINDOW, "bins": 6, "depth": 1},
    "rule": {"threshold": 0, "min_probability": 0, "hold": 3},
}
QUICK_OPTIONS = [f"--set={g}.{key}={value}" for g in QUICK for key, value in QUICK[g].items()]
PATIENCE = 120


def quick(**groups):
    return Settings.from_tables({g: QUICK.get(g, {}) | groups.get(g, {}) for g in QUICK | groups})


def two_markets(count=120):
    """The second begins later and ends later, so some steps have a bar of one alone."""
    franc = random_market("USD/CHF", count, seed=1, price=0.9, start="2024-01-01 05:00")
    return [random_market("EUR/USD", count), franc]


def steady_market():
    """Prices that are the same to the bit on every machine, as random ones are not."""
    closes = [(11_000 + row * row * 7 % 53) / 10_000 for row in range(70)]
    return Market(Instrument("EUR", "USD"), make_bars(closes))


def drifting_market(count):
    """Rises each morning and falls each afternoon, enough to be worth a careful rule's costs."""
    drift = np.where(np.arange(count) % 24 < 12, 5e-4, -5e-4)
    changes = np.random.default_rng(0).normal(drift, 5e-4)
    return Market(Instrument("EUR", "USD"), make_bars(1.1 * np.exp(np.cumsum(changes))))


def replayer(
    database, settings, markets, until=None, speed=None, alerts=None, stop=None, stored=None
):
    """A daemon that stops by itself after `until` steps."""
    stop = stop or Stop()

    def progress(stage, done, total):
        if done == until:
            stop.request()

    feed = ReplayFeed(settings, markets, speed, progress, stored)
    return Daemon(settings, feed, Address.parse(database), alerts, stop)


@contextmanager
def in_background(daemon, stop):
    """Yields a list that gets the daemon's ending. Its failure is raised at the block's end."""
    endings = []

    def run():
        try:
            endings.append(daemon.run())
        except Exception as error:
            endings.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield endings
    finally:
        stop.request()
        thread.join(PATIENCE)
        if endings and isinstance(endings[0], Exception):
            raise endings[0]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while True:
        with suppress(NoAccount):
            if found := condition():
                return found
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.05)


def status_of(database):
    reader = Reader(Address.parse(database))
    with reader.reading() as queries:
        return read_status(reader, queries)


def rows_of(database, name):
    table = tables.metadata.tables[name]
    with Reader(Address.parse(database)).reading() as queries:
        return queries.connection.execute(select(table).order_by(*table.primary_key)).all()


def end_state(database):
    """Everything that trading decides, bit for bit."""
    names = ("bars", "forecasts", "orders", "fills", "equity")
    state = rows_of(database, "account")[0].state
    return {"state": state} | {name: rows_of(database, name) for name in names}


def execute(database, *statements):
    engine = create_engine(Address.parse(database).url)
    with engine.begin() as connection:
        for statement in statements:
            connection.execute(text(statement))
    engine.dispose()
