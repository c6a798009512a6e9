"""What an evaluation found."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from backtests.clock import iso
from backtests.studies.evaluation.value_scores import ValueScores
from forecasting import scoring
from forecasting.arrays import Floats, Ints
from forecasting.forecaster import Forecaster
from forecasting.scoring import Comparison

LOSSES = ("mae", "log_score", "crps")


@dataclass(frozen=True)
class Scores:
    """One method's means. `hit_rate` counts only the `calls`, where both sides moved.

    `diebold_mariano` tests each of `LOSSES` against the rival; a positive gain is better.
    """

    mae: float
    smape: float
    log_score: float
    crps: float
    coverage_90: float
    coverage_99: float
    hit_rate: float
    calls: int
    outside_range: float
    diebold_mariano: Mapping[str, Comparison]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `evaluate` found. `scores` sums it up by method.

    Args:
        models: The forecasters, by name.
        marks: Each one's scores for every value.
        rival: The method that the others are tested against.
        horizon: How many values each forecast covered.
        outcomes: The scored values.
        origins: The last value known when each was forecast.
        times: Those of the outcomes, if the series has any.
        notes: Warnings for the reader.
    """

    models: Mapping[str, Forecaster]
    marks: Mapping[str, ValueScores]
    rival: str
    horizon: int
    outcomes: Floats
    origins: Floats
    times: Ints | None
    notes: tuple[str, ...]

    @cached_property
    def scores(self) -> Mapping[str, Scores]:
        return {name: self._scores(name) for name in self.marks}

    def losses(self, name: str, kind: str) -> Floats:
        """A method's loss on each value, by one of `LOSSES`; lower is better."""
        marks = self.marks[name]
        if kind == "mae":
            return np.abs(marks.points - self.outcomes)
        return {"log_score": -marks.log_scores, "crps": marks.crps}[kind]

    def mae_by_step(self, name: str) -> Floats:
        steps = np.arange(len(self.outcomes)) % self.horizon
        return np.bincount(steps, self.losses(name, "mae")) / np.bincount(steps)

    def content(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "values": len(self.outcomes),
            "first": iso(self.times[0]) if self.times is not None else None,
            "last": iso(self.times[-1]) if self.times is not None else None,
            "horizon": self.horizon,
            "against": self.rival,
            "methods": {
                name: asdict(scores) | {"mae_by_step": self.mae_by_step(name)}
                for name, scores in self.scores.items()
            },
            "notes": self.notes,
        }

    def _scores(self, name: str) -> Scores:
        marks = self.marks[name]
        hits = scoring.hits(marks.points, self.outcomes, self.origins)
        calls = int(np.isfinite(hits).sum())
        tests = {
            kind: scoring.diebold_mariano(
                self.losses(name, kind), self.losses(self.rival, kind), self.horizon
            )
            for kind in (LOSSES if name != self.rival else ())
        }
        return Scores(
            mae=float(self.losses(name, "mae").mean()),
            smape=float(scoring.smape(marks.points, self.outcomes).mean()),
            log_score=float(marks.log_scores.mean()),
            crps=float(marks.crps.mean()),
            coverage_90=float(marks.inside_90.mean()),
            coverage_99=float(marks.inside_99.mean()),
            hit_rate=float(np.nansum(hits)) / calls if calls else math.nan,
            calls=calls,
            outside_range=float(marks.outside_range.mean()),
            diebold_mariano=tests,
        )
