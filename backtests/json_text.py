"""Strict JSON from results that hold numpy values."""

import json
import math
from collections.abc import Mapping

import numpy as np


def to_json(content: object) -> str:
    """A figure that is not finite becomes null, since JSON has no word for it.

    >>> to_json([np.float64("nan")]).split()
    ['[', 'null', ']']
    """
    return json.dumps(_plain(content), indent=2, allow_nan=False)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
