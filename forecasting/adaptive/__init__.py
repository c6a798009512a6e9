"""Universal coding over changes scaled by a forecast of their size."""

from forecasting.adaptive.method import Adaptive

__all__ = ["Adaptive"]
