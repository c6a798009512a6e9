"""Short rows of numbers that a kernel keeps in the processor's vector registers.

numba works through such rows a number at a time, which doubles the forecaster's time. A loaded row
takes `+ - * /` with another or with a number, like a numpy array.
"""

from collections.abc import Sized
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any, cast

import numpy as np

from forecasting.arrays import Floats
from forecasting.compiled import F, Kernel, inlined

_CACHE_LINE = 64
_CODE_STAMP = sha256(Path(__file__).with_name("vector_code.py").read_bytes()).digest()


class _Step(Kernel):
    """Python runs the function itself. A kernel gets the instructions in `vector_code`."""

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.py_func(*arguments, **named)

    @cached_property
    def _numba_type_(self) -> Any:
        from forecasting.adaptive.vector_code import type_of

        return type_of(self.py_func)


def _step(function: F) -> F:
    step = _Step(function)
    step.stamp.add(_CODE_STAMP)
    return cast(F, step)


def aligned_record(layout: Any, field: str) -> Any:
    """An array of one empty record, whose `field` starts a cache line and so is quick to store."""
    memory = np.zeros(layout.itemsize + _CACHE_LINE, np.uint8)
    first = -(memory.ctypes.data + layout.fields[field][1]) % _CACHE_LINE
    return memory[first : first + layout.itemsize].view(layout)


@_step
def load(row: Floats, like: Sized) -> Floats:
    """As many numbers as `like` has: a record's field or a tuple, so that the compiler knows."""
    return row[: len(like)].copy()


@_step
def store(row: Floats, numbers: Floats) -> None:
    row[: len(numbers)] = numbers


@_step
def total(numbers: Floats) -> float:
    return float(numbers.sum())


@_step
def root(numbers: Floats) -> Floats:
    return np.sqrt(numbers)


@_step
def prefetch(row: Floats, place: int) -> None:
    """Have the cache fetch a number's line, which will soon be written."""


@inlined
def prepare_to_write(row: Floats) -> None:
    for place in range(0, len(row), _CACHE_LINE // 8):
        prefetch(row, place)


@inlined
def dot(field: Floats, row: Floats) -> float:
    return total(load(field, field) * load(row, field))
