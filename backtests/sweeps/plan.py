"""Checks every setting before any work, and groups those that can share their densities."""

import json
from collections.abc import Hashable
from dataclasses import dataclass, field, fields

from backtests.densities import is_divisible, row_seconds
from backtests.progress import Progress
from backtests.settings import Settings
from backtests.sweeps.fingerprint import UsersCode, digest, product_digest
from backtests.sweeps.forecasts import describe, terms_of, text_of
from backtests.sweeps.variations import SOURCE_TABLES, Variations
from forecasting.errors import InputError
from forecasting.tables import to_table

# It decides the trading, and also the forecasts of a model that learns from fills.
_DELAY = "execution.delay"
_TRADING_TABLES = {table.name for table in fields(Settings)} - {*SOURCE_TABLES, "strategy"}


@dataclass(eq=False)
class Group:
    """Rows with one model and one history, and what those are expected to cost.

    `rows` maps each to its kind. Rows of one kind can restake each other's signals.
    """

    digest: bytes
    bars: int
    bins: int
    forecast_seconds: float
    sequential: bool
    rows: dict[int, int] = field(default_factory=dict)
    has_strategy: bool = False

    @property
    def kinds(self) -> list[int]:
        """One row of each kind."""
        return list({kind: row for row, kind in self.rows.items()}.values())


@dataclass(frozen=True, eq=False)
class Plan:
    """`keys` holds each row's fingerprint, which is empty for the rows in `errors`.

    A group's rows are in an order that keeps those with the same costs and signals together.
    """

    keys: list[bytes]
    errors: dict[int, str]
    groups: list[Group]


def make_plan(variations: Variations, progress: Progress) -> Plan:
    planner, count = _Planner(variations), len(variations.grid)
    keys, errors = [b""] * count, {}
    for row in range(count):
        if row % 500 == 0:
            progress("Checking the settings", row, count)
        try:
            keys[row] = planner.add(row)
        except InputError as error:
            errors[row] = describe(error)
    progress("Checking the settings", count, count)
    return Plan(keys, errors, planner.groups())


class _Planner:
    def __init__(self, variations: Variations) -> None:
        self._variations = variations
        keys = list(variations.grid.axes)
        self._source_axes = [keys.index(key) for key in variations.source_keys]
        self._trading_axes = [k for k in range(len(keys)) if k not in self._source_axes]
        self._source_axes += [k for k, key in enumerate(keys) if key == _DELAY]
        self._product, self._users_code = product_digest(), UsersCode()
        self._by_place: dict[bytes, Group] = {}
        self._by_digest: dict[bytes, Group] = {}
        self._numbers: dict[Hashable, int] = {}
        self._tradings: dict[bytes, tuple[int, bytes]] = {}

    def add(self, row: int) -> bytes:
        """Put the row in its group, and return its fingerprint."""
        kind, trading = self._trading(row)
        group = self._group(row)
        group.rows[row] = kind
        return digest(group.digest, trading)

    def groups(self) -> list[Group]:
        for group in self._by_digest.values():
            group.rows = dict(sorted(group.rows.items(), key=lambda item: item[1]))
        return list(self._by_digest.values())

    def _trading(self, row: int) -> tuple[int, bytes]:
        """The kind and the digest of all but the model and the data."""
        variations = self._variations
        place = variations.grid.places[row, self._trading_axes].tobytes()
        if place not in self._tradings:
            settings = variations.template.filled(variations.trading_overrides(row))
            rule = settings.rule
            kind = self._number(terms_of(settings)) << 32 | self._number(rule.basis)
            tables = (text_of(getattr(settings, name)) for name in sorted(_TRADING_TABLES))
            own = settings.strategy
            strategy = (own.digest, own.name, repr(sorted(own.values.items()))) if own else ()
            key = digest(repr(type(rule)), self._users_code.of(rule), *tables, *strategy)
            self._tradings[place] = kind, key
        return self._tradings[place]

    def _number(self, value: Hashable) -> int:
        return self._numbers.setdefault(value, len(self._numbers))

    def _group(self, row: int) -> Group:
        place = self._variations.grid.places[row, self._source_axes].tobytes()
        if place not in self._by_place:
            source = self._variations.source(row)
            model, history = source.model, self._variations.histories.history(source.data)
            table = json.dumps(to_table(model), sort_keys=True, default=repr)
            code, period = self._users_code.of(model), repr(source.data.period())
            contents = self._variations.histories.digest(history)
            delay = self._variations.grid[row].get(_DELAY) if model.uses_fills else None
            key = digest(self._product, code, table, contents, period, repr(delay))
            lengths = [len(market.bars) for market in history.markets]
            seconds = sum(length * row_seconds(model, length) for length in lengths)
            sequential = not is_divisible(model, max(lengths))
            group = Group(key, sum(lengths), model.max_bins, seconds, sequential)
            if self._variations.has_strategy:
                group = Group(key, sum(lengths), 0, 0.0, sequential=False, has_strategy=True)
            self._by_place[place] = self._by_digest.setdefault(key, group)
        return self._by_place[place]
