"""The backtrader side: a feed and an indicator for users' own strategies, and our runner."""

from backtests.harness.feed import BarsFeed
from backtests.harness.indicator import DensityIndicator

__all__ = ["BarsFeed", "DensityIndicator"]
