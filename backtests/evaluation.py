"""Keeps `from backtests.evaluation import evaluate` working, as released manuals show it."""

from backtests.studies.evaluation import Evaluation, Scores, evaluate

__all__ = ["Evaluation", "Scores", "evaluate"]
