"""What a rerun experiment found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from backtests.studies.evaluation import Evaluation
from backtests.studies.evaluation.run import NO_CHANGE


@dataclass(frozen=True)
class Row:
    """`p_value` is that of the Diebold–Mariano test between ours and no change."""

    case: str
    published: float | None
    ours: float
    no_change: float
    p_value: float | None = None

    @classmethod
    def of_errors(cls, case: str, published: float | None, result: Evaluation, name: str) -> "Row":
        """The mean absolute errors of one method of an evaluation."""
        ours = result.scores[name]
        p_value = ours.diebold_mariano["mae"].p_value
        tested = None if math.isnan(p_value) else p_value
        return cls(case, published, ours.mae, result.scores[NO_CHANGE].mae, tested)


@dataclass(frozen=True)
class Finding:
    """`measure` names the figures, which are shown with `decimals` places."""

    measure: str
    decimals: int
    rows: Sequence[Row]
    notes: Sequence[str] = field(default_factory=tuple)
