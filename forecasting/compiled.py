"""The decorators that compile a function with numba and cache the result on disk."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# The releases whose cached code is known to need no more than `_load_cached` sets up.
_LOADS_WITHOUT_COMPILER = numba.version_info[:2] <= (0, 68)


def compiled(function: F) -> F:
    """Compile on first use. Division follows numpy: no exception, no check for zero."""
    return _compile(function)


def expanded(function: F) -> F:
    """Like `compiled`, for a small step of a hot loop: its source is merged into its callers."""
    return _compile(function, inline="always")


def inlined(function: F) -> F:
    """Like `borrowing`, merged into its callers as machine code. That compiles far sooner."""
    return _compile(function, forceinline=True, _nrt=False)


def borrowing(function: F) -> F:
    """Like `compiled`, for code that makes no array and returns none: no references are counted."""
    return _compile(function, _nrt=False)


def bound(kernel: F, *arguments: object) -> F:
    """The kernel for arguments of just these types. It skips their check, which takes far longer
    than one bar's work."""
    if not hasattr(kernel, "compile"):
        return kernel
    return cast(F, kernel.compile(tuple(map(numba.typeof, arguments))))


def _compile(function: F, **options: Any) -> F:
    kernel = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    # numba only watches a function's own file, so after a `git pull` a kernel could keep an
    # old copy of what it calls from another file. Stamp it with those files as well.
    index = _cache_index(kernel)
    if index is not None:
        imported = [
            _cache_index(value)
            for value in function.__globals__.values()
            if isinstance(value, type(kernel))
            and cast(Any, value).py_func.__module__ != function.__module__
        ]
        stamps = dict.fromkeys(other._source_stamp for other in imported if other is not None)
        index._source_stamp = (index._source_stamp, *stamps)
        if _LOADS_WITHOUT_COMPILER:
            cache = cast(Any, kernel)._cache
            cache.load_overload = partial(_load_cached, cache)
    return cast(F, kernel)


def _load_cached(cache: Any, signature: object, context: object) -> object:
    """numba's own loader first imports its whole compiler and SciPy, which slows every start."""
    # Cached code links to the symbols that these two register.
    import numba.cpython.hashing  # noqa: F401
    from numba.core.runtime.nrt import rtsys

    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)
    return None


def _cache_index(kernel: object) -> Any:
    return getattr(getattr(kernel, "_cache", None), "_cache_file", None)
