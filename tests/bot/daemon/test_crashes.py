"""Whatever dies or fills up, the account ends as an unbroken run's does."""

import multiprocessing
import os
import signal
from contextlib import contextmanager

import pytest

from backtests.simulation.broker import SimulatedBroker
from bot.daemon.alerts import Alerts
from bot.daemon.stopping import Stop
from tests.bot.daemon.accounts import (
    PATIENCE,
    end_state,
    execute,
    in_background,
    quick,
    replayer,
    rows_of,
    status_of,
    two_markets,
    wait_until,
)
from tests.soak import soak, sqlite_files

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
MARKETS = two_markets()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    database = str(tmp_path_factory.mktemp("unbroken") / "account.db")
    replayer(database, quick(), MARKETS).run()
    return end_state(database)


@contextmanager
def forked(job):
    process = multiprocessing.get_context("fork").Process(target=job)
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def notices(database):
    return " ".join(row.text for row in rows_of(database, "notices"))


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_twenty_kills_at_random_moments(kind, tmp_path, request):
    is_file = kind == "sqlite"
    new = sqlite_files(tmp_path) if is_file else request.getfixturevalue("cluster").new_database
    tally = soak(new, 20)
    assert (tally.kills, tally.differing) == (20, 0)
    assert tally.while_trading > 0


def test_killed_between_the_signal_and_the_fill(database, unbroken):
    replayer(database, quick(), MARKETS, until=10).run()
    filled = len(rows_of(database, "fills"))

    def dying():
        SimulatedBroker.poll = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        replayer(database, quick(), MARKETS).run()

    with forked(dying) as process:
        process.join(PATIENCE)
    assert process.exitcode == -signal.SIGKILL
    assert len(rows_of(database, "fills")) == filled
    assert wait_until(lambda: status_of(database).health.daemon == "dead")
    replayer(database, quick(), MARKETS).run()
    assert end_state(database) == unbroken


def test_sigterm_stops_it_cleanly(sqlite, unbroken):
    with forked(replayer(sqlite, quick(), MARKETS, speed=0.001).run) as process:
        wait_until(lambda: status_of(sqlite).bars)
        process.terminate()
        process.join(PATIENCE)
    assert process.exitcode == 0
    assert status_of(sqlite).health.daemon == "stopped"
    replayer(sqlite, quick(), MARKETS).run()
    assert end_state(sqlite) == unbroken


def test_a_crash_of_postgresql_loses_nothing(cluster, postgresql, unbroken):
    alerts, stop = Alerts(), Stop()
    daemon = replayer(postgresql, quick(), MARKETS, speed=40, alerts=alerts, stop=stop)
    with in_background(daemon, stop) as endings:
        wait_until(lambda: status_of(postgresql).bars)
        cluster.crash()
        try:
            wait_until(lambda: any("nothing is lost" in text for _, text in list(alerts.notices)))
        finally:
            cluster.start()
        assert wait_until(lambda: endings) == ["finished"]
    assert end_state(postgresql) == unbroken
    assert "The database works again." in notices(postgresql)


def test_a_full_disk_under_postgresql_loses_nothing(postgresql, unbroken):
    replayer(postgresql, quick(), MARKETS, until=10).run()
    # The server's own error, raised when the rest of the bar has already been written.
    execute(
        postgresql,
        "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS "
        "'BEGIN RAISE disk_full USING MESSAGE = ''No space left on device''; END'",
        "CREATE TRIGGER no_room BEFORE INSERT ON equity EXECUTE FUNCTION no_room()",
    )
    stop = Stop()
    with in_background(replayer(postgresql, quick(), MARKETS, stop=stop), stop) as endings:
        wait_until(lambda: "No space left on device" in notices(postgresql))
        assert status_of(postgresql).bars == 10
        # A heartbeat is small, and may still be stored. It must not pass for health.
        assert "No space left" in rows_of(postgresql, "pulse")[0].content
        assert not status_of(postgresql).health.healthy
        execute(postgresql, "DROP TRIGGER no_room ON equity")
        assert wait_until(lambda: endings) == ["finished"]
    assert end_state(postgresql) == unbroken


def test_a_full_disk_under_sqlite_loses_nothing(sqlite, unbroken):
    import resource

    def cramped():
        """The system refuses to let the files grow, until the daemon has complained thrice."""
        limits, complaints = resource.getrlimit(resource.RLIMIT_FSIZE), []

        class Caretaker(Alerts):
            def watch(self, topic, fault, mended):
                super().watch(topic, fault, mended)
                complaints.extend([fault] * bool(fault))
                if len(complaints) == 3:
                    resource.setrlimit(resource.RLIMIT_FSIZE, limits)

        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
        replayer(sqlite, quick(), MARKETS, alerts=Caretaker()).run()

    replayer(sqlite, quick(), MARKETS, until=10).run()
    with forked(cramped) as process:
        process.join(PATIENCE)
    assert process.exitcode == 0
    assert end_state(sqlite) == unbroken
    assert "nothing is lost" in notices(sqlite)
