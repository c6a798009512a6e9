"""The scores that one method gets for each scored value. Its densities are not kept."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from forecasting import scoring
from forecasting.arrays import Bools, Floats
from forecasting.density import Densities, Point


@dataclass(frozen=True, eq=False)
class ValueScores:
    """`ranks` are the forecast probabilities of a value below each outcome."""

    points: Floats
    log_scores: Floats
    crps: Floats
    ranks: Floats
    inside_90: Bools
    inside_99: Bools
    outside_range: Bools

    @classmethod
    def of(cls, densities: Densities, point: Point, outcomes: Floats, typical: Floats) -> Self:
        return cls(
            densities.point(point),
            scoring.log_score(densities, outcomes, typical),
            scoring.crps(densities, outcomes),
            scoring.pit(densities, outcomes),
            scoring.covered(densities, outcomes, 0.9),
            scoring.covered(densities, outcomes, 0.99),
            scoring.outside(densities, outcomes),
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
