"""How good forecasts were: scores of densities and of points, and a test between two methods."""

from forecasting.scoring.comparison import Comparison, diebold_mariano
from forecasting.scoring.densities import covered, crps, outside, pit
from forecasting.scoring.points import hits, smape
from forecasting.scoring.tail_rule import log_score, typical_changes

__all__ = [
    "Comparison",
    "covered",
    "crps",
    "diebold_mariano",
    "hits",
    "log_score",
    "outside",
    "pit",
    "smape",
    "typical_changes",
]
