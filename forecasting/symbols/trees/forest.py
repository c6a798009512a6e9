"""Breiman's random forest of ID3 trees."""

import itertools
import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats, Ints
from forecasting.fields import Seed
from forecasting.parallel import has_workers, parallel_map
from forecasting.registry import register
from forecasting.symbols.trees.sliding import Grove, slide_forest, vote
from forecasting.symbols.trees.table import CodedTable, Labels
from forecasting.symbols.trees.tree import TreeModel
from forecasting.windows import Windows

_MAX_TASKS = 64
_MAX_SPREAD_CELLS = 20_000_000


@register("forest")
class Forest(TreeModel):
    """The mean of `trees` trees, each grown on a random `share` of the rows.

    Args:
        trees: How many are averaged.
        share: The rows that a tree draws, with replacement, as a share of all.
        attributes: The random attributes that a node tries; by default √depth, rounded up.
        seed: With the bar's time and the tree's number it fixes every draw, however the work is
            split.
        depth: How many past symbols are attributes.
        criterion: Information "gain", "gain-ratio" or "gini".
        max_depth: The most splits. Nothing is pruned, so on noisy data set this or raise
            `smoothing`.
        smoothing: Imaginary rows in each node, shared out as its parent forecasts. 0 is plain ID3,
            which can give probability 0.

    >>> int(Forest(depth=2).predict(np.array([0, 1, 2] * 10), alphabet=3).argmax())
    0
    """

    trees: Annotated[int, Field(ge=1, le=20_000)] = 40
    share: Annotated[float, Field(gt=0, le=1)] = 0.7
    attributes: Annotated[int, Field(ge=1, le=10_000)] | None = None
    seed: Seed = 0

    def rolling(self, windows: Windows) -> Floats:
        tasks = 1
        if has_workers():
            affordable = _MAX_SPREAD_CELLS // max(1, len(windows) * windows.bins)
            tasks = max(1, min(self.trees, _MAX_TASKS, affordable))
        cuts = [self.trees * task // tasks for task in range(tasks + 1)]
        groves = [Grove(self.seed, *trees, self.share) for trees in itertools.pairwise(cuts)]
        votes, *others = parallel_map(partial(self._votes, windows), groves)
        for more in others:
            votes += more
        probabilities: Floats = votes / votes.sum(axis=1, keepdims=True)
        return probabilities

    def classify(
        self, rows: Sequence[Labels], targets: Labels, query: Labels, key: int = 0
    ) -> dict[Hashable, float]:
        """Each target's probability for `query`, learnt from any table of labels."""
        table = CodedTable.of(rows, targets, query)
        votes = np.zeros(len(table.labels), np.int64)
        grove = Grove(self.seed, 0, self.trees, self.share)
        growth = self._growth(table.count, self._tried(len(query)))
        vote(table.cells, table.starts, table.count, key, grove, growth, table.scratch(), votes)
        return dict(zip(table.labels, (votes / votes.sum()).tolist(), strict=True))

    def seconds(self, length: int, alphabet: int) -> float:
        tried = self._tried(self.depth)
        return self.trees * self._branch_seconds(self.share * length, alphabet, tried)

    def _tried(self, attributes: int) -> int:
        return self.attributes or math.ceil(math.sqrt(attributes))

    def _votes(self, windows: Windows, grove: Grove) -> Ints:
        slide, growth, scratch = self._prepare(windows, self._tried(self.depth))
        votes = np.zeros((len(windows), windows.bins), np.int64)
        slide_forest(slide, windows.keys, grove, growth, scratch, votes)
        return votes
