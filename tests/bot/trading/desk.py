"""`trade` on the real clients and a loopback account, run one poll at a time."""

from collections import Counter
from contextlib import ExitStack, closing

import pytest

from backtests.clock import HOUR, SECOND
from bot.brokers.opening import open_client
from bot.daemon.trading.feed import TradingFeed
from bot.daemon.trading.profile import Mandate
from bot.store.address import Address
from bot.store.documents import Limits
from bot.store.reader import Reader
from bot.venues import Retries
from tests.bot.daemon.accounts import rows_of, status_of
from tests.bot.daemon.desk import Desk


def client_of(server, timeout=15.0):
    options = {"retries": Retries(2, sleep=lambda seconds: None), "rate_limit": False}
    options |= {"real_money": server.exchange == "kraken", "timeout": timeout}
    client = open_client(server.exchange, server.url, "new-york", **options)
    client.venue.clock, client.sync_seconds = (lambda: int(server.now)), 0
    return client


def mandate_of(server, **limits):
    money = "real" if server.exchange == "kraken" else "practice"
    return Mandate(money, server.url, Limits(**limits))


def order_of(client_id):
    return int(client_id[1:].rstrip("abcdefghijklmnopqrstuvwxyz"))


def state_of(database):
    with Reader(Address.parse(database)).reading() as queries:
        return queries.state()


def differences(server, database):
    """Each way in which the database and the venue's own books disagree."""
    status, state = status_of(database), state_of(database)
    found = [
        f"{name} went out twice" for name, n in Counter(server.taken).items() if name and n > 1
    ]
    found += getattr(server, "violations", [])
    traded, booked = Counter(), Counter()
    for name, units in server.filled.items():
        if name and name.startswith("e"):
            traded[order_of(name)] += float(units)
    for order in rows_of(database, "orders"):
        if order.id > 0 and order.filled != pytest.approx(traded.pop(order.id, 0), abs=1e-9):
            found.append(f"order {order.id} has not filled what the venue says")
        if abs(order.filled) > abs(order.units) * (1 + 1e-9) and not order.closes_position:
            found.append(f"order {order.id} has filled more than its size")
    found += [f"order {number} is not stored" for number in traded]
    for fill in rows_of(database, "fills"):
        booked[fill.instrument] += fill.units
    cash = state.account["ledger"]["cash"] + state.books.reserve
    for k, (held, beside) in enumerate(zip(status.positions, state.books.besides, strict=True)):
        others = beside.long + beside.short + beside.kept + beside.dust
        venue = float(server.position(held.instrument))
        if [held.units, booked[k]] != pytest.approx([venue - others] * 2, abs=1e-9):
            found.append(f"{held.instrument}: {held.units} here, and {venue} at the venue")
        cash -= held.units * (held.entry or 0) * (server.exchange != "oanda")
    if [cash, status.broker.our_balance] != pytest.approx([float(server.balance)] * 2, abs=1e-3):
        found.append(f"the cash is {cash} here, and {server.balance} at the venue")
    return found


class TradingDesk(Desk):
    def __init__(self, server, database, settings, **limits):
        self.server, self.database, self.settings = server, database, settings
        self._running, self.limits = ExitStack(), limits

    def start(self, timeout=15.0):
        client = self._running.enter_context(closing(client_of(self.server, timeout)))
        mandate = mandate_of(self.server, **self.limits)
        self._run(TradingFeed(self.settings, client, mandate, poll=0.001), client)

    def restart(self):
        self.stop()
        self.start()
        self.poll()

    def bars(self, count=1, late=5):
        """Let hourly bars close, with one poll so many seconds after each."""
        for _ in range(count):
            self.server.now = (self.server.now // HOUR + 1) * HOUR + late * SECOND
            self.poll()

    def assert_books_match(self):
        assert differences(self.server, self.database) == []
        assert "does not say why" not in self.notices

    @property
    def orders(self):
        return rows_of(self.database, "orders")

    @property
    def units(self):
        return self.status.positions[0].units

    @property
    def alerted(self):
        return " ".join(self.alerts.sent)
