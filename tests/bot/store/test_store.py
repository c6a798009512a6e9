import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.exc import IntegrityError

from bot.daemon.stopping import Stop
from bot.store import schema, tables
from bot.store.address import Address, StoreError
from bot.store.reader import Reader
from bot.store.rows import Entry
from bot.store.writer import Writer
from forecasting.errors import InputError
from tests.bot.daemon.accounts import (
    end_state,
    execute,
    in_background,
    quick,
    replayer,
    rows_of,
    status_of,
    steady_market,
    two_markets,
    wait_until,
)
from tests.bot.store.postgres import PASSWORD

MARKETS = two_markets(50)
FIRST_FORMAT = Path(__file__).with_name("first_format.sql")


@pytest.fixture
def account(database):
    replayer(database, quick(), MARKETS, until=10).run()
    return database


def test_the_migrations_give_todays_tables(account):
    with Reader(Address.parse(account)).reading() as queries:
        context = MigrationContext.configure(
            queries.connection, opts={"version_table": schema.VERSION_TABLE}
        )
        assert compare_metadata(context, tables.metadata) == []
    assert ScriptDirectory(str(schema.MIGRATIONS)).get_heads() == [schema.REVISIONS[-1]]


def test_an_account_from_the_first_release_goes_on(sqlite, tmp_path):
    with closing(sqlite3.connect(sqlite)) as connection:
        connection.executescript(FIRST_FORMAT.read_text("utf-8"))
    assert status_of(sqlite).bars == 3
    fresh = str(tmp_path / "fresh.db")
    for database in (sqlite, fresh):
        stored = Reader(Address.parse(database)).profile()
        replayer(database, quick(), [steady_market()], stored=stored).run()
    assert status_of(sqlite).orders == status_of(fresh).orders > 20
    assert status_of(sqlite).equity == pytest.approx(status_of(fresh).equity)


def test_a_bar_is_stored_whole_or_not_at_all(account):
    before = end_state(account)
    with Writer(Address.parse(account)) as writer:
        with writer.reading() as queries:
            state = queries.state()
        state.steps += 1
        bar = before["bars"][-1]._asdict() | {"place": 999}
        with pytest.raises(IntegrityError):
            writer.commit(Entry(bars=[bar], equity=[before["equity"][0]._asdict()]), state)
    assert end_state(account) == before


def test_a_second_daemon_is_refused(database):
    stop = Stop()
    with in_background(replayer(database, quick(), MARKETS, speed=0.001, stop=stop), stop):
        wait_until(lambda: status_of(database).bars)
        with pytest.raises(InputError, match="Another daemon is already running"):
            replayer(database, quick(), MARKETS).run()
        assert (status_of(database).bars, status_of(database).health.daemon) == (1, "running")


def test_postgresql_soon_notices_a_holder_that_has_vanished(postgresql):
    with Writer(Address.parse(postgresql)) as writer, writer.reading() as queries:
        assert int(queries.connection.exec_driver_sql("SHOW tcp_keepalives_idle").scalar()) < 60


def test_a_writer_whose_state_is_outdated_is_stopped(account):
    with Writer(Address.parse(account)) as writer:
        with writer.reading() as queries:
            state = queries.state()
        execute(account, "UPDATE account SET revision = revision + 1")
        with pytest.raises(StoreError, match="changed by another program"):
            writer.commit(Entry(), state)


def test_other_settings_are_named(account):
    before = end_state(account)
    other = quick(rule={"hold": 5}, guards={"max_drawdown": 0.2})
    with pytest.raises(InputError) as refusal:
        replayer(account, other, MARKETS[:1]).run()
    assert sorted(str(refusal.value).splitlines()[1:-1]) == [
        "  guards.max_drawdown: not set in the account, 0.2 now",
        "  instruments: EUR/USD, USD/CHF in the account, EUR/USD now",
        "  rule.hold: 3 in the account, 5 now",
    ]
    assert end_state(account) == before


def test_a_newer_schema_is_refused_untouched(account, entropip):
    before = end_state(account)
    execute(account, "UPDATE entropip_version SET version_num = 'r9999'")
    file = Address.parse(account).file
    content = file and file.read_bytes()
    for command in (["paper", "--replay"], ["status"], ["export"], ["flatten"], ["serve"]):
        outcome = entropip(*command, "--db", account)
        assert (outcome.status, "newer version" in outcome.err) == (2, True)
    assert content == (file and file.read_bytes())
    execute(account, f"UPDATE entropip_version SET version_num = '{schema.REVISIONS[-1]}'")
    assert (end_state(account), rows_of(account, "commands")) == (before, [])


def test_a_newer_state_is_refused_untouched(account, entropip):
    execute(account, "UPDATE account SET state = '{\"format\": 2}'")
    for command in (["paper", "--replay"], ["status"], ["flatten"]):
        outcome = entropip(*command, "--db", account)
        assert (outcome.status, "newer version" in outcome.err) == (2, True)
    assert json.loads(rows_of(account, "account")[0].state) == {"format": 2}
    assert rows_of(account, "commands") == []


@pytest.mark.parametrize("state", ["{", "[]", '{"format": 1}'])
def test_a_damaged_state_gets_a_message(sqlite, entropip, state):
    replayer(sqlite, quick(), MARKETS, until=1).run()
    execute(sqlite, f"UPDATE account SET state = '{state}'")
    outcome = entropip("status", "--db", sqlite)
    assert (outcome.status, "damaged" in outcome.err) == (2, True)


@pytest.mark.parametrize("kind", ["text", "database"])
def test_another_programs_file_is_refused_untouched(sqlite, kind):
    if kind == "text":
        Path(sqlite).write_text("time,close\n" * 50)
    else:
        execute(sqlite, "CREATE TABLE trades (id INTEGER)")
    content = Path(sqlite).read_bytes()
    with pytest.raises(InputError, match=r"not a database|another program"):
        replayer(sqlite, quick(), MARKETS).run()
    assert Path(sqlite).read_bytes() == content


@pytest.mark.parametrize("command", [["status"], ["paper", "--replay"]], ids=str)
def test_a_file_that_is_cut_short_is_the_users_to_mend(sqlite, entropip, command):
    replayer(sqlite, quick(), MARKETS, until=1).run()
    Path(sqlite).write_bytes(Path(sqlite).read_bytes()[:9000])
    outcome = entropip(*command, "--db", sqlite)
    assert (outcome.status, "malformed" in outcome.err) == (2, True)


def test_a_long_read_sees_one_moment_and_blocks_nobody(account):
    with Reader(Address.parse(account)).reading() as queries:
        assert queries.state().steps == 10
        assert replayer(account, quick(), MARKETS).run() == "finished"
        assert len(queries.equity()) == 10
    assert status_of(account).bars == 25


def test_a_reader_cannot_write(account):
    with (
        pytest.raises(StoreError, match=r"read-?only"),
        Reader(Address.parse(account)).reading() as queries,
    ):
        queries.connection.execute(tables.equity.delete())


def test_a_password_is_never_shown(postgresql, entropip):
    outcomes = [
        entropip("paper", "--replay", "--from", "2020", "--to", "2020-01-10", "--db", postgresql),
        entropip("status", "--db", postgresql.replace(PASSWORD, f"{PASSWORD}-battery")),
        entropip("status", "--db", f"{postgresql}-absent"),
        entropip("status", "--db", postgresql.replace("postgresql", "mysql")),
    ]
    assert [outcome.status for outcome in outcomes] == [0, 2, 2, 2]
    shown = [o.out + o.err for o in outcomes] + [n.text for n in rows_of(postgresql, "notices")]
    assert PASSWORD not in " ".join(shown)


@pytest.mark.parametrize(
    "text", ["", ":memory:", "sqlite://", ".", "redis://x", "://", "long" * 70]
)
def test_addresses_that_cannot_hold_an_account(text):
    with pytest.raises(InputError, match="--db"):
        Address.parse(text)


def test_a_file_may_have_any_name(tmp_path):
    path = tmp_path / "new földer" / "50% #1.db"
    replayer(str(path), quick(), MARKETS, until=2).run()
    assert (path.exists(), status_of(str(path)).bars) == (True, 2)
