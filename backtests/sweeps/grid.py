"""The settings that a sweep trials: every combination of some values, or a sample of them."""

import copy
import math
import random
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from backtests.sweeps.values import Steps, Values, distinct, parse_values
from forecasting.arrays import Ints
from forecasting.errors import InputError

MAX_SETTINGS = 250_000
MAX_KEYS = 32


class Grid:
    """Values to try for each dotted key. The last key changes fastest.

    Args:
        axes: The values by key, such as "rule.hold".
        sample: Draw so many different combinations at random.
        seed: The same one draws the same, and a larger sample begins with a smaller one's.

    >>> list(Grid({"rule.hold": [1, 3], "rule.lot": [50]}))
    [{'rule.hold': 1, 'rule.lot': 50}, {'rule.hold': 3, 'rule.lot': 50}]
    """

    def __init__(
        self, axes: Mapping[str, Values | Iterable[Any]], sample: int | None = None, seed: int = 0
    ) -> None:
        if not 1 <= len(axes) <= MAX_KEYS:
            raise InputError(
                f"A sweep takes 1 to {MAX_KEYS} keys, each like --grid rule.threshold=0.5,1,2."
            )
        self.axes = {key: _checked(key, values) for key, values in axes.items()}
        shape = [len(values) for values in self.axes.values()]
        self.combinations, self.seed = math.prod(shape), seed
        if sample is not None and sample < 1:
            raise InputError(f"--sample must be 1 or more, not {sample}.")
        count = min(sample or self.combinations, self.combinations)
        if count > MAX_SETTINGS:
            raise InputError(
                f"This grid has {count:,} settings, and the limit is {MAX_SETTINGS:,}. "
                "Try fewer values, or only some of them with --sample N or --search N."
            )
        # A row for each setting, with the place of its value on each axis.
        self.places: Ints = (
            np.indices(shape).reshape(len(shape), -1).T
            if count == self.combinations
            else _drawn(shape, count, seed)
        )

    @classmethod
    def parse(cls, texts: Sequence[str], sample: int | None = None, seed: int = 0) -> Self:
        """From texts such as `rule.hold=1,3` and `model.window=100:900:200`."""
        axes: dict[str, Values] = {}
        for text in texts:
            key, equals, values = text.partition("=")
            key = key.strip().lower()
            if not equals or not key:
                raise InputError(f"--grid needs KEY=A,B,C, such as rule.hold=1,3, not '{text}'.")
            if key in axes:
                raise InputError(f"--grid {key} is given twice. List all of its values in one.")
            axes[key] = parse_values(key, values, sampled=sample is not None)
        return cls(axes, sample, seed)

    def at(self, places: Sequence[Sequence[int]]) -> Self:
        """The same keys and values, with just those rows."""
        grid = copy.copy(self)
        grid.places = np.array(places, np.int64)
        return grid

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, row: int) -> dict[str, Any]:
        chosen = zip(self.axes.items(), self.places[row].tolist(), strict=True)
        return {key: values[place] for (key, values), place in chosen}


def _checked(key: str, values: Any) -> Values:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable | Steps):
        raise InputError(f"The values of {key} must be a list, not {values!r}.")
    if not isinstance(values, Steps | range):
        values = distinct([one.item() if isinstance(one, np.generic) else one for one in values])
    if not len(values):
        raise InputError(f"{key} has no values to try.")
    checked: Values = values
    return checked


def _drawn(shape: list[int], count: int, seed: int) -> Ints:
    rng = random.Random(seed)
    drawn: dict[tuple[int, ...], None] = {}
    while len(drawn) < count:
        # Of Python's draws, only `random` is promised to stay the same in later versions.
        drawn[tuple(int(rng.random() * size) for size in shape)] = None
    return np.array(list(drawn), np.int64)
