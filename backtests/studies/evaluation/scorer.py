"""Scoring every method on the same values, with the work shared among workers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from backtests.densities import densities_on, is_divisible
from backtests.progress import Progress, silent
from backtests.studies.evaluation.value_scores import ValueScores
from backtests.workers import Serial, Workers
from forecasting.arrays import Floats
from forecasting.density import Point
from forecasting.errors import InputError
from forecasting.forecaster import Forecaster
from forecasting.series import Series


@dataclass(frozen=True, eq=False)
class Scorer:
    """Each of `outcomes` follows one of the last values of `known`."""

    walkers: Mapping[str, Forecaster]
    points: Mapping[str, Point]
    known: Series
    outcomes: Floats
    typical: Floats
    horizon: int

    def score_all(self, workers: Workers, progress: Progress) -> dict[str, ValueScores]:
        """Methods that cannot be split by bars are handed out whole."""
        history, scores = len(self.known), {}
        whole = [name for name, one in self.walkers.items() if not is_divisible(one, history)]
        if workers.size > 1 and len(whole) > 1:
            progress("Scoring", 0, len(whole))
            for place, found in workers.run(Scorer.score, self, whole):
                scores[whole[place]] = found
                progress("Scoring", len(scores), len(whole))
        return {
            name: scores[name] if name in scores else self.score(name, workers, progress)
            for name in self.walkers
        }

    def score(
        self, name: str, workers: Workers | None = None, progress: Progress = silent
    ) -> ValueScores:
        source, count = densities_on(workers or Serial(), self.horizon), len(self.outcomes)
        parts, done = [], 0
        progress(f"Scoring {name}", done, count)
        for piece in source(self.walkers[name], self.known, len(self.known) - count):
            piece.check(name)
            rows = slice(done, done + len(piece))
            parts.append(
                ValueScores.of(piece, self.points[name], self.outcomes[rows], self.typical[rows])
            )
            done += len(piece)
            progress(f"Scoring {name}", done, count)
        scores = ValueScores.concatenate(parts)
        if not np.isfinite(scores.crps + scores.log_scores).all():
            raise InputError(f"The scores of {name} overflow. Rescale the series with --scale.")
        return scores
