"""Walk-forward scores of forecasts, beside those of the no-change forecast."""

from backtests.studies.evaluation.result import Evaluation, Scores
from backtests.studies.evaluation.run import evaluate

__all__ = ["Evaluation", "Scores", "evaluate"]
