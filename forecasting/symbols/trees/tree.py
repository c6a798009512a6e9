"""Quinlan's ID3 decision tree, as Lysyak uses it to forecast."""

from collections.abc import Hashable, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.fields import Order
from forecasting.registry import register
from forecasting.symbol_model import SlidingModel
from forecasting.symbols.trees import branch
from forecasting.symbols.trees.branch import Growth, Scratch
from forecasting.symbols.trees.sliding import Root, Slide, slide_tree
from forecasting.symbols.trees.table import CodedTable, Labels
from forecasting.windows import Windows

_CRITERIA = {"gain": branch.GAIN, "gain-ratio": branch.GAIN_RATIO, "gini": branch.GINI}
_MAX_ROOT_PAIRS = 1_000_000


class TreeModel(SlidingModel):
    """The settings that a tree and a forest share.

    `smoothing` adds that many imaginary rows to each node, shared out as its parent forecasts.
    """

    depth: Order = 3
    criterion: Literal["gain", "gain-ratio", "gini"] = "gain"
    max_depth: Order | None = None
    smoothing: Annotated[float, Field(ge=0, le=1e9)] = 1.0

    def _growth(self, rows: int, tried: int) -> Growth:
        worth, unit = branch.worth_table(self.criterion == "gini", max(rows + 1, 1024).bit_length())
        levels = -1 if self.max_depth is None else self.max_depth
        return Growth(_CRITERIA[self.criterion], levels, tried, self.smoothing, worth, unit)

    def _prepare(self, windows: Windows, tried: int) -> tuple[Slide, Growth, Scratch]:
        begin = max(0, windows.first_end - windows.length)
        values = windows.values[begin : max(0, windows.first_end + len(windows) - 1)]
        symbols = np.zeros(len(values), np.uint32)
        first_end, longest = windows.first_end - begin, min(windows.length, len(values))
        return (
            Slide(values, first_end, windows.length, windows.lows, windows.spans, symbols),
            self._growth(longest, tried),
            branch.empty_scratch(longest, self.depth, windows.bins, windows.bins),
        )

    def _branch_seconds(self, rows: float, alphabet: int, tried: int) -> float:
        """Each level is taken to keep half of the rows."""
        levels = min(self.depth, max(rows, 2) ** 0.5, 20)
        return 2e-9 * (2 * rows + levels * alphabet) * (min(tried, self.depth) + 1)


@register("tree")
class Tree(TreeModel):
    """Splits on whichever of the last `depth` symbols tells most about the next.

    Args:
        depth: How many past symbols are attributes.
        criterion: Information "gain", "gain-ratio" or "gini".
        max_depth: The most splits. Nothing is pruned, so on noisy data set this or raise
            `smoothing`.
        smoothing: Imaginary rows in each node, shared out as its parent forecasts. 0 is plain ID3,
            which can give probability 0.

    >>> Tree(depth=2, smoothing=0).predict(np.array([0, 0, 1, 0, 0, 1, 0, 0]), alphabet=2)
    array([0., 1.])
    """

    def rolling(self, windows: Windows) -> Floats:
        bins = windows.bins
        # Counts kept at the root pay only if many rows reuse them.
        kept = len(windows) > 1 and self.depth * bins**2 <= _MAX_ROOT_PAIRS
        lags = self.depth if kept else 0
        shapes = (lags, bins, bins), (lags, bins), (lags, bins), (bins,)
        root = Root(*(np.zeros(shape, np.int64) for shape in shapes))
        out = np.empty((len(windows), bins))
        slide_tree(*self._prepare(windows, self.depth), root, out)
        return out

    def classify(
        self, rows: Sequence[Labels], targets: Labels, query: Labels
    ) -> dict[Hashable, float]:
        """Each target's probability for `query`, learnt from any table of labels.

        >>> Tree(smoothing=0).classify([["wet"], ["dry"]], ["stay", "go"], ["dry"])
        {'stay': 0.0, 'go': 1.0}
        """
        table = CodedTable.of(rows, targets, query)
        scratch, growth = table.scratch(), self._growth(table.count, len(query))
        scratch.rows[:] = np.arange(table.count)
        branch.descend(table.cells, table.starts, table.count, table.count, -1, growth, scratch)
        return dict(zip(table.labels, scratch.forecast.tolist(), strict=True))

    def merits(self, rows: Sequence[Labels], targets: Labels) -> list[float]:
        """The criterion's value for a first split on each attribute. Gains are in bits."""
        table = CodedTable.of(rows, targets, rows[0] if len(rows) else [])
        count, scratch = table.count, table.scratch()
        growth, outcomes = self._growth(count, 0), table.cells[table.starts[-1] :]
        scratch.rows[:] = np.arange(count)
        totals, merits = np.bincount(outcomes[:count]), []
        for start in table.starts[:-1]:
            branch.tally(table.cells[start:], outcomes, count, growth.worth, scratch)
            merits.append(branch.merit(growth, scratch.sizes, scratch.purities, totals, count))
        return merits

    def seconds(self, length: int, alphabet: int) -> float:
        return self._branch_seconds(length / 2, alphabet, self.depth)

    @property
    def uses_key(self) -> bool:
        return False
