"""Strict JSON from results that hold numpy values."""

import json
import math
from collections.abc import Mapping

import numpy as np


def to_json(content: object) -> str:
    """A figure that is not finite becomes null, since JSON has no word for it.

    >>> to_json([np.float64("nan")]).split()
    ['[', 'null', ']']
    >>> print(to_json({"edges": np.array([1.0, np.inf]), "notes": []}))
    {
      "edges": [1.0, null],
      "notes": []
    }
    """
    return _text(content, "\n")


def _text(value: object, newline: str) -> str:
    """An array stays on one line: a long forecast has millions of numbers."""
    inner = newline + "  "
    if isinstance(value, Mapping) and value:
        pairs = (f"{json.dumps(str(key))}: {_text(item, inner)}" for key, item in value.items())
        return f"{{{inner}{f',{inner}'.join(pairs)}{newline}}}"
    if isinstance(value, list | tuple) and value:
        return f"[{inner}{f',{inner}'.join(_text(item, inner) for item in value)}{newline}]"
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return json.dumps(value.tolist())
    return json.dumps(_plain(value), allow_nan=False)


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
