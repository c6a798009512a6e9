"""Ryabko's universal measure R."""

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.fields import Depth
from forecasting.registry import register
from forecasting.symbols.counting import CountingModel


def omega(places: Ints) -> Floats:
    """The weights ω₁, ω₂, …, which sum to 1 and fall as slowly as that allows."""
    return 1 / np.log2(places + 1) - 1 / np.log2(places + 2)


@register("r")
class Universal(CountingModel):
    """Krichevsky's estimators of orders 0 to `depth`, weighted by how well each fits the series.

    Args:
        depth: The longest context, or "unbounded".

    >>> Universal(depth=2).predict(np.array([1, 0, 1, 0, 1, 0, 1]), alphabet=2).round(3)
    array([0.824, 0.176])
    """

    depth: Depth = 3

    @property
    def orders(self) -> int | None:
        return None if self.depth == "unbounded" else self.depth + 1

    def weight_from(self, orders: Ints) -> Floats:
        beyond = 0.0 if self.orders is None else 1 / np.log2(self.orders + 2)
        weights: Floats = np.maximum(1 / np.log2(orders + 2) - beyond, 0.0)
        return weights
