"""Densities in, stakes out: the trading rules and the risk limits."""

from strategies.rules.cost_aware import CostAwareRule
from strategies.rules.published import PublishedRule
from strategies.rules.rule import Rule, Signals, Situation

__all__ = ["CostAwareRule", "PublishedRule", "Rule", "Signals", "Situation"]
