"""What the experiments draw on: public data files, presets and a progress bar."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from backtests.clock import parse_bound
from backtests.data.options import ReadOptions
from backtests.data.reader import read_series
from backtests.progress import Progress, silent
from forecasting.errors import InputError
from forecasting.forecaster import Forecaster
from forecasting.series import Series

_SUBFOLDERS = (".", "series", "market")
_ENDINGS = (".csv", ".csv.gz")


class MissingDataError(InputError):
    """An experiment lacks its data. The others can still run."""


@dataclass(frozen=True)
class Materials:
    """`model_of` loads a preset's model by name. Of the M3 series, each `every`-th is used."""

    folder: Path | None
    model_of: Callable[[str], Forecaster]
    every: int = 1
    progress: Progress = silent

    def find(self, *stems: str) -> Path | None:
        """The first CSV file with one of these names."""
        if self.folder is None:
            return None
        paths = (
            self.folder / subfolder / f"{stem}{ending}"
            for stem in stems
            for subfolder in _SUBFOLDERS
            for ending in _ENDINGS
        )
        return next((path for path in paths if path.is_file()), None)

    def series(self, *stems: str, column: str | None = None) -> Series:
        path = self.find(*stems)
        if path is None:
            names = " or ".join(f"{stem}.csv" for stem in stems)
            where = self.folder or "the folder that --data names"
            raise MissingDataError(f"It needs {names} in {where}.")
        return read_series(path, ReadOptions(column=column))


def between(series: Series, first: str, last: str, count: int) -> Series:
    """The `count` values of a period. A file with any other number is not the experiment's."""
    times = np.zeros(0, np.int64) if series.times is None else series.times
    begin = np.searchsorted(times, parse_bound(first, "first", end=False))
    end = np.searchsorted(times, parse_bound(last, "last", end=True), "right")
    if end - begin != count:
        raise MissingDataError(
            f"It needs the {count:,} values from {first} to {last}; the file has {end - begin:,}."
        )
    return Series(series.values[begin:end], times[begin:end])
