"""Forecasting by the most similar earlier pattern."""

from forecasting.patterns.length import LengthChoice
from forecasting.patterns.pattern import Pattern

__all__ = ["LengthChoice", "Pattern"]
