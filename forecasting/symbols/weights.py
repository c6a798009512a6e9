"""The weights of a mixture's parts."""

from typing import Annotated

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats

Weights = tuple[Annotated[float, Field(ge=0, le=1e100)], ...]


def check_weights(weights: Weights | None, parts: int, what: str) -> None:
    """For a validator: there must be a weight for each part, and not all zero."""
    if weights is not None and len(weights) != parts:
        raise ValueError(f"there are {len(weights)} weights for {parts} {what}")
    if weights is not None and not any(weights):
        raise ValueError("at least one of the weights must be above 0")


def shares(weights: Weights | None, parts: int) -> Floats:
    """The weights scaled to sum to 1; equal if there are none."""
    given = np.ones(parts) if weights is None else np.array(weights)
    scaled: Floats = given / given.sum()
    return scaled
