"""The weights of gluing, fixed or learnt, for forecasters and symbol models alike."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from forecasting.arrays import Floats, Ints
from forecasting.mixture import weights_from_logs
from forecasting.settings import Frozen
from forecasting.symbols.weights import Weights, check_weights, shares

MAX_MEMBERS = 100
# The most nats that one value can cost a member against the best, so that a value outside
# its range does not silence it.
WORST_LOSS = 8.0
_FIXED_POINT = 2.0**32


class Glue(Frozen):
    members: tuple[Frozen, ...]
    weights: Weights | None = None
    learn: bool = False
    memory: int = Field(default=250, ge=1, le=1_000_000)
    rate: float = Field(default=1.0, gt=0, le=100)

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        check_weights(self.weights, len(self.members), "members")
        return self

    def _prior(self) -> Floats:
        return shares(self.weights, len(self.members))

    def _learnt(self, scores: Floats, firsts: Ints, stops: Ints) -> Floats:
        """A row of weights for each stretch of `scores`, which has a column for each member."""
        losses = np.minimum(scores.max(axis=1, keepdims=True) - scores, WORST_LOSS)
        # Whole numbers add exactly, so a row does not depend on where the scores began.
        totals = np.zeros((len(scores) + 1, len(self.members)), np.int64)
        np.cumsum(np.rint(losses * _FIXED_POINT).astype(np.int64), axis=0, out=totals[1:])
        recent = (totals[stops] - totals[firsts]) / _FIXED_POINT
        return weights_from_logs(-self.rate * recent, self._prior())
