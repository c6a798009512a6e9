"""Databases as users have them: old SQLite, and PostgreSQL that is shared or restricted."""

import sqlite3

import pytest
from sqlalchemy import Engine, event, inspect

from bot.daemon.stopping import Stop
from bot.store import schema
from bot.store.address import Address, StoreError
from bot.store.lock import AccountInUse
from bot.store.reader import Reader
from bot.store.writer import Writer
from forecasting.errors import InputError
from tests.bot.daemon.accounts import (
    execute,
    in_background,
    quick,
    replayer,
    rows_of,
    status_of,
    two_markets,
    wait_until,
)
from tests.bot.store.postgres import PASSWORD
from tests.release.test_stored import FIGURES, restore

MARKETS = two_markets(50)
COMMANDS = (["paper", "--replay", "--from=2020", "--to=2020-01-10"], ["status"], ["flatten"])
THEIR_VERSIONS = "CREATE TABLE alembic_version (version_num VARCHAR(32) PRIMARY KEY)"


def versions(database):
    """The rows of each table of versions."""
    with Reader(Address.parse(database)).reading() as queries:
        run, names = (
            queries.connection.exec_driver_sql,
            inspect(queries.connection).get_table_names(),
        )
        tables = [name for name in names if name.endswith("_version")]
        return {name: run(f"SELECT * FROM {name}").scalars().all() for name in tables}


def searching(database, path):
    return f"{database}?options=-csearch_path%3D{path}"


@pytest.fixture
def tenant(postgresql):
    """The name and address of a user who may fill the schema `bot`, and owns nothing."""
    name = f"tenant_{Address.parse(postgresql).url.database}"
    execute(
        postgresql,
        f"CREATE USER {name} PASSWORD '{PASSWORD}'",
        "CREATE SCHEMA bot",
        f"GRANT USAGE, CREATE ON SCHEMA bot TO {name}",
        f"ALTER USER {name} SET search_path = bot",
    )
    return name, postgresql.replace("//paper:", f"//{name}:")


@pytest.fixture
def statements():
    seen = []

    def note(connection, cursor, statement, *_):
        seen.append(statement.upper())

    event.listen(Engine, "before_cursor_execute", note)
    yield seen
    event.remove(Engine, "before_cursor_execute", note)


def test_nothing_is_asked_of_sqlite_that_came_after_3_26(
    entropip, sqlite, tmp_path, monkeypatch, statements
):
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 26, 0))
    restore("published", sqlite, tmp_path)
    for command in ("status", "export", "flatten"):
        assert entropip(command, "--db", sqlite).status == 0
    assert [row.name for row in rows_of(sqlite, "commands")] == ["flatten"]
    assert replayer(str(tmp_path / "new.db"), quick(), MARKETS).run() == "finished"
    newer = ("RETURNING", "DROP COLUMN", "NULLS FIRST", "NULLS LAST", "FILTER (", "IIF(", "->>")
    newer += ("RIGHT OUTER", "FULL OUTER", "DISTINCT FROM", "SQLITE_SCHEMA")
    assert [words for words in newer if words in " ".join(statements)] == []


def test_a_released_account_gets_a_version_table_of_its_own(database, tmp_path):
    restore("published", database, tmp_path)
    assert versions(database) == {"entropip_version": [schema.REVISIONS[-1]]}
    assert status_of(database).orders == FIGURES["published"]["status"]["orders"]


def test_a_migration_that_fails_leaves_the_released_version_table(database, tmp_path):
    restore("published", database, tmp_path)
    execute(database, "CREATE TABLE journal (entry TEXT)")
    with pytest.raises(InputError, match=r"journal.* already exists"):
        status_of(database)
    execute(database, "SELECT * FROM alembic_version", "DROP TABLE journal")
    assert versions(database) == {"entropip_version": [schema.REVISIONS[-1]]}


def test_another_programs_row_beside_the_released_one_is_kept(database, tmp_path):
    restore("published", database, tmp_path)
    execute(database, "INSERT INTO alembic_version VALUES ('1975ea83b712')")
    assert versions(database)["alembic_version"] == ["1975ea83b712"]


def test_an_unknown_version_in_the_released_table_is_refused(database, tmp_path):
    restore("published", database, tmp_path)
    execute(database, "UPDATE alembic_version SET version_num = 'r9999'")
    with pytest.raises(InputError, match="newer version"):
        status_of(database)


@pytest.mark.parametrize("theirs", ["1975ea83b712", "r0001"])
def test_a_server_is_shared_with_another_alembic_program(postgresql, theirs):
    execute(postgresql, THEIR_VERSIONS, f"INSERT INTO alembic_version VALUES ('{theirs}')")
    for until in (5, 10):
        replayer(postgresql, quick(), MARKETS, until=until).run()
    assert status_of(postgresql).bars > 5
    ours = [schema.REVISIONS[-1]]
    assert versions(postgresql) == {"alembic_version": [theirs], "entropip_version": ours}


@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_another_program_that_has_one_of_our_names_is_told(database, kind):
    execute(database, THEIR_VERSIONS, "INSERT INTO alembic_version VALUES ('r0001')")
    execute(database, f"CREATE {kind} account AS SELECT 1 AS id")
    with pytest.raises(InputError, match=r"belongs to another program.*'account'"):
        replayer(database, quick(), MARKETS).run()


def test_a_missing_schema_is_named(postgresql, entropip):
    for command in COMMANDS:
        outcome = entropip(*command, "--db", searching(postgresql, "absent"))
        assert (outcome.status, "search_path (absent)" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("REVOKE USAGE ON SCHEMA bot FROM {}", "may not use the schema 'bot'"),
        ("REVOKE ALL ON ALL TABLES IN SCHEMA bot FROM {}", "permission denied for table"),
        ("ALTER USER {} NOLOGIN", "not permitted to log in"),
    ],
)
def test_a_right_that_was_taken_away_is_named(postgresql, tenant, entropip, change, cause):
    name, database = tenant
    replayer(database, quick(), MARKETS, until=1).run()
    execute(postgresql, change.format(name))
    for command in COMMANDS:
        outcome = entropip(*command, "--db", database)
        assert (outcome.status, cause in outcome.err) == (2, True)


def test_a_schema_that_may_not_be_filled_is_named(postgresql, tenant):
    name, database = tenant
    execute(postgresql, f"REVOKE CREATE ON SCHEMA bot FROM {name}")
    with pytest.raises(InputError, match="permission denied for schema bot"):
        replayer(database, quick(), MARKETS).run()


def test_no_second_account_is_opened_behind_a_revoked_schema(postgresql, tenant):
    name, database = tenant
    replayer(database, quick(), MARKETS, until=1).run()
    execute(postgresql, f"REVOKE USAGE ON SCHEMA bot FROM {name}")
    execute(postgresql, f"GRANT CREATE ON SCHEMA public TO {name}")
    with pytest.raises(InputError, match="may not use the schema 'bot'"):
        replayer(searching(database, "Bot,public"), quick(), MARKETS).run()


def test_a_running_daemon_outlasts_a_revoked_schema(postgresql, tenant):
    (name, database), stop = tenant, Stop()
    owners = searching(postgresql, "bot")
    with in_background(replayer(database, quick(), MARKETS, speed=0.001, stop=stop), stop):
        wait_until(lambda: status_of(database).bars)
        execute(postgresql, f"REVOKE USAGE ON SCHEMA bot FROM {name}")
        wait_until(lambda: status_of(owners).health.daemon != "running")
        execute(postgresql, f"GRANT USAGE ON SCHEMA bot TO {name}")
        wait_until(lambda: status_of(owners).health.daemon == "running")


def test_the_lock_goes_with_the_account_whatever_the_search_path(postgresql):
    execute(postgresql, "CREATE SCHEMA other")
    with Writer(Address.parse(postgresql)):
        reader = Reader(Address.parse(searching(postgresql, "other,public")))
        with reader.reading() as queries:
            assert reader.is_running(queries)
        with Writer(Address.parse(searching(postgresql, "other"))), pytest.raises(AccountInUse):
            Writer(Address.parse(postgresql)).__enter__()


def test_a_restart_drops_the_writer_and_keeps_the_account(cluster, postgresql):
    replayer(postgresql, quick(), MARKETS, until=3).run()
    with Writer(Address.parse(postgresql)) as writer:
        cluster.restart()
        with pytest.raises(StoreError), writer.reading() as queries:
            queries.state()
        with Writer(Address.parse(postgresql)) as second, second.reading() as queries:
            assert queries.state().steps == 3
