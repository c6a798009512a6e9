"""How kernels are handed to numba, so that they compile and load as soon as can be."""

import gc
import os
import sys
from contextlib import suppress
from functools import cache, partial
from types import SimpleNamespace
from typing import Any, cast

import numba
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.extending import intrinsic

# The short cuts below rest on numba's internals. Later releases take the usual, slower way.
_IS_KNOWN = numba.version_info[:2] <= (0, 68)
_IS_OFF = cast(Any, numba.config).DISABLE_JIT
_njit = partial(cast(Any, numba).njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


def whole(function: Any, options: dict[str, Any], stamp: object) -> Any:
    """For calls from Python. What is cached holds while the `stamp` stays the same."""
    kernel = _njit(**options)(function)
    if _IS_OFF:
        return kernel
    # Where no folder can be written, numba refuses to cache. Each process then compiles.
    with suppress(RuntimeError, OSError):
        kernel.enable_caching()
        store = kernel._cache
        store._cache_file._source_stamp = stamp
        store.save_overload = partial(_save, store.save_overload)
        if _IS_KNOWN:
            store.load_overload = partial(_load, store)
    kernel._compiler.compile = partial(_compile, kernel, kernel._compiler.compile)
    return kernel


def part(function: Any, options: dict[str, Any]) -> Any:
    """For calls from other kernels, which hold a copy of it."""
    pipeline = _PartCompiler if _IS_KNOWN else compiler.Compiler
    return _njit(**options, no_cpython_wrapper=True, pipeline_class=pipeline)(function)


def intrinsic_type(definition: Any) -> Any:
    step, typing = intrinsic(definition), cpu_target.typing_context
    typing.refresh()
    return typing.resolve_value_type(step)


def entry_point(kernel: Any, arguments: tuple[object, ...]) -> Any:
    if _IS_OFF:
        return kernel
    return kernel.compile(tuple(map(numba.typeof, arguments)))


def _compile(kernel: Any, compile_it: Any, *signature: object) -> Any:
    _announce(bool(kernel._cache.cache_path))
    # The compiler makes millions of objects. Searching them for garbage only wastes time.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return compile_it(*signature)
    finally:
        if was_enabled:
            gc.enable()


@cache
def _announce(is_cached: bool) -> None:
    if os.environ.get("ENTROPIP_QUIET_COMPILE") or sys.stderr is None:
        return
    later = (
        "Later runs will reuse it."
        if is_cached
        else "No folder can keep it for later runs: set NUMBA_CACHE_DIR to one that you can write."
    )
    print(f"Compiling machine code, which takes some seconds. {later}", file=sys.stderr, flush=True)


def _save(save: Any, signature: object, result: object) -> None:
    """A full disk, or another user's files, must not stop the run."""
    with suppress(OSError):
        save(signature, result)


def _load(store: Any, signature: object, context: object) -> object:
    """numba's own loader first imports its whole compiler and SciPy, which slows every start."""
    # Cached code links to the symbols that these two register.
    import numba.cpython.hashing  # noqa: F401
    from numba.core.runtime.nrt import rtsys

    rtsys.initialize(context)
    with suppress(OSError):
        return store._load_overload(signature, context)
    return None


class _PartLibrary(codegen.JITCodeLibrary):
    """numba would optimise each function with all that it calls, and make machine code of it.

    A part never runs by itself, so that is left to the kernel that it ends up in.
    """

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        cast(Any, self)._ensure_finalized()
        return 0


class _PartCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        library: Any = _PartLibrary
        self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
        return cast(Any, super()).compile_extra(function)
