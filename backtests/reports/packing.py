"""Long columns of numbers, small enough to travel inside a page. `candles.js` unpacks them."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from forecasting.arrays import Floats

_MISSING = -(2**31)


def packed(values: Floats, digits: int = 7) -> dict[str, Any]:
    """To so many digits of the largest: whole steps, as differences, byte by byte, deflated."""
    known = np.isfinite(values)
    finite = values[known]
    largest = float(np.abs(finite).max(initial=0.0))
    power = math.floor(math.log10(largest)) + 1 - digits if largest > 1e-290 else 0
    steps = np.rint(finite / 10.0**power).astype(np.int64)
    while steps.any() and not (steps % 10).any():
        steps, power = steps // 10, power + 1
    whole = np.full(len(values), _MISSING, np.int32)
    whole[known] = steps
    changes = np.diff(whole, prepend=np.int32(0))
    # Small changes of either sign become small numbers, whose high bytes are all zero.
    folded = ((changes << 1) ^ (changes >> 31)).astype("<i4")
    content = zlib.compress(folded.view(np.uint8).reshape(-1, 4).T.tobytes())
    return {"power": power, "packed": base64.b64encode(content).decode()}
