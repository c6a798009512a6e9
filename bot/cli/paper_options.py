"""What the commands of a running account share, on paper or at a venue."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from bot.store.reader import Reader

PANEL = "Paper and live trading"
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
AlertUrls = Annotated[
    list[str] | None,
    typer.Option(
        "--alert",
        metavar="URL",
        envvar="ENTROPIP_ALERTS",
        help="An apprise address for alerts; repeat for several.",
    ),
]
_REQUEST_SECONDS = 10.0


def feed_option(flag: str, metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Feed", **more)


ApiUrl = Annotated[
    str | None, feed_option("--api-url", "URL", "Another address for the exchange's API.")
]
Poll = Annotated[float, feed_option("--poll", "SECONDS", "How often to ask it.", min=0.01, max=60)]


def polling_options(api_url: str | None, poll: float) -> dict[str, Any]:
    """For a venue that is asked again at every poll, so that each request gives up early."""
    from bot.loopback import is_loopback_url
    from bot.venues import Retries

    return {
        "retries": Retries(attempts=3, first_wait=min(poll, 1.0)),
        "timeout": _REQUEST_SECONDS,
        # At the venue's pace, a request a second, a simulator's quick bars would all be missed.
        "rate_limit": not is_loopback_url(api_url or ""),
    }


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
