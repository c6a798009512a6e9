"""Densities in, stakes out: the trading rules and the risk limits."""

from strategies.published import PublishedRule
from strategies.rule import Rule, Signals, Situation

__all__ = ["PublishedRule", "Rule", "Signals", "Situation"]
