"""What commands print. Results go to standard output; progress and notes to standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

    from backtests.reports.page import Grid

_SECONDS_A_LINE = 60.0


def console(*, stderr: bool = False) -> "Console":
    """A console that shows users' text as it is, never as markup."""
    from rich.console import Console

    from forecasting.errors import printable

    class Plain(Console):
        def render_str(self, text: str, **options: Any) -> Any:
            return super().render_str(printable(text), **options)

    return Plain(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_json(content: Mapping[str, Any]) -> None:
    from backtests.json_text import to_json

    print(to_json(content))


def print_grid(grid: "Grid") -> None:
    """A table of names and figures. A narrow terminal folds a cell, and never cuts it short."""
    from rich.table import Table

    table, screen = Table(box=None, pad_edge=False), console()
    for place, heading in enumerate(grid.header):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for row in grid.rows:
        table.add_row(*row)
    if not screen.is_terminal:
        screen.width = 1000
    screen.print(table, "")


def prints_aside(as_json: bool) -> AbstractContextManager[object]:
    """With --json, what a user's code prints goes to standard error."""
    return redirect_stdout(sys.stderr) if as_json else nullcontext()


def print_notes(notes: Iterable[str]) -> None:
    from forecasting.errors import printable

    for note in notes:
        print(printable(f"Note: {note}"), file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield `report(stage, done, total)`, which draws a bar for each stage on a terminal."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

    screen = console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.percentage:>3.0f}%"),
        TimeRemainingColumn(),
    )
    stages: dict[str, TaskID] = {}
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as bar:

        def report(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bar.add_task(stage)
            bar.update(stages[stage], completed=done, total=total)

        yield report


def _progress_lines() -> Callable[[str, int, int], None]:
    """For a log, such as a cluster job's: a line now and then, and none in a short run."""
    last = time.monotonic()

    def report(stage: str, done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_A_LINE:
            last = time.monotonic()
            print(f"{stage}: {done:,} of {total:,}", file=sys.stderr, flush=True)

    return report
