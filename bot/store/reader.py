"""Everyone else's side of the store: looking at an account, and leaving it a command."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

from sqlalchemy import insert

from bot.store import schema, tables
from bot.store.address import Address
from bot.store.documents import Command, Profile
from bot.store.engines import open_engine
from bot.store.lock import is_locked
from bot.store.queries import Queries
from bot.store.writer import Writer
from forecasting.errors import InputError


class NoAccount(InputError):
    def __init__(self, address: Address) -> None:
        super().__init__(
            f"There is no paper account in {address} yet. Start one with entropip paper or trade, "
            "or give another --db."
        )


class Reader:
    """Creating one makes no connection, and reading never creates a database."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self._engine = open_engine(address, writes=False)

    @contextmanager
    def reading(self) -> Iterator[Queries]:
        """The account as it was at one moment."""
        address = self.address
        if address.file is not None and not address.file.exists():
            raise NoAccount(address)
        with address.plain_errors(opening=True), self._engine.connect() as connection:
            with connection.begin():
                revision = schema.revision_of(connection, address)
            if revision is None:
                raise NoAccount(address)
            if revision != schema.REVISIONS[-1]:
                with Writer(address):
                    pass  # Opening it runs the migrations.
            with connection.begin():
                yield Queries(connection)

    def profile(self) -> Profile | None:
        """None if there is no account yet."""
        with suppress(NoAccount), self.reading() as queries:
            return queries.profile()
        return None

    def is_running(self, queries: Queries) -> bool | None:
        """Whether a daemon holds the account, if that can be told."""
        return is_locked(queries.connection, self.address)

    def send(self, command: Command, seconds: float = 10.0) -> Literal["done", "busy", "absent"]:
        """Leave a command for the daemon, and wait a while for it. One not done is kept."""
        with self.reading() as queries:
            # An account that is missing, or that this version cannot read, is left as it is.
            if queries.profile() is None:
                raise NoAccount(self.address)
            queries.state()
        engine = open_engine(self.address, writes=True)
        with self.address.plain_errors(), engine.begin() as connection:
            row = insert(tables.commands).values(name=command, done=False)
            # Not by RETURNING, which SQLite has had only since 3.35.
            (number,) = connection.execute(row).inserted_primary_key or [None]
        deadline = time.monotonic() + seconds
        while True:
            with self.reading() as queries:
                if all(waiting.id != number for waiting in queries.commands()):
                    return "done"
                if self.is_running(queries) is False:
                    return "absent"
            if time.monotonic() > deadline:
                return "busy"
            time.sleep(0.1)
