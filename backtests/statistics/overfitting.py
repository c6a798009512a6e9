"""The probability of backtest overfitting (Bailey, Borwein, López de Prado and Zhu)."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from backtests.workers import Serial, Workers
from forecasting.arrays import Floats, Ints

BLOCKS = 16
_CELLS_AT_ONCE = 60_000
_HALVES_A_TASK = 256
# Scores this close are the same trades at another size.
_TIE = 1e-5


@dataclass(frozen=True, eq=False)
class BlockSums:
    """Returns and their squares, summed: a row for each trial and a column for each block.

    That is all it takes to rank the trials by Sharpe ratio over any set of blocks.
    """

    sums: Floats
    squares: Floats

    @classmethod
    def of(cls, returns: Floats, edges: Ints) -> Self:
        starts = edges[:-1]
        return cls(np.add.reduceat(returns, starts, 1), np.add.reduceat(returns**2, starts, 1))

    @classmethod
    def empty(cls, trials: int, blocks: int) -> Self:
        return cls(np.zeros((trials, blocks)), np.zeros((trials, blocks)))

    def put(self, rows: slice, part: "BlockSums") -> None:
        self.sums[rows], self.squares[rows] = part.sums, part.squares


def block_edges(periods: int, blocks: int) -> Ints:
    """
    >>> block_edges(10, 3).tolist()
    [0, 3, 6, 10]
    """
    return np.arange(blocks + 1) * periods // blocks


def ranking_scores(sums: NDArray[Any], squares: NDArray[Any]) -> NDArray[Any]:
    """In the same order as the Sharpe ratios, and zero for a trial that never traded."""
    scores: NDArray[Any] = sums / np.sqrt(squares + np.finfo(squares.dtype).tiny)
    return scores


def overfitting_probability(blocks: BlockSums, workers: Workers | None = None) -> float:
    """How often the best trial on half of the blocks ranks in the worse half on the others.

    Every way to halve the blocks is used. Near 0.5, choosing the best is no better than
    choosing at random.
    """
    sums, squares = (np.array(x.T, np.float32, order="C") for x in (blocks.sums, blocks.squares))
    halves = _halves_with_first_block(len(sums))
    tasks = (halves[at : at + _HALVES_A_TASK] for at in range(0, len(halves), _HALVES_A_TASK))
    counts = (workers or Serial()).ordered(_count_overfitted, (sums, squares), tasks)
    return sum(counts) / (2 * len(halves))


def _count_overfitted(blocks: tuple[NDArray[Any], NDArray[Any]], halves: NDArray[Any]) -> float:
    sums, squares = blocks
    step, worse = max(4, _CELLS_AT_ONCE // sums.shape[1]), 0.0
    for begin in range(0, len(halves), step):
        half = halves[begin : begin + step]
        one, other = (ranking_scores(h @ sums, h @ squares) for h in (half, 1 - half))
        worse += _times_worse(one, other) + _times_worse(other, one)
    return worse


@cache
def _halves_with_first_block(count: int) -> NDArray[np.float32]:
    members = np.array([(0, *rest) for rest in combinations(range(1, count), count // 2 - 1)])
    halves = np.zeros((len(members), count), np.float32)
    np.put_along_axis(halves, members, 1, axis=1)
    return halves


def _times_worse(chosen_on: NDArray[Any], judged_on: NDArray[Any]) -> float:
    """Landing on the median itself counts as a half."""
    winners = np.take_along_axis(judged_on, chosen_on.argmax(axis=1)[:, None], axis=1)
    beaten_by = (judged_on > winners + _TIE).sum(axis=1, dtype=np.int32)
    beats = (judged_on < winners - _TIE).sum(axis=1, dtype=np.int32)
    return float((np.sign(beaten_by - beats) + 1).sum() / 2)
