"""Standard methods to compare with."""

from forecasting.baselines.garch import Garch

__all__ = ["Garch"]
