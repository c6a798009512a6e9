"""The `entropip` command: finds the subcommands and turns errors into exit statuses."""

import codecs
import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from bot.cli import commands
from bot.cli.parallel import leading_ranks

_LOOKALIKES = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "×": "x", "±": "+/-", "…": "..."}


def create_app() -> typer.Typer:
    app = typer.Typer(
        name="entropip",
        no_args_is_help=True,
        add_completion=False,
        # Tracebacks with local values could show a database password.
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 when the user's input is wrong, and 1 otherwise."""
    codecs.register_error("lookalike", _lookalikes)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="lookalike")
    # From Python 3.12, backtrader's docstrings warn when an installer has left them uncompiled.
    warnings.filterwarnings("ignore", category=SyntaxWarning, module=".*backtrader")
    # Workers are the unit of parallel work. Threads inside BLAS would fight them for cores, and
    # make its sums depend on the machine.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # The inner handler lets rank 0 report and fix its status before the other ranks are let go.
    with _reporting_errors(), leading_ranks(), _reporting_errors():
        create_app()(args=arguments, prog_name="entropip")


def _lookalikes(error: UnicodeError) -> tuple[str, int]:
    """A Windows pipe does not have every character, and a loss must not lose its sign there."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    return "".join(_LOOKALIKES.get(character, "?") for character in missing), error.end


@contextmanager
def _reporting_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        from backtests.workers.base import WorkerDied
        from forecasting.errors import InputError, printable

        if not isinstance(error, InputError | WorkerDied):
            raise
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"entropip {version('entropip')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Forecast the density of the next price change, backtest after costs, and trade."""
