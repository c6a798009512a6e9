"""The names by which settings refer to methods."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from forecasting.forecaster import Forecaster
from forecasting.symbol_model import SymbolModel
from forecasting.users_code import find_class, reference_to

Method = SymbolModel | Forecaster
M = TypeVar("M", bound=type[SymbolModel] | type[Forecaster])

_methods: dict[str, type[Method]] = {}


def register(name: str) -> Callable[[M], M]:
    """Class decorator: `model.method = name` then selects the class.

    Args:
        name: One that no other method has.
    """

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
    return next(names, reference_to(method))


def find_method(name: object, where: str = "model") -> type[Method]:
    """A registered method, or a user's class named as `module:Class`."""
    return find_class(name, _methods, (SymbolModel, Forecaster), where)
