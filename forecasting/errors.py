"""The error that every package raises for input that the user can mend."""

import difflib
import importlib
import re
from collections.abc import Iterable
from types import ModuleType

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class InputError(Exception):
    """Wrong data or settings. The message is short and names the cause."""


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would obey.

    >>> printable("a\\x1b[2Jb")
    'a?[2Jb'
    """
    return _CONTROLS.sub("?", text)


def hint(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all.

    >>> hint("windw", ["window", "bins"])
    "Did you mean 'window'?"
    """
    choices = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Known: {', '.join(choices)}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which command installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module}, which is not installed. "
            f'In the entropip folder, run: pip install ".[{extra}]"'
        ) from error
