"""From a series to its densities, a piece at a time so that memory stays small."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from backtests.workers import Serial, Workers
from forecasting.density import Densities
from forecasting.forecaster import Forecaster
from forecasting.series import Series

# Yields, in order, the densities after each value of the series from the given row on.
DensitySource = Callable[[Forecaster, Series, int], Iterable[Densities]]

_CELLS_A_PIECE = 400_000
# Shorter pieces lose more to messages than they gain in an even finish.
_SECONDS_A_PIECE = 0.25
_FEWEST_ROWS = 4
# A piece lasts at least this many times what the model spends on the past before its first row.
_RESTARTS_A_PIECE = 10
# For a model that gives no estimate, and is most likely plain Python.
_USUAL_SECONDS_A_ROW = 2e-4

# glibc hands freed memory back to the system, and each piece would fault it in afresh, which adds
# half to a quick model's time. Once a block this large has been freed, it keeps that much at hand.
np.empty(30_000_000, np.uint8)


def row_seconds(model: Forecaster, history: int) -> float:
    """About how long one density takes."""
    return model.seconds(history) or _USUAL_SECONDS_A_ROW


def piece_rows(model: Forecaster, history: int) -> int:
    """How many rows to ask for at once: few enough for the cache, and to share among workers."""
    restart = 0.0 if model.sequential else model.restart_seconds(history)
    by_time = max(_SECONDS_A_PIECE, _RESTARTS_A_PIECE * restart) / row_seconds(model, history)
    return max(_FEWEST_ROWS, int(min(_CELLS_A_PIECE / model.max_bins, by_time)))


def is_divisible(model: Forecaster, history: int) -> bool:
    """Whether ranges of rows can be forecast apart, exactly and without mostly repeating work."""
    piece = piece_rows(model, history) * row_seconds(model, history)
    return not model.sequential and model.restart_seconds(history) <= piece


def local_densities(model: Forecaster, series: Series, start: int) -> Iterable[Densities]:
    """The `DensitySource` that works in this process."""
    return _densities(Serial(), model, series, start)


def densities_on(workers: Workers, multiple: int = 1) -> DensitySource:
    """The `DensitySource` that hands out ranges of rows as workers come free.

    The ranges do not depend on the workers, so neither does any bit of the result. Their length
    is a `multiple` of rows. A model that is not divisible stays in this process.
    """
    return partial(_densities, workers, multiple=multiple)


def _densities(
    workers: Workers, model: Forecaster, series: Series, start: int, multiple: int = 1
) -> Iterable[Densities]:
    stop, rows = len(series), piece_rows(model, len(series))
    rows += -rows % multiple
    if not is_divisible(model, stop):
        return model.pieces(series, start, stop, rows)
    model.check_affordable(stop, stop - start, workers.size)
    ranges = ((begin, min(begin + rows, stop)) for begin in range(start, stop, rows))
    lookback = model.lookback
    if lookback is None:
        return workers.ordered(_range_of_whole, (model, series), ranges)
    # Each range travels with the values that it needs, so no worker holds the whole history.
    parts = ((series[max(0, begin - lookback) : end], end - begin) for begin, end in ranges)
    return workers.ordered(_last_rows, model, parts)


def _range_of_whole(job: tuple[Forecaster, Series], rows: tuple[int, int]) -> Densities:
    (model, series), (begin, end) = job, rows
    return model.predict_range(series[:end], begin)


def _last_rows(model: Forecaster, part: tuple[Series, int]) -> Densities:
    series, rows = part
    return model.predict_range(series, len(series) - rows)
