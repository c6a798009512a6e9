"""Forecasters that turn real values into symbols for a symbol model."""

from forecasting.partitions.partition import Partition

__all__ = ["Partition"]
