"""Gives a command its workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Annotated

import typer

from bot.cli.output import print_notes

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


_ranks: ContextVar["Workers | None"] = ContextVar("ranks", default=None)


@contextmanager
def leading_ranks() -> Iterator[None]:
    """Under an MPI launcher, only rank 0 enters the block. The others become its workers."""
    from backtests.workers import mpi_workers

    with mpi_workers() as ranks:
        token = _ranks.set(ranks if ranks.size > 1 else None)
        try:
            yield
        finally:
            _ranks.reset(token)


@contextmanager
def open_workers(count: int) -> Iterator["Workers"]:
    """The workers for a command that declares `worker_count: WorkerCount = 1`.

    Open them before any heavy import, so that they start up while this process does.
    """
    from backtests.workers import local_workers
    from backtests.workers.startup import load_engine

    ranks = _ranks.get()
    if ranks is None:
        with local_workers(count) as workers:
            load_engine()
            yield workers
        return
    if count != 1:
        print_notes([f"--workers is ignored, because the {ranks.size} MPI ranks do the work."])
    load_engine()
    yield ranks
