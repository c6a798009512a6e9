"""Marking every method on the same values, with the work shared among workers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from backtests.evaluation.marks import Marks
from backtests.progress import Progress, silent
from backtests.signals import densities_on, is_divisible
from backtests.workers import Serial, Workers
from forecasting.arrays import Floats
from forecasting.density import Point
from forecasting.errors import InputError
from forecasting.forecaster import Forecaster
from forecasting.series import Series


@dataclass(frozen=True, eq=False)
class Exam:
    """Each of `outcomes` follows one of the last values of `known`."""

    walkers: Mapping[str, Forecaster]
    points: Mapping[str, Point]
    known: Series
    outcomes: Floats
    typical: Floats
    horizon: int

    def mark_all(self, workers: Workers, progress: Progress) -> dict[str, Marks]:
        """Methods that cannot be split by bars are handed out whole."""
        history, marks = len(self.known), {}
        whole = [name for name, one in self.walkers.items() if not is_divisible(one, history)]
        if workers.size > 1 and len(whole) > 1:
            progress("Scoring", 0, len(whole))
            for place, found in workers.run(Exam.mark, self, whole):
                marks[whole[place]] = found
                progress("Scoring", len(marks), len(whole))
        return {
            name: marks[name] if name in marks else self.mark(name, workers, progress)
            for name in self.walkers
        }

    def mark(self, name: str, workers: Workers | None = None, progress: Progress = silent) -> Marks:
        source, count = densities_on(workers or Serial(), self.horizon), len(self.outcomes)
        parts, done = [], 0
        progress(f"Scoring {name}", done, count)
        for piece in source(self.walkers[name], self.known, len(self.known) - count):
            piece.check(name)
            rows = slice(done, done + len(piece))
            parts.append(
                Marks.of(piece, self.points[name], self.outcomes[rows], self.typical[rows])
            )
            done += len(piece)
            progress(f"Scoring {name}", done, count)
        marks = Marks.concatenate(parts)
        if not np.isfinite(marks.crps + marks.log_scores).all():
            raise InputError(f"The scores of {name} overflow. Rescale the series with --scale.")
        return marks
