"""The `[strategy]` table: a user's backtrader strategy, and the values of its `params`."""

import ast
import datetime
import hashlib
import inspect
import sys
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from forecasting.errors import InputError, hint
from forecasting.settings import refuse_unknown
from forecasting.users_code import import_class, import_module, is_users, reference_to

# No parameter can have this name, since it is a word of Python's.
CLASS_KEY = "class"
_TIMES = (datetime.datetime, datetime.date, datetime.time)


@dataclass(frozen=True)
class OwnStrategy:
    """`values` are the parameters that differ from the class's own, as they were given."""

    kind: Any
    values: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self | None:
        given = dict(table)
        if CLASS_KEY not in given:
            if given:
                raise InputError(
                    f"strategy.{next(iter(given))} needs a strategy. Add --strategy FILE.py:Class."
                )
            return None
        kind = _find(given.pop(CLASS_KEY))
        names = list(kind.params._getkeys())
        if given and not names:
            raise InputError(f"Unknown setting 'strategy.{min(given)}'. It has no params.")
        # The command line writes keys in lower case.
        spellings = {name.lower(): name for name in names} | {name: name for name in names}
        values = {spellings.get(key, key): value for key, value in given.items()}
        refuse_unknown(values, names, "strategy")
        strategy = cls(kind, values)
        strategy.arguments()
        return strategy

    @classmethod
    def named(cls, table: Mapping[str, Any]) -> Self:
        """One that only stands for a stored table in reports, and cannot run."""
        values = dict(table)
        return cls(values.pop(CLASS_KEY), values)

    @property
    def name(self) -> str:
        return str(getattr(self.kind, "__name__", self.kind)).rpartition(":")[2]

    @property
    def digest(self) -> str:
        """Of its code and the user's modules that it imports, without comments or layout."""
        return _code_digest(self.kind)

    def arguments(self) -> dict[str, Any]:
        defaults = dict(self.kind.params._getitems())
        return {key: _like(defaults[key], value, key) for key, value in self.values.items()}

    def to_table(self) -> dict[str, Any]:
        if isinstance(self.kind, str):
            return {CLASS_KEY: self.kind, **self.values}
        defaults = {k: value for k, value in self.kind.params._getitems() if _is_plain(value)}
        values = {key: _as_plain(value) for key, value in {**defaults, **self.values}.items()}
        return {CLASS_KEY: reference_to(self.kind), **values}


def _find(named: object) -> Any:
    import backtrader as bt

    if isinstance(named, str) and ":" in named.removeprefix(Path(named).drive):
        named = import_class(named)
    elif isinstance(named, str):
        module = import_module(named, named)
        found = [
            one
            for one in vars(module).values()
            if isinstance(one, type) and issubclass(one, bt.Strategy)
            if one.__module__ == module.__name__
        ]
        if len(found) != 1:
            names = ", ".join(one.__name__ for one in found) or "none"
            raise InputError(f"Name one strategy, as in {named}:Class. It defines: {names}.")
        (named,) = found
    if not (isinstance(named, type) and issubclass(named, bt.Strategy)):
        shown = getattr(named, "__name__", named)
        raise InputError(f"The strategy {shown} must be a subclass of backtrader.Strategy.")
    return named


def _like(default: Any, value: Any, key: str) -> Any:
    """The value as the kind of thing that the parameter's default is."""
    import backtrader as bt

    wrong = f"strategy.{key} = {value!r:.80} is not valid: it should be"
    if isinstance(default, bool) and value not in (True, False):
        raise InputError(f"{wrong} true or false.")
    if type(default) in (int, float) and (type(value) in (str, list, dict) or value != value):
        raise InputError(f"{wrong} a number.")
    if isinstance(default, _TIMES) and isinstance(value, str):
        try:
            return type(default).fromisoformat(value)
        except ValueError:
            raise InputError(f"{wrong} written like {default.isoformat()}.") from None
    if isinstance(default, type) and issubclass(default, bt.Indicator) and isinstance(value, str):
        if not isinstance(found := getattr(bt.indicators, value, None), type):
            raise InputError(f"{wrong} an indicator. {hint(value, ('SMA', 'EMA', 'WMA'))}")
        return found
    return tuple(value) if isinstance(default, tuple) and isinstance(value, list) else value


def _is_plain(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return type(value) in (bool, int, str, *_TIMES) or (type(value) is float and value - value == 0)


def _as_plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _as_plain(item) for key, item in value.items()}
    if isinstance(value, _TIMES):
        return value.isoformat()
    return (
        value if isinstance(value, int | float | str) else getattr(value, "__name__", repr(value))
    )


@cache
def _code_digest(kind: type) -> str:
    """Read once: until an edited file is imported again, it is the old code that runs."""
    trees: dict[str, str] = {}
    waiting = [inspect.getmodule(one) for one in kind.__mro__]
    own = sys.modules.get(kind.__module__)
    if not getattr(own, "__file__", None):
        # As in a notebook: it may have changed, so nothing stored for it is reused.
        return uuid.uuid4().hex
    while waiting:
        file = getattr(module := waiting.pop(), "__file__", None) or ""
        if file.endswith(".py") and file not in trees and (module is own or is_users(file)):
            tree = ast.parse(Path(file).read_bytes())
            trees[file] = _without_prose(tree)
            waiting += _imported(module, tree)
    return hashlib.blake2b("\0".join(sorted(trees.values())).encode(), digest_size=16).hexdigest()


def _imported(module: Any, tree: ast.Module) -> list[ModuleType | None]:
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = ".".join(filter(None, (module.__package__ if node.level else "", node.module)))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return [sys.modules.get(name) for name in names]


def _without_prose(tree: ast.Module) -> str:
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[ast.get_docstring(node) is not None :]
    return ast.unparse(tree)
