"""Forecasters to and from nested tables, the form they have in TOML.

A field that holds a method is a nested table, and one that holds several is a list of tables.
A symbol model named where a forecaster is needed gets one partition around it, and that
partition's keys stand in the same table. The shared keys pass down to nested tables that do
not set them, and a method that has no use for one ignores it.
"""

from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from forecasting.density import Point
from forecasting.errors import InputError
from forecasting.fields import Bins, Depth, Seed, Window
from forecasting.forecaster import Forecaster
from forecasting.partitions.partition import Partition
from forecasting.registry import Method, find_method, name_of
from forecasting.settings import Frozen, plain_errors, refuse_unknown
from forecasting.symbol_model import SymbolModel
from forecasting.users_code import reference_to

Table = dict[str, Any]

DEFAULT_METHOD = "r"
MAX_NESTING = 16
_PARTITION_KEYS = [key for key in Partition.model_fields if key != "inner"]


class _Shared(Frozen):
    """Checked even where they are ignored, so that nonsense is never accepted."""

    window: Window | None = None
    bins: Bins | None = None
    depth: Depth | None = None
    seed: Seed | None = None
    point: Point | None = None


SHARED_KEYS = tuple(_Shared.model_fields)


def build(table: Mapping[str, Any], where: str = "model") -> Forecaster:
    """The forecaster that a table describes.

    Args:
        table: What a preset has under `[model]`.
        where: The table's name in error messages.

    >>> build({"method": "markov", "depth": 1, "bins": 4}).inner
    Markov(depth=1)
    """
    forecaster = _build(table, Forecaster, {}, where, 0)
    assert isinstance(forecaster, Forecaster)
    return forecaster


def to_table(method: Method) -> Table:
    """Every setting of a method, such that `build` gives it back.

    A shared key with one value throughout stands once, at the top, where `--set` reaches it.
    """
    table = _table_of(method)
    tables = list(_all_tables(table))
    for key in SHARED_KEYS:
        values = [one[key] for one in tables if key in one]
        if values and values.count(values[0]) == len(values):
            for nested in tables[1:]:
                nested.pop(key, None)
            table[key] = values[0]
    for one in tables:
        for unset in [key for key, value in one.items() if value is None]:
            del one[unset]
    return table


def keys_of(name: object, where: str = "model") -> list[str]:
    """The keys that a table of this method may hold."""
    method = find_method(name, where)
    around = _PARTITION_KEYS if issubclass(method, SymbolModel) else []
    return list(dict.fromkeys(["method", *SHARED_KEYS, *around, *method.model_fields]))


def _table_of(method: Method) -> Table:
    own = {key: _plain(value) for key, value in method}
    if type(method) is Partition and not set(own["inner"]) & set(_PARTITION_KEYS):
        inner = own.pop("inner")
        return {"method": inner.pop("method"), **own, **inner}
    return {"method": name_of(type(method)), **own}


def _all_tables(value: object) -> Iterator[Table]:
    """The methods' tables within a value, outermost first."""
    if isinstance(value, dict) and "method" in value:
        yield value
        value = list(value.values())
    for item in value if isinstance(value, list) else []:
        yield from _all_tables(item)


def _plain(value: Any) -> Any:
    if isinstance(value, SymbolModel | Forecaster):
        return _table_of(value)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if callable(value):
        return reference_to(value)
    return value


def _build(table: object, kind: type[Method], inherited: Table, where: str, level: int) -> Method:
    if isinstance(table, str):
        table = {"method": table}
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table or a method's name, not {table!r}.")
    if level > MAX_NESTING:
        raise InputError(f"Methods may nest {MAX_NESTING} deep at most.")
    name = table.get("method", DEFAULT_METHOD)
    if kind is SymbolModel and name == "gluing":
        name = "symbol-gluing"
    method = find_method(name, where)
    if kind is SymbolModel and not issubclass(method, SymbolModel):
        raise InputError(f"{where} must be a symbol model, such as r or tree; '{name}' is not one.")
    wrapped = kind is Forecaster and issubclass(method, SymbolModel)
    known = keys_of(name, where)
    if kind is SymbolModel:
        known = ["method", "depth", "seed", *method.model_fields]
    refuse_unknown(table, known, where)
    shared = {key: table[key] for key in SHARED_KEYS if key in table}
    _Shared.from_table(shared, where)
    shared = inherited | shared
    given = shared | dict(table)
    with plain_errors(where):
        built = method(**_arguments(method, given, shared, where, level))
        if isinstance(built, SymbolModel) and wrapped:
            around = {key: given[key] for key in _PARTITION_KEYS if key in given}
            return Partition(inner=built, **around)
    return built


def _arguments(method: type[Method], given: Table, shared: Table, where: str, level: int) -> Table:
    arguments: Table = {}
    for key, field in method.model_fields.items():
        several = get_origin(field.annotation) is tuple
        kind = get_args(field.annotation)[0] if several else field.annotation
        if kind not in (SymbolModel, Forecaster):
            if key in given:
                arguments[key] = given[key]
            continue
        if key in given:
            nested = given[key] if several else _over_default(given[key], field, f"{where}.{key}")
        elif field.is_required():
            continue
        else:
            nested = _without_shared(_plain(field.get_default(call_default_factory=True)), shared)
        if several and not isinstance(nested, list | tuple):
            raise InputError(f"{where}.{key} must be a list of tables or names.")
        built = [
            _build(item, kind, shared, f"{where}.{key}" + f".{place}" * several, level + 1)
            for place, item in enumerate(nested if several else [nested])
        ]
        arguments[key] = tuple(built) if several else built[0]
    return arguments


def _over_default(nested: Any, field: FieldInfo, where: str) -> Any:
    """A nested table keeps what a default partition was given, such as `levels`, unless set."""
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    table = {"method": nested} if isinstance(nested, str) else nested
    if not (isinstance(default, Partition) and isinstance(table, Mapping)):
        return nested
    known = set(keys_of(table.get("method", DEFAULT_METHOD), where)) - {"inner", *SHARED_KEYS}
    return {key: getattr(default, key) for key in default.model_fields_set & known} | dict(table)


def _without_shared(default: Any, shared: Table) -> Any:
    """A default nested method, with room left for the shared keys that the user has set."""
    if isinstance(default, list):
        return [_without_shared(item, shared) for item in default]
    if isinstance(default, dict):
        kept = {
            key: value for key, value in default.items() if key not in shared and value is not None
        }
        return {key: _without_shared(value, shared) for key, value in kept.items()}
    return default
