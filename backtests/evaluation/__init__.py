"""Walk-forward scores of forecasts, beside those of the no-change forecast."""

from backtests.evaluation.result import Evaluation, Scores
from backtests.evaluation.run import evaluate

__all__ = ["Evaluation", "Scores", "evaluate"]
