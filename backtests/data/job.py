"""One reading of one file: what was asked for, and the record of what was done."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from backtests.data.options import ReadOptions
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

_LISTED = 8
_QUOTED = 40


@dataclass
class Job:
    """`steps` say how the file was read, and `notes` what was dropped, repaired or assumed.

    `instrument` is the one that the user or the file's name gives, or else one named inside. It
    `is_told` if the user gave it. `keyed` is the pair of a central bank's key in the file's name.
    `fixing` and `least_spread` are those of `Bars`, once the file has shown them.
    """

    options: ReadOptions
    instrument: Instrument | None = None
    steps: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    fixing: int | None = None
    least_spread: bool = False
    is_told: bool = False
    keyed: Instrument | None = None

    def choose(self, kind: str, names: Sequence[str]) -> str:
        """One of several sheets, files or symbols, by `--part` or else by the instrument."""
        part = (self.options.part or "").casefold()
        if len(names) == 1:
            chosen = list(names)
        elif part:
            chosen = [name for name in names if part in _short_names(name.casefold())]
            chosen = chosen or [name for name in names if part in name.casefold()]
        else:
            chosen = [name for name in names if self.is_about(name)]
            chosen = chosen or [name for name in names if self._is_alike(name)]
        if len(chosen) != 1:
            raise InputError(f"It holds several {kind}s: {listed(names)}. Choose one with --part.")
        if len(names) > 1:
            self.notes.append(f"Of {len(names)} {kind}s, only {quoted(chosen[0])} was read.")
        self.instrument = self.instrument or Instrument.guess(chosen[0])
        return chosen[0]

    def is_about(self, name: str) -> bool:
        return self.instrument is not None and Instrument.guess(name) == self.instrument

    def _is_alike(self, name: str) -> bool:
        named = Instrument.guess(name)
        return bool(self.instrument and named and named.currencies == self.instrument.currencies)


def _short_names(name: str) -> tuple[str, ...]:
    return name, PurePosixPath(name).name, PurePosixPath(name).stem


def quoted(text: object) -> str:
    """A file's own text, made short and safe for a terminal."""
    shown = "".join(char if char.isprintable() else " " for char in str(text)[: 2 * _QUOTED])
    shown = shown.strip()
    return f"'{shown[:_QUOTED]}...'" if len(shown) > _QUOTED else f"'{shown}'"


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(map(quoted, names[:_LISTED])) + more


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
