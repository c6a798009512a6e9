"""The stationary bootstrap of Politis and Romano, and intervals from it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from forecasting.arrays import Floats, Ints

REPEATS = 2000
COVERAGE = 0.95
_SEED = 0


@dataclass(frozen=True)
class Estimate:
    """A figure with the interval that holds its true value with probability `COVERAGE`."""

    value: float
    low: float
    high: float


@lru_cache(maxsize=2)
def resamples(length: int, repeats: int = REPEATS) -> Ints:
    """Rows of positions in a series, drawn in runs so that neighbours stay together.

    The draws are always the same, so a result's statistics repeat.
    """
    rng = np.random.default_rng(_SEED)
    places = np.arange(length)
    begins_run = rng.random((repeats, length)) < 1 / mean_run(length)
    run_start = np.maximum.accumulate(np.where(begins_run, places, 0), axis=1)
    origins = np.take_along_axis(rng.integers(length, size=(repeats, length)), run_start, axis=1)
    drawn: Ints = (origins + places - run_start) % length
    drawn.flags.writeable = False
    return drawn


def mean_run(length: int) -> int:
    """Short, since long runs leave few independent draws and make tests too eager."""
    return max(1, round(length ** (1 / 3) / 2))


def sharpe_ratios(returns: Floats) -> Floats:
    """Each row's mean over its standard deviation; zero for a row that never varies."""
    spread = returns.std(axis=-1, ddof=1)
    ratios: Floats = returns.mean(axis=-1) / np.where(spread > 0, spread, np.inf)
    return ratios


def sharpe_interval(returns: Floats, periods_per_year: float) -> Estimate:
    """The yearly Sharpe ratio."""
    scale = np.sqrt(periods_per_year)
    drawn = sharpe_ratios(returns[resamples(len(returns))])
    return _estimate(float(sharpe_ratios(returns) * scale), drawn * scale)


def growth_interval(returns: Floats) -> Estimate:
    """The compounded return of the whole series. A loss of everything is final."""
    factors = np.maximum(1 + returns, 0.0)
    drawn = factors[resamples(len(returns))].prod(axis=1)
    return _estimate(float(factors.prod() - 1), drawn - 1)


def _estimate(value: float, drawn: Floats) -> Estimate:
    low, high = np.quantile(drawn, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2])
    return Estimate(value, float(low), float(high))
