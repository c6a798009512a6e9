"""`entropip pause`, `resume`, `flatten` and `adopt`. They reach the daemon by its database."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from bot.cli.options import Json
from bot.cli.output import print_json
from bot.cli.paper_options import (
    DEFAULT_DATABASE,
    PANEL,
    ApiUrl,
    Database,
    polling_options,
    reader_of,
)

if TYPE_CHECKING:
    from bot.store.documents import Profile
    from bot.store.reader import Reader

_DONE = {
    "pause": "Paused. Open positions close when their time is up.",
    "resume": "Resumed.",
    "flatten": "Paused, and every position closes at the next price. See entropip status.",
    "adopt": "Adopted. A rule trades the position to its own target at the next close.",
}
_LEFT = {
    "busy": "The daemon is busy, and will {} before its next bar.",
    "absent": "No daemon is running. The next one will {} as it starts.",
}


def register(app: typer.Typer) -> None:
    for command in (pause, resume, flatten, adopt):
        app.command(rich_help_panel=PANEL)(command)


def pause(database: Database = DEFAULT_DATABASE, as_json: Json = False) -> None:
    """Take no new signal. Open positions close when their time is up."""
    with reader_of(database) as reader:
        _say("pause", reader.send("pause"), as_json)


def resume(database: Database = DEFAULT_DATABASE, as_json: Json = False) -> None:
    """Trade again after a pause, a flatten or a stop for drawdown."""
    with reader_of(database) as reader:
        _say("resume", reader.send("resume"), as_json)


def flatten(
    database: Database = DEFAULT_DATABASE,
    api_url: ApiUrl = None,
    wait: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=1, help="How long to wait for a venue to confirm."),
    ] = 60.0,
    as_json: Json = False,
) -> None:
    """Cancel our orders, close our positions now, and pause. At a venue it needs no daemon."""
    with reader_of(database) as reader:
        profile = reader.profile()
        if profile is None or profile.venue is None:
            _say("flatten", reader.send("flatten"), as_json)
        else:
            _flatten_at_venue(reader, profile, api_url, wait, as_json)


def adopt(
    instrument: Annotated[
        str | None, typer.Argument(help="Default: each one that is paused for it.")
    ] = None,
    database: Database = DEFAULT_DATABASE,
    as_json: Json = False,
) -> None:
    """Hand over a position and orders at the venue that entropip did not make."""
    from bot.brokers.foreign import places_to_adopt
    from bot.store.reader import NoAccount

    with reader_of(database) as reader:
        with reader.reading() as queries:
            if (profile := queries.profile()) is None:
                raise NoAccount(reader.address)
            places = places_to_adopt(profile, queries.state(), instrument)
        outcomes = [reader.send(f"adopt {k}") for k in places]
    _say("adopt", outcomes[-1], as_json)


def _say(command: str, outcome: str, as_json: bool) -> None:
    if as_json:
        print_json({"command": command, "done": outcome == "done"})
    else:
        print(_DONE[command] if outcome == "done" else _LEFT[outcome].format(command))


def _flatten_at_venue(
    reader: "Reader", profile: "Profile", api_url: str | None, wait: float, as_json: bool
) -> None:
    from bot.brokers.interface import ExecutionClient
    from bot.brokers.opening import open_client
    from bot.daemon.flatten import flatten_at_venue, what_remains
    from bot.store.documents import ELSEWHERE
    from forecasting.errors import InputError

    def connect() -> ExecutionClient:
        url = api_url or (profile.venue.api_url if profile.venue else None)
        if url == ELSEWHERE:
            raise InputError("This account trades through an --api-url. Give that here too.")
        options = polling_options(url, 1.0) | {"real_money": profile.money == "real"}
        return open_client(profile.feed, url, "new-york", **options)

    is_done, error = flatten_at_venue(reader, connect, wait)
    ours, foreign = what_remains(reader)
    if is_done:
        text = f"Flat, as {profile.feed} confirms: no position or order of ours is left. Paused."
    else:
        reason = error or "The market may be shut."
        text = (
            f"NOT flat yet. {' '.join(filter(None, [*ours, reason]))} A running daemon goes "
            "on trying. With none, run this again, or close at the venue."
        )
    text = " ".join([text, *foreign])
    if as_json:
        print_json({"command": "flatten", "done": is_done, "message": text})
    else:
        print(text, file=sys.stdout if is_done else sys.stderr)
    if not is_done:
        raise typer.Exit(1)
