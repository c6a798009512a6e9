"""Digests of what decides a result, so that a stored one is reused only if it still holds."""

import hashlib
import inspect
import sys
import uuid
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

DIGEST_BYTES = 16
_PACKAGES = ("forecasting", "strategies", "backtests")
_LIBRARIES = ("numpy", "numba", "pandas", "scipy", "arch", "statsmodels", "pyppmd", "tzdata")
_ROOT = Path(__file__).parents[2]


def digest(*parts: bytes | str) -> bytes:
    state = hashlib.blake2b(digest_size=DIGEST_BYTES)
    for part in parts:
        content = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        state.update(len(content).to_bytes(8, "little"))
        state.update(content)
    return state.digest()


def contents_digest(value: Any) -> bytes:
    """Of arrays, alone or inside dataclasses and tuples. Where they were read from is left out."""
    if isinstance(value, np.ndarray):
        return digest(str(value.dtype), str(value.shape), value.tobytes())
    if is_dataclass(value):
        kept = [field.name for field in fields(value) if field.name not in ("source", "notes")]
        return digest(*(contents_digest(getattr(value, name)) for name in kept))
    if isinstance(value, tuple):
        return digest(*map(contents_digest, value))
    return digest(repr(value))


@cache
def product_digest() -> bytes:
    """Of the source itself, since a checkout changes more often than its version number."""
    files = sorted(path for name in _PACKAGES for path in (_ROOT / name).rglob("*.*"))
    sources = (path.read_bytes() for path in files if path.suffix in (".py", ".toml"))
    return digest(*sources, *map(_version, _LIBRARIES))


class UsersCode:
    """Digests of the files that define a user's own models and rules."""

    def __init__(self) -> None:
        self._known: dict[Any, bytes] = {}

    def of(self, settings: BaseModel) -> bytes:
        return b"".join(map(self._definition, _definitions(settings)))

    def _definition(self, defined: Any) -> bytes:
        if defined not in self._known:
            lineage = defined.__mro__ if isinstance(defined, type) else [defined]
            foreign = [one for one in lineage if not _is_ours(one)]
            self._known[defined] = digest(*map(_source, foreign)) if foreign else b""
        return self._known[defined]


def _definitions(value: Any) -> Iterator[Any]:
    if isinstance(value, BaseModel):
        yield type(value)
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        for item in value:
            if not isinstance(item, float | int | str):
                yield from _definitions(item)
    elif callable(value):
        yield value


def _is_ours(defined: Any) -> bool:
    package = str(getattr(defined, "__module__", "")).partition(".")[0]
    return package in (*_PACKAGES, "pydantic") or package in sys.stdlib_module_names


def _source(defined: Any) -> bytes:
    try:
        return _file_digest(defined)
    except (OSError, TypeError):
        # As in a notebook: it may have changed, so nothing stored for it is reused.
        return uuid.uuid4().bytes


@cache
def _file_digest(defined: Any) -> bytes:
    """Read once: until an edited file is imported again, it is the old code that runs."""
    return digest(Path(inspect.getfile(defined)).read_bytes())


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return ""
