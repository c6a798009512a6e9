"""`entropip pause`, `resume` and `flatten`. They reach the daemon through its database."""

from typing import TYPE_CHECKING

import typer

from bot.cli.options import Json
from bot.cli.output import print_json
from bot.cli.paper_options import DEFAULT_DATABASE, PANEL, Database, reader_of

if TYPE_CHECKING:
    from bot.store.documents import Command

_DONE = {
    "pause": "Paused. Open positions close when their time is up.",
    "resume": "Resumed.",
    "flatten": "Paused, and every position closes at the next price. See entropip status.",
}
_LEFT = {
    "busy": "The daemon is busy, and will {} before its next bar.",
    "absent": "No daemon is running. The next one will {} as it starts.",
}


def register(app: typer.Typer) -> None:
    for command in (pause, resume, flatten):
        app.command(rich_help_panel=PANEL)(command)


def pause(database: Database = DEFAULT_DATABASE, as_json: Json = False) -> None:
    """Take no new signal. Open positions close when their time is up."""
    _send("pause", database, as_json)


def resume(database: Database = DEFAULT_DATABASE, as_json: Json = False) -> None:
    """Trade again after a pause, a flatten or a stop for drawdown."""
    _send("resume", database, as_json)


def flatten(database: Database = DEFAULT_DATABASE, as_json: Json = False) -> None:
    """Close every position now, and pause."""
    _send("flatten", database, as_json)


def _send(command: "Command", database: str, as_json: bool) -> None:
    with reader_of(database) as reader:
        outcome = reader.send(command)
    if as_json:
        print_json({"command": command, "done": outcome == "done"})
    else:
        print(_DONE[command] if outcome == "done" else _LEFT[outcome].format(command))
