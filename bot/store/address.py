"""Where the database is, and how to speak of it without showing its password."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError

from forecasting.errors import InputError, import_extra

_FORMS = "Give a file's name, sqlite:///FILE or postgresql://USER@HOST/DATABASE."
_USERS_FAULTS = (
    "not a database",
    "image is malformed",
    "does not exist",
    "authentication failed",
    "no password",
)
_REFUSALS = (
    "permission denied for",
    "must be owner of",
    "not permitted to log in",
    "already exists",
)


class StoreError(Exception):
    """The database cannot be used just now. Unlike an `InputError`, this may pass by itself."""


class AccessRefused(StoreError, InputError):
    """The server's owner must mend this. A command stops, and a daemon that is trading waits."""


@dataclass(frozen=True)
class Address:
    """
    >>> str(Address.parse("postgres://bot:secret@db.example/paper"))
    'postgresql://db.example/paper'
    """

    url: URL = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> Self:
        # No message here repeats the text, which may hold a password.
        if "://" not in text and "password=" not in text and not text.startswith("postgres:"):
            return cls._of_file(text)
        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            raise InputError(f"--db is not a database's address. {_FORMS}") from None
        kind = url.drivername.partition("+")[0]
        if kind == "sqlite":
            if url.host or url.query:
                raise InputError(f"--db has a host or options that SQLite cannot use. {_FORMS}")
            return cls._of_file(url.database or "")
        if kind not in ("postgres", "postgresql"):
            raise InputError(f"--db names {kind}, which is not supported. {_FORMS}")
        if text.count("@") > 1:
            raise InputError("--db holds more than one @. In a name or password, write it as %40.")
        import_extra("psycopg", "postgres")
        return cls(url.set(drivername="postgresql+psycopg"))

    @classmethod
    def _of_file(cls, name: str) -> Self:
        if name.strip() in ("", ":memory:"):
            raise InputError(f"--db must outlive the daemon. {_FORMS}")
        try:
            path = Path(name).expanduser().resolve()
            # From Python 3.14, `is_dir` hides every error, such as a name that is too long.
            with suppress(FileNotFoundError, NotADirectoryError):
                path.stat()
            is_folder = path.is_dir()
        except (OSError, RuntimeError) as error:
            reason = str(getattr(error, "strerror", error)).rstrip(".")
            raise InputError(f"--db is not a path that can be used: {reason}.") from None
        if is_folder:
            raise InputError(f"--db {path} is a folder. {_FORMS}")
        return cls(URL.create("sqlite", database=str(path)))

    @property
    def file(self) -> Path | None:
        """The SQLite file, or None for a server."""
        return Path(str(self.url.database)) if self.url.drivername == "sqlite" else None

    def __str__(self) -> str:
        port = f":{self.url.port}" if self.url.port else ""
        return str(self.file or f"postgresql://{self.url.host or ''}{port}/{self.url.database}")

    @contextmanager
    def plain_errors(self, *, opening: bool = False) -> Iterator[None]:
        """Turn the driver's errors into one line. On `opening`, some are the user's to mend."""
        try:
            yield
        except IntegrityError:
            # A row written twice is a fault in the program, which waiting will not cure.
            raise
        except (DBAPIError, OSError) as error:
            reason = str(error.orig if isinstance(error, DBAPIError) else error)
            reason = " ".join(self._without_secrets(reason).partition("\n")[0].split())
            message = f"Cannot use the database {self}: {reason.rstrip('.')}."
            if any(words in reason for words in _REFUSALS):
                raise AccessRefused(message) from None
            users = opening and any(words in reason for words in _USERS_FAULTS)
            raise (InputError if users else StoreError)(message) from None

    def _without_secrets(self, text: str) -> str:
        for secret in (self.url.password, *self.url.normalized_query.get("password", ())):
            # A short password must not blank out parts of ordinary words.
            if secret:
                text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return text
