"""Tests of randomness: what can be forecast is not random."""

from forecasting.randomness.calibration import Evidence
from forecasting.randomness.judging import Memory, judge_bytes, judge_series
from forecasting.randomness.weighted import weighted_statistic

__all__ = ["Evidence", "Memory", "judge_bytes", "judge_series", "weighted_statistic"]
