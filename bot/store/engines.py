"""Connections set up so that one writer and many readers never get in each other's way."""

import sqlite3

from sqlalchemy import Connection, Engine, NullPool, create_engine, event
from sqlalchemy.exc import DBAPIError

from bot.store.address import Address

_BUSY_SECONDS = 20
# Without these, a server that vanishes would hold the daemon for hours.
_PATIENCE = {
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
}


def open_engine(address: Address, *, writes: bool) -> Engine:
    """A reader's transaction sees the database as it was at one moment, and cannot write."""
    if address.file is None:
        options = {key: value for key, value in _PATIENCE.items() if key not in address.url.query}
        engine = create_engine(address.url, poolclass=NullPool, connect_args=options)
        if writes:
            return engine
        return engine.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
    # The driver's own transactions leave out reads and changes of schema, so we begin ours.
    arguments = {"timeout": _BUSY_SECONDS, "isolation_level": None}
    engine = create_engine(address.url, poolclass=NullPool, connect_args=arguments)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if not writes:
            run_bare(connection, "PRAGMA query_only = ON")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def run_bare(connection: Connection, statement: str) -> None:
    """Run a statement on SQLite without beginning a transaction, as a pragma needs."""
    try:
        connection.connection.cursor().execute(statement)
    except sqlite3.Error as error:
        raise DBAPIError(statement, None, error) from None
