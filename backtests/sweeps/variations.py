"""From a grid's row to its settings. They fall in two parts: what decides the densities
(the model and the data), and what only trades on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from backtests.data.bars import Market
from backtests.data.selection import DataSettings
from backtests.overrides import Tables, with_overrides
from backtests.settings import Settings, migrated
from backtests.sweeps.grid import Grid
from backtests.sweeps.histories import Histories, is_data_key
from forecasting.errors import InputError
from forecasting.forecaster import Forecaster

SOURCE_TABLES = ("model", "data")


@dataclass(frozen=True, eq=False)
class Source:
    """What decides the densities."""

    model: Forecaster
    data: DataSettings


@dataclass(frozen=True, eq=False)
class Template:
    """The rest of the settings. Only the `swept` tables are built anew for each row."""

    fixed: Settings
    swept: Tables

    def on(self, source: Source) -> "Template":
        return Template(replace(self.fixed, model=source.model, data=source.data), self.swept)

    def filled(self, overrides: Mapping[str, Any]) -> Settings:
        return self.fixed.with_tables(with_overrides(self.swept, overrides))


class Variations:
    def __init__(
        self, tables: Mapping[str, Any], grid: Grid, markets: Sequence[Market] | None = None
    ) -> None:
        tables = migrated(tables)
        for name in SOURCE_TABLES:
            if not isinstance(tables.get(name, {}), Mapping):
                raise InputError(f"{name} must be a table of settings, not {tables[name]!r}.")
        self.grid = grid
        self.has_strategy = bool(tables.get("strategy")) or "strategy.class" in grid.axes
        for key in grid.axes:
            if self.has_strategy and key.startswith("rule."):
                raise InputError(f"{key} has no effect on a strategy. Its keys are strategy.NAME.")
        rest = {name: table for name, table in tables.items() if name not in SOURCE_TABLES}
        touched = rest.keys() & {key.partition(".")[0] for key in grid.axes}
        swept = {name: rest.pop(name) for name in sorted(touched)}
        self.template = Template(Settings.from_tables(rest), swept)
        self.histories = Histories(tables.get("data", {}), markets)
        self._model = {"model": tables.get("model", {})}
        self._model_keys = [key for key in grid.axes if key.startswith("model.")]
        self._data_keys = [key for key in grid.axes if is_data_key(key)]
        self.source_keys = self._model_keys + self._data_keys

    def source(self, row: int) -> Source:
        values = self.grid[row]
        tables = with_overrides(self._model, {key: values[key] for key in self._model_keys})
        return Source(Settings.from_tables(tables).model, self.data(row))

    def data(self, row: int) -> DataSettings:
        values = self.grid[row]
        return self.histories.settings({key: values[key] for key in self._data_keys})

    def trading_overrides(self, row: int) -> dict[str, Any]:
        return {key: value for key, value in self.grid[row].items() if key not in self.source_keys}

    def settings(self, row: int) -> Settings:
        return self.template.on(self.source(row)).filled(self.trading_overrides(row))
