"""Following a symbol model several steps ahead, along a bounded number of continuations."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Ints

# Given continuations of one length, a row each, the probabilities of the symbol after each.
Following = Callable[[Ints], Floats]

_GOLDEN = (5**0.5 - 1) / 2


class Step(NamedTuple):
    """Probability `masses[i]` flows from path `sources[i]` by `symbols[i]` to `targets[i]`."""

    sources: Ints
    symbols: Ints
    targets: Ints
    masses: Floats


def walk(following: Following, steps: int, limit: int) -> Iterator[Step]:
    """Every continuation while there are at most `limit`; after that, `limit` stand for all.

    Continuations are kept in the order of their last symbols and cut into strata of equal
    probability. One of each stratum goes on, and takes over the others' probability.
    """
    paths, weights = np.zeros((1, 0), np.int64), np.ones(1)
    for step in range(steps):
        masses = (following(paths) * weights[:, None]).T.ravel()
        possible = np.flatnonzero(masses)
        masses = masses[possible]
        symbols, sources = np.divmod(possible, len(paths))
        kept = pieces = targets = np.arange(len(masses))
        if len(masses) > limit:
            kept, pieces, targets, masses = _stratify(masses, limit, (0.5 + step * _GOLDEN) % 1)
        yield Step(sources[pieces], symbols[pieces], targets, masses)
        paths = np.column_stack([paths[sources[kept]], symbols[kept]])
        weights = np.bincount(targets, masses, len(kept)).astype(np.float64)


def from_joint(joint: Floats) -> Following:
    """The conditional probabilities within a joint law that has an axis for each step."""
    prefixes = [joint]
    while prefixes[0].ndim > 1:
        prefixes.insert(0, prefixes[0].sum(axis=-1))

    def following(paths: Ints) -> Floats:
        masses = np.atleast_2d(prefixes[paths.shape[1]][tuple(paths.T)])
        shares: Floats = masses / masses.sum(axis=1, keepdims=True)
        return shares

    return following


def _stratify(masses: Floats, strata: int, phase: float) -> tuple[Ints, Ints, Ints, Floats]:
    """Those kept; and for each piece of probability its owner, its heir and its mass."""
    ends = np.cumsum(masses)
    ends /= ends[-1]
    chosen = np.searchsorted(ends, (np.arange(strata) + phase) / strata)
    kept, heirs = np.unique(chosen, return_inverse=True)
    borders = np.arange(1, strata + 1) / strata
    breaks = np.union1d(ends, borders)
    owners, places = np.searchsorted(ends, breaks), np.searchsorted(borders, breaks)
    return kept, owners, heirs[places], np.diff(breaks, prepend=0.0)
