"""The daemon's side of the store: the lock, and one transaction a bar."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update
from sqlalchemy.exc import SQLAlchemyError

from bot.store import schema, tables
from bot.store.address import Address, StoreError
from bot.store.documents import Heartbeat, Profile, State
from bot.store.engines import open_engine, run_bare
from bot.store.lock import take_lock
from bot.store.queries import Queries
from bot.store.rows import Entry
from forecasting.errors import InputError

_KEPT_NOTICES = 1000
_APPENDS = {
    name: insert(tables.metadata.tables[name])
    for name in ("bars", "forecasts", "orders", "fills", "equity", "journal", "checkpoints")
}
_CHANGE_ORDER = update(tables.orders).where(tables.orders.c.id == bindparam("changed"))
_ADVANCE = update(tables.account).where(tables.account.c.revision == bindparam("last"))


class Writer:
    """Holds the account from `with` on. After a `StoreError`, open a new one and read again.

    With `durable`, SQLite waits for the disk at each commit. Without it a power cut may undo
    the last few bars whole, which a replay simply does again.
    """

    def __init__(self, address: Address, *, durable: bool = True) -> None:
        self.address = address
        self._durable = durable
        self._held = ExitStack()
        self._revision = 0

    def __enter__(self) -> Self:
        try:
            with self.address.plain_errors(opening=True):
                self._open()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(SQLAlchemyError, OSError):
            self._held.close()

    def _open(self) -> None:
        address = self.address
        if address.file is not None:
            try:
                if not address.file.exists():
                    address.file.parent.mkdir(parents=True, exist_ok=True)
                    address.file.touch(0o644)
            except OSError as error:
                raise InputError(f"Cannot create {address}: {error.strerror}.") from None
        locks = self._held.enter_context(ExitStack())
        connection = self._held.enter_context(open_engine(address, writes=True).connect())
        self._connection = connection
        take_lock(connection, address, locks)
        with connection.begin():
            if schema.revision_of(connection, address) != schema.REVISIONS[-1]:
                schema.upgrade(connection)
            self._revision = connection.scalar(select(tables.account.c.revision)) or 0
        if address.file is not None:
            # With a write-ahead log, readers and the writer never wait for each other.
            run_bare(connection, "PRAGMA journal_mode = WAL")
            run_bare(connection, f"PRAGMA synchronous = {'FULL' if self._durable else 'NORMAL'}")

    @contextmanager
    def reading(self) -> Iterator[Queries]:
        with self._transaction() as connection:
            yield Queries(connection)

    def create(self, profile: Profile, state: State) -> None:
        with self._transaction() as connection:
            connection.execute(insert(tables.profile), {"id": 1, "content": _json(profile)})
            row = {"id": 1, "revision": self._revision, "state": _json(state)}
            connection.execute(insert(tables.account), row)

    def describe(self, profile: Profile) -> None:
        with self._transaction() as connection:
            connection.execute(update(tables.profile), {"content": _json(profile)})

    def commit(self, entry: Entry, state: State) -> None:
        """Store the entry with the state that it leads to: both or neither."""
        with self._transaction() as connection:
            row = {"last": self._revision, "revision": self._revision + 1, "state": _json(state)}
            if connection.execute(_ADVANCE, row).rowcount != 1:
                raise StoreError(f"The account in {self.address} was changed by another program.")
            for checkpoint in entry.checkpoints:
                older = tables.checkpoints.c.instrument == checkpoint["instrument"]
                connection.execute(delete(tables.checkpoints).where(older))
            for name, statement in _APPENDS.items():
                if rows := getattr(entry, name):
                    connection.execute(statement, rows)
            if entry.order_changes:
                changes = [row | {"changed": row["id"]} for row in entry.order_changes]
                connection.execute(_CHANGE_ORDER, changes)
            if entry.commands:
                done = update(tables.commands).where(tables.commands.c.id.in_(entry.commands))
                connection.execute(done, {"done": True})
        self._revision += 1

    def beat(self, heartbeat: Heartbeat, notices: Sequence[tuple[str, str]]) -> None:
        """Record a sign of life, and any notices as pairs of level and text."""
        with self._transaction() as connection:
            row = {"id": 1, "content": _json(heartbeat)}
            if not connection.execute(update(tables.heartbeat), row).rowcount:
                connection.execute(insert(tables.heartbeat), row)
            if notices:
                table, now = tables.notices, time.time_ns()
                rows = [{"time": now, "level": level, "text": text} for level, text in notices]
                connection.execute(insert(table), rows)
                newest = select(func.max(table.c.id)).scalar_subquery()
                connection.execute(delete(table).where(table.c.id <= newest - _KEPT_NOTICES))

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        if self._connection.invalidated:
            # SQLAlchemy would connect again by itself, without the lock.
            raise StoreError(f"The connection to {self.address} was lost.")
        with self.address.plain_errors(), self._connection.begin():
            yield self._connection


def _json(document: Profile | State | Heartbeat) -> str:
    return document.model_dump_json()
