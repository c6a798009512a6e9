"""Behaviour: will the series go down, stay flat or go up?"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.compiled import compiled
from forecasting.density import Density
from forecasting.partitions.cutting import Cut, cut_at
from forecasting.partitions.partition import Partition
from forecasting.partitions.symbolic import Symbolic
from forecasting.registry import register
from forecasting.series import Series

Direction = Literal["down", "flat", "up"]


@dataclass(frozen=True)
class Outlook:
    """The plain probabilities of the cells, and the cell with the most for its width."""

    down: float
    flat: float
    up: float
    decision: Direction

    @classmethod
    def of(cls, density: Density) -> "Outlook":
        """From the density that `Behaviour` gives the next value."""
        if len(density.probabilities) == 1:
            return cls(0.0, 1.0, 0.0, "flat")
        move, reach = density.change("mode"), density.offsets[2]
        down, flat, up = density.probabilities.tolist()
        return cls(down, flat, up, "up" if move > reach else "down" if move < -reach else "flat")


@register("behaviour")
class Behaviour(Symbolic):
    """Three cells of the change: down, flat and up.

    The outer cells reach as far as the largest absolute change, so they are equally wide.

    Args:
        flat: A change is flat within so many times the window's mean absolute change.
        inner: The symbol model, R by default.
        window: How many past changes are read, or "all".
        later_steps: They follow the symbol model's "continuations", or are "independent" draws from
            the first step's density.
        paths: The most continuations that are followed.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> Behaviour().outlook([1.0, 2.0, 1.0, 2.0, 1.0, 2.0, 1.0]).decision
    'up'
    """

    flat: float = Field(default=0.25, gt=0, lt=1)

    def outlook(self, series: Series | ArrayLike) -> Outlook:
        """The next change by its cells."""
        return Outlook.of(self.forecast(series)[0])

    def cut(self, series: Series, start: int) -> Cut:
        windows = Partition(window=self.window).windows(series, start)
        reach = np.maximum(-windows.lows, windows.lows + windows.spans)
        near = self.flat * _mean_sizes(windows.values, windows.first_end, windows.length)
        return cut_at(windows, np.column_stack([-reach, -near, near, reach]))

    @property
    def max_bins(self) -> int:
        return 3


@compiled
def _mean_sizes(changes: Floats, first_end: int, length: int) -> Floats:
    sizes = np.abs(changes)
    ends = range(first_end, len(changes) + 1)
    return np.array([sizes[max(0, end - length) : end].mean() for end in ends])
