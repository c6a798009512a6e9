"""Gives a command its workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from backtests.workers import Workers

WorkerCount = Annotated[
    int,
    typer.Option(
        "--workers",
        metavar="N",
        help="Processes on this machine; 0 is one a core. Under mpiexec the ranks do the work.",
    ),
]


@contextmanager
def open_workers(count: int) -> Iterator["Workers"]:
    """The workers for a command that declares `workers: WorkerCount = 1`."""
    from backtests.workers import local_workers

    with local_workers(count) as workers:
        yield workers
