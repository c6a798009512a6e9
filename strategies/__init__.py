"""Trading as backtests and the bot share it: rules, guards, instruments, orders, the portfolio."""

from strategies.rules.cost_aware import CostAwareRule
from strategies.rules.published import PublishedRule
from strategies.rules.rule import Rule, Signals, Situation

__all__ = ["CostAwareRule", "PublishedRule", "Rule", "Signals", "Situation"]
