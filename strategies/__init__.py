"""Densities in, stakes out: the trading rules and the risk limits."""

from strategies.cost_aware import CostAwareRule
from strategies.published import PublishedRule
from strategies.rule import Rule, Signals, Situation

__all__ = ["CostAwareRule", "PublishedRule", "Rule", "Signals", "Situation"]
