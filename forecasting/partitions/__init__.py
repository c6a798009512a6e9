"""Forecasters that turn real values into symbols for a symbol model."""

from forecasting.partitions.nested import Nested
from forecasting.partitions.partition import Partition

__all__ = ["Nested", "Partition"]
