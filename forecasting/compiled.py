"""The decorators that compile a function with numba on first use, and cache the result on disk.

numba is imported only then, so that commands which compute nothing start without it.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

_interpreting = ContextVar("interpreting", default=False)


def compiled(function: F) -> F:
    """Compile on first use. Division follows numpy: no exception, no check for zero."""
    return cast(F, Kernel(function))


def expanded(function: F) -> F:
    """Like `compiled`, for a small step of a hot loop: its source is merged into its callers."""
    return cast(F, Kernel(function, inline="always"))


def inlined(function: F) -> F:
    """Like `borrowing`, merged into its callers as machine code. That compiles far sooner."""
    return cast(F, Kernel(function, forceinline=True, _nrt=False))


def borrowing(function: F) -> F:
    """Like `compiled`, for code that makes no array and returns none: no references are counted."""
    return cast(F, Kernel(function, _nrt=False))


def primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A step of kernels that Python cannot express, defined as numba's `intrinsic` takes it."""
    return _Primitive(definition)


def bound(kernel: F, *arguments: object) -> F:
    """The kernel for arguments of just these types. It skips their check, which takes far longer
    than one bar's work."""
    from forecasting.compiler import entry_point

    return cast(F, entry_point(cast(Kernel, kernel).whole, arguments))


def compile_quietly() -> None:
    """For a worker: it is enough that its leader says what is being compiled."""
    os.environ["ENTROPIP_QUIET_COMPILE"] = "1"


@contextmanager
def interpreted() -> Iterator[None]:
    """Run kernels as plain Python, for a job that is over sooner than the compiler would load."""
    token = _interpreting.set(True)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _interpreting.reset(token)


class Kernel:
    """A function that is compiled `whole` for Python, and as a `part` for other kernels."""

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        # numba reads these two to expand a kernel in its callers.
        self.py_func, self.targetoptions = function, options
        # numba only watches a function's own file, so after a `git pull` a kernel could keep an
        # old copy of what it calls from another file. Stamp it with those files as well.
        known = [one.stamp for one in function.__globals__.values() if isinstance(one, Kernel)]
        self.stamp: set[bytes] = {_file_stamp(function.__code__.co_filename)}.union(*known)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if _interpreting.get():
            return self.py_func(*map(_with_attributes, arguments), **named)
        return self.whole(*arguments, **named)

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)

    @cached_property
    def whole(self) -> Any:
        from forecasting.compiler import whole

        return whole(self.py_func, self.targetoptions, sorted(self.stamp))

    @cached_property
    def part(self) -> Any:
        from forecasting.compiler import part

        return part(self.py_func, self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        return self.part._numba_type_


class _Primitive(Kernel):
    @cached_property
    def _numba_type_(self) -> Any:
        from forecasting.compiler import intrinsic_type

        return intrinsic_type(self.py_func)


def _with_attributes(value: Any) -> Any:
    return value.view(np.recarray) if type(value) is np.ndarray and value.dtype.names else value


@cache
def _file_stamp(name: str) -> bytes:
    """Read on import: if the file changes later, it is still the old code that is compiled."""
    try:
        return sha256(Path(name).read_bytes()).digest()
    except OSError:
        return os.urandom(16)
