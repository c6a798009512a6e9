"""How long jobs tell their caller how far they are."""

import io
from collections.abc import Callable
from contextlib import AbstractContextManager, redirect_stdout

# Called with the stage's name, the units done and the units in all.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report to no one."""


class _Nowhere(io.StringIO):
    def write(self, text: str) -> int:
        return len(text)


def silenced() -> AbstractContextManager[object]:
    """Drop what users' code prints."""
    return redirect_stdout(_Nowhere())
