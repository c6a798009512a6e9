"""How long jobs tell their caller how far they are."""

from collections.abc import Callable

# Called with the stage's name, the units done and the units in all.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report to no one."""
