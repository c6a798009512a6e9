"""Everything that decides a run, to and from the tables of a TOML file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import tomli_w

from backtests.costs.settings import Costs
from backtests.data.selection import FILE_LISTS, DataSettings
from backtests.own_strategy import OwnStrategy
from forecasting.adaptive.method import as_first_released
from forecasting.errors import InputError, hint
from forecasting.forecaster import Forecaster
from forecasting.partitions.partition import Partition
from forecasting.tables import build, to_table
from strategies.execution import ExecutionSettings
from strategies.guards import Guards
from strategies.portfolio.settings import AccountSettings
from strategies.rules.published import PublishedRule
from strategies.rules.registry import build_rule, rule_table
from strategies.rules.rule import Rule

# Raised when a release changes what a stored file means; older files must then be migrated.
FORMAT = 2
# Keys that format 1 lacked, with the values that keep its meaning.
FORMER_MEANINGS = {
    ("costs", "file_spread"): False,
    ("account", "asset_class"): "crypto",
    ("data", "infer_timezone"): False,
    ("data", "day_end"): "utc",
}
# Keys that may name a class by the path of its file.
CODE_KEYS = (("strategy", "class"), ("rule", "method"), ("model", "method"))

_BUILDERS: dict[str, Callable[[Mapping[str, Any]], Any]] = {
    "model": build,
    "rule": build_rule,
    "account": lambda table: AccountSettings.from_table(table, "account"),
    "costs": lambda table: Costs.from_table(table, "costs"),
    "guards": lambda table: Guards.from_table(table, "guards"),
    "data": lambda table: DataSettings.from_table(table, "data"),
    "execution": lambda table: ExecutionSettings.from_table(table, "execution"),
    "strategy": OwnStrategy.from_table,
}


def migrated(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables in today's format, without its number. Tables that state none are in it."""
    tables = dict(tables)
    version = tables.pop("format", FORMAT)
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"These settings have format {version!r}, and this version reads format {FORMAT}. "
            "Upgrade entropip."
        )
    for (group, key), value in FORMER_MEANINGS.items() if version == 1 else ():
        if isinstance(table := tables.get(group, {}), Mapping):
            tables[group] = {key: value, **table}
    if version == 1 and isinstance(tables.get("model"), Mapping):
        tables["model"] = as_first_released(tables["model"])
    return tables


@dataclass(frozen=True)
class Settings:
    """All that decides a run. The defaults are the preset `published`.

    Args:
        model: The forecaster.
        rule: It turns densities into stakes.
        account: Capital, currency, leverage and the instruments' terms.
        costs: Spreads, commission, slippage and swaps.
        guards: Limits that overrule any rule or strategy.
        data: Which prices to read, and how.
        execution: The delay of orders, and a strategy's default size.
        strategy: A backtrader strategy, which trades in place of the rule.

    >>> Settings.from_tables({"rule": {"hold": 3}}).rule.hold
    3
    """

    model: Forecaster = field(default_factory=Partition)
    rule: Rule = field(default_factory=PublishedRule)
    account: AccountSettings = field(default_factory=AccountSettings)
    costs: Costs = field(default_factory=Costs)
    guards: Guards = field(default_factory=Guards)
    data: DataSettings = field(default_factory=DataSettings)
    execution: ExecutionSettings = field(default_factory=ExecutionSettings)
    strategy: OwnStrategy | None = None

    @property
    def warmup(self) -> int:
        """The bars before the first decision. A strategy waits for its own indicators."""
        return 1 if self.strategy else self.model.warmup

    @property
    def lookback(self) -> int | None:
        """How many earlier bars a decision may depend on, or None for all."""
        if self.strategy or self.model.lookback is None:
            return None
        return max(self.model.lookback, self.rule.lookback)

    @property
    def uses_others(self) -> bool:
        return not self.strategy and self.model.uses_others

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any]) -> Self:
        return cls().with_tables(tables)

    def with_tables(self, tables: Mapping[str, Any]) -> Self:
        """A copy in which each of `tables` takes the place of that whole group of settings."""
        tables, names = migrated(tables), list(_BUILDERS)
        for name, table in tables.items():
            if name not in names:
                raise InputError(f"Unknown group of settings '{name}'. {hint(name, names)}")
            if not isinstance(table, Mapping):
                raise InputError(f"{name} must be a table of settings, not {table!r}.")
        return replace(self, **{n: _BUILDERS[n](tables[n]) for n in names if n in tables})

    def to_tables(self) -> dict[str, Any]:
        """Every setting, such that `from_tables` gives them back in any folder."""
        tables = {"format": FORMAT, "model": to_table(self.model), "rule": rule_table(self.rule)}
        groups = {n: getattr(self, n) for n in _BUILDERS if n not in (*tables, "strategy")}
        plain = {
            name: group.model_dump(mode="json", by_alias=True, exclude_none=True)
            for name, group in groups.items()
        }
        for key in FILE_LISTS:
            names = plain["data"][key]
            plain["data"][key] = [n if n == "-" else str(Path(n).resolve()) for n in names]
        return tables | plain | ({"strategy": self.strategy.to_table()} if self.strategy else {})

    def to_toml(self, *, folders: bool = True) -> str:
        """The text of a settings file. Without `folders`, data files go by their bare names."""
        tables = self.to_tables()
        if not folders:
            for key in FILE_LISTS:
                tables["data"][key] = [Path(name).name for name in tables["data"][key]]
            for group, key in CODE_KEYS:
                if key in tables.get(group, {}):
                    tables[group][key] = Path(tables[group][key]).name
        return tomli_w.dumps(tables)
