"""A live daemon on the real ccxt client and a loopback venue, run one poll at a time."""

import queue
from contextlib import ExitStack

from backtests.clock import SECOND
from bot.daemon.alerts import Alerts
from bot.daemon.export import paper_result
from bot.daemon.live.feed import LiveFeed
from bot.daemon.loop import Daemon
from bot.daemon.stopping import Stop
from bot.store.address import Address
from bot.store.reader import Reader
from tests.bot.daemon.accounts import PATIENCE, in_background, rows_of, status_of


def stepped(feed, stop):
    """Make the feed wait before each poll until it is let go."""
    feed.ready, feed.go, poll = queue.Queue(), queue.Queue(), feed.poll

    def when_let_go(standing):
        feed.ready.put(True)
        feed.go.get()
        stop.check()
        yield from poll(standing)

    feed.poll = when_let_go
    return feed


class Heard(Alerts):
    """Keeps what would be sent."""

    def __init__(self):
        super().__init__()
        self.sent = []

    def _send(self, level, text):
        self.sent.append(self.label + text)


class Desk:
    """Bars go by their row in the venue's first market."""

    def __init__(self, server, database, settings):
        self.server, self.database, self.settings = server, database, settings
        self.times = next(iter(server.markets.values())).times
        self._running = ExitStack()

    def start(self, **venue_options):
        venue = self._running.enter_context(self.server.venue(skip_bad=True, **venue_options))
        self._run(LiveFeed(self.settings, venue, poll=0.001))

    def _run(self, feed, client=None):
        stop, self.alerts = Stop(), Heard()
        self._feed, address = stepped(feed, stop), Address.parse(self.database)
        daemon = Daemon(self.settings, feed, address, self.alerts, stop, client)
        self._endings = self._running.enter_context(in_background(daemon, stop))
        self._running.callback(feed.go.put, True)
        self._running.callback(stop.request)
        self._await_the_feed()

    def stop(self):
        self._running.close()

    def poll(self, times=1):
        for _ in range(times):
            self._feed.go.put(True)
            self._await_the_feed()

    def after_close(self, row, seconds=5):
        """Move the venue's clock to so long after that bar's close, and poll once."""
        length = self.times[1] - self.times[0]
        self.server.now = int(self.times[row] + length + seconds * SECOND)
        self.poll()

    def command(self, name):
        Reader(Address.parse(self.database)).send(name, seconds=0)
        self.poll(2)

    @property
    def fills(self):
        return rows_of(self.database, "fills")

    @property
    def filled_after(self):
        """For each fill, the row of the bar that had last closed."""
        return [int(self.times.searchsorted(fill.moment, "right")) - 2 for fill in self.fills]

    @property
    def closes(self):
        """Every close that a model has read."""
        return [bar.close for bar in rows_of(self.database, "bars")]

    @property
    def status(self):
        return status_of(self.database)

    @property
    def exported(self):
        return paper_result(Reader(Address.parse(self.database)))

    @property
    def notices(self):
        return " ".join(row.text for row in rows_of(self.database, "notices"))

    def _await_the_feed(self):
        for _ in range(PATIENCE * 10):
            try:
                return self._feed.ready.get(timeout=0.1)
            except queue.Empty:
                if self._endings:
                    self.stop()
                    break
        raise AssertionError("The daemon did not come to its next poll.")
