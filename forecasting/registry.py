"""The names by which settings refer to methods, and the loading of users' own classes."""

import importlib
import os
import sys
from collections.abc import Callable, Mapping
from typing import TypeVar

from forecasting.errors import InputError, hint
from forecasting.forecaster import Forecaster
from forecasting.symbol_model import SymbolModel

Method = SymbolModel | Forecaster
M = TypeVar("M", bound=type[SymbolModel] | type[Forecaster])

_methods: dict[str, type[Method]] = {}


def register(name: str) -> Callable[[M], M]:
    """Class decorator: `model.method = name` then selects the class."""

    def add(method: M) -> M:
        if name in _methods:
            raise ValueError(f"The method name '{name}' is taken.")
        _methods[name] = method
        return method

    return add


def registered() -> Mapping[str, type[Method]]:
    return dict(_methods)


def name_of(method: type[Method]) -> str:
    names = (name for name, known in _methods.items() if known is method)
    return next(names, f"{method.__module__}:{method.__qualname__}")


def find_method(name: object, where: str = "model") -> type[Method]:
    """A registered method, or a user's class named as `module:Class`."""
    if isinstance(name, str) and ":" in name:
        found = import_class(name)
        if not issubclass(found, SymbolModel | Forecaster):
            raise InputError(f"{name} must be a subclass of SymbolModel or Forecaster.")
        if missing := ", ".join(sorted(found.__abstractmethods__)):
            raise InputError(f"{name} must define {missing}.")
        return found
    key = str(name).strip().lower()
    if key not in _methods:
        raise InputError(f"Unknown {where}.method '{name}'. {hint(key, _methods)}")
    return _methods[key]


def import_class(name: str) -> type:
    found = import_named(name)
    if not isinstance(found, type):
        raise InputError(f"'{name}' is not a class.")
    return found


def import_named(name: str) -> object:
    """Import `module:name`, looking in the current folder after the installed packages."""
    module, _, attribute = name.partition(":")
    if (folder := os.getcwd()) not in sys.path:  # noqa: PTH109
        sys.path.append(folder)
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, SyntaxError, ValueError, TypeError) as error:
        raise InputError(f"Cannot load '{name}': {error}") from error
