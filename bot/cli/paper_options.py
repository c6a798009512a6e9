"""What the commands of a paper account share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from bot.store.reader import Reader

PANEL = "Paper trading"
DEFAULT_DATABASE = "paper.db"

Database = Annotated[
    str,
    typer.Option(
        "--db",
        metavar="URL",
        envvar="ENTROPIP_DB",
        help="The account's database: a file, sqlite:///FILE or postgresql://USER@HOST/NAME.",
    ),
]


@contextmanager
def reporting_outages() -> Iterator[None]:
    """A database that is down is no mistake of the user's, and needs no traceback either."""
    from bot.store.address import AccessRefused, StoreError

    try:
        yield
    except StoreError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(2 if isinstance(error, AccessRefused) else 1) from None


@contextmanager
def reader_of(database: str) -> Iterator["Reader"]:
    from bot.store.address import Address
    from bot.store.reader import Reader

    with reporting_outages():
        yield Reader(Address.parse(database))
