"""The daemon: poll the feed, trade, store, and start again from the store after any fault."""

import logging
import time
from contextlib import suppress

from backtests.settings import Settings
from bot.brokers.interface import ExecutionClient
from bot.daemon import event_log
from bot.daemon.account import Account, first_state
from bot.daemon.alerts import Alerts
from bot.daemon.feed import Event, Feed
from bot.daemon.identity import as_opened, continued, require_same
from bot.daemon.stopping import Stop, Stopped
from bot.store.address import Address, StoreError
from bot.store.documents import Heartbeat, Phase, Profile
from bot.store.lock import AccountInUse
from bot.store.rows import Entry
from bot.store.writer import Writer
from bot.venues import VenueError
from forecasting.errors import InputError
from strategies.guards import EXPLANATIONS, Reason

_COMMAND_SECONDS = 0.1
_IDLE_SECONDS = 0.25
_HEARTBEAT_SECONDS = 2.0
_FIRST_WAIT, _LONGEST_WAIT = 0.25, 15.0
# A replay has someone waiting for it. A live daemon never gives up.
_REPLAY_PATIENCE = 60.0
_OBEYED = {
    "pause": "Paused: no new signal is taken, and open positions close when their time is up.",
    "resume": "Resumed: signals are taken again.",
    "flatten": "Flattening: every position closes at the next price, and trading is paused.",
}


class Daemon:
    """Nothing counts until it is committed, so a kill at any moment loses no bar.

    With a `client`, the orders go to its venue, and the feed must report on them.
    """

    def __init__(
        self,
        settings: Settings,
        feed: Feed,
        address: Address,
        alerts: Alerts | None = None,
        stop: Stop | None = None,
        client: ExecutionClient | None = None,
    ) -> None:
        self._client = client
        self._settings, self._feed, self._address = settings, feed, address
        self._alerts, self._stop = alerts or Alerts(), stop or Stop()
        self._opened = False
        self._failing_since: float | None = None
        self._looked = self._beaten = -float("inf")
        self._reported, self._store_trouble = ("", 0), ""

    def run(self) -> Phase:
        """Trade until the feed ends ("finished") or a stop is asked for ("stopped")."""
        try:
            with self._stop.on_signals():
                return self._outlast_the_store()
        except Stopped:
            return "stopped"
        finally:
            self._alerts.close()

    def _outlast_the_store(self) -> Phase:
        while True:
            try:
                with Writer(self._address, durable=self._feed.is_live) as self._store:
                    return self._session()
            except (StoreError, AccountInUse) as error:
                # A server may hold on to our own lock for a while after a broken connection.
                if not self._opened:
                    raise
                self._failing_since = self._failing_since or time.monotonic()
                failing = time.monotonic() - self._failing_since
                self._store_trouble = f"{error} Trading waits; nothing is lost."
                self._alerts.watch("store", self._store_trouble, "")
                if failing > _REPLAY_PATIENCE and not self._feed.is_live:
                    raise
                self._stop.sleep(min(max(failing / 2, _FIRST_WAIT), _LONGEST_WAIT))

    def _session(self) -> Phase:
        self._start()
        try:
            self._trade()
            phase: Phase = "finished"
            self._alerts.note("The replay has reached its end.")
        except Stopped:
            phase = "stopped"
            self._alerts.note("Stopped on request. The same command goes on from here.")
        except StoreError:
            raise
        except Exception as error:
            cause = error if isinstance(error, InputError) else type(error).__name__
            self._alerts.alert(f"The daemon has failed: {cause}", logging.ERROR)
            with suppress(StoreError):
                self._beat("failed")
            raise
        with suppress(StoreError):
            self._beat(phase)
        return phase

    def _start(self) -> None:
        store = self._store
        with store.reading() as queries:
            stored = queries.profile()
            state = queries.state() if stored else None
        self._profile = profile = self._wanted(stored)
        if stored is None or state is None:
            state = first_state(profile)
            store.create(profile, state)
        else:
            require_same(stored, profile, str(self._address))
        costs = self._feed.attach(profile, state)
        if stored not in (None, profile):
            store.describe(profile)
        with store.reading() as queries:
            settings = as_opened(continued(self._settings, profile), profile)
            known = (settings, profile, costs, self._feed.markets())
            self._account = Account(*known, state, queries, self._client)
        if profile.venue is not None:
            self._alerts.label = f"{profile.money.upper()} MONEY at {profile.feed}. "
        if not self._opened:
            for text in (*profile.notes, event_log.greeting(profile, state, str(self._address))):
                self._alerts.note(text)
        self._opened = True
        self._beat()

    def _wanted(self, stored: Profile | None) -> Profile:
        """A new live account waits for its venue to confirm the instruments."""
        wait = _FIRST_WAIT
        while True:
            try:
                with self._stop.waiting():
                    return self._feed.profile(stored)
            except VenueError as error:
                self._alerts.watch("feed", f"{error} Trying again.", "")
                self._stop.sleep(wait := min(2 * wait, _LONGEST_WAIT))

    def _trade(self) -> None:
        feed, standing = self._feed, self._account.standing
        while True:
            self._attend()
            events = feed.poll(standing)
            while True:
                with self._stop.waiting():
                    event = next(events, None)
                if event is None:
                    break
                self._stop.check()
                self._attend()
                self._apply(event)
            for text in feed.warnings():
                self._alerts.occasional("data", text)
            self._alerts.watch("feed", feed.trouble, "The feed is sound again.")
            rest = feed.rest(standing)
            if rest is None:
                return
            self._idle(rest)

    def _apply(self, event: Event) -> None:
        trader, entry = self._account.standing.trader, Entry()
        stop = trader.stop
        self._account.take(event, entry)
        self._commit(entry)
        self._store_is_sound()
        event_log.log_entry(self._profile, entry)
        if (reason := trader.stop) not in (stop, Reason.NONE):
            self._alerts.alert(EXPLANATIONS[reason])

    def _commit(self, entry: Entry) -> None:
        self._store.commit(entry, self._account.state())
        self._account.send()
        for topic, text in entry.alerts:
            self._alerts.occasional(topic or text, text)

    def _idle(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self._attend() and (left := deadline - time.monotonic()) > 0:
            self._stop.sleep(min(left, _IDLE_SECONDS))
        # Every event of the poll was stored, though there may have been none.
        self._store_is_sound()

    def _attend(self) -> bool:
        """Obey any commands and keep the heartbeat fresh. True if there was a command."""
        now, commands = time.monotonic(), []
        if now - self._looked >= _COMMAND_SECONDS:
            self._looked = now
            with self._store.reading() as queries:
                commands = list(queries.commands())
        for command in commands:
            entry = Entry(commands=[command.id])
            self._account.obey(command.name, entry)
            self._commit(entry)
            if command.name in _OBEYED:
                self._alerts.alert(_OBEYED[command.name], logging.INFO)
        news = self._alerts.notices or (self._feed.trouble, self._feed.errors) != self._reported
        if news or now - self._beaten >= _HEARTBEAT_SECONDS:
            self._beat()
        return bool(commands)

    def _beat(self, phase: Phase = "running") -> None:
        feed, notices = self._feed, self._alerts.notices
        heartbeat = Heartbeat(
            time=time.time_ns(),
            phase=phase,
            trouble=feed.trouble,
            store_trouble=self._store_trouble,
            errors=feed.errors,
        )
        self._store.beat(heartbeat, list(notices))
        notices.clear()
        self._beaten, self._reported = time.monotonic(), (feed.trouble, feed.errors)

    def _store_is_sound(self) -> None:
        if self._failing_since is not None:
            self._failing_since, self._store_trouble = None, ""
            self._alerts.watch("store", "", "The database works again.")
