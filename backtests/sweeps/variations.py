"""From a grid's row to its settings. They fall in two parts: what decides the densities
(the model and the data), and what only trades on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from backtests.history.bars import Market
from backtests.history.selection import DataSettings
from backtests.overrides import Tables, with_overrides
from backtests.settings import Settings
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

    def settings(self, tables: Tables, overrides: Mapping[str, Any]) -> Settings:
        """Whole settings, from the other tables and the changes to them."""
        return replace(trading_settings(tables, overrides), model=self.model, data=self.data)


def trading_settings(tables: Tables, overrides: Mapping[str, Any]) -> Settings:
    """Settings whose model and data are still the defaults."""
    return Settings.from_tables(with_overrides(tables, overrides))


class Variations:
    """`tables` are the starting settings, less the model and the data."""

    def __init__(
        self, tables: Mapping[str, Any], grid: Grid, markets: Sequence[Market] | None = None
    ) -> None:
        for name in SOURCE_TABLES:
            if not isinstance(tables.get(name, {}), Mapping):
                raise InputError(f"{name} must be a table of settings, not {tables[name]!r}.")
        self.grid = grid
        self.tables = {name: table for name, table in tables.items() if name not in SOURCE_TABLES}
        self.histories = Histories(tables.get("data", {}), markets)
        self._model = {"model": tables.get("model", {})}
        self._model_keys = [key for key in grid.axes if key.startswith("model.")]
        self._data_keys = [key for key in grid.axes if is_data_key(key)]
        self.source_keys = self._model_keys + self._data_keys

    def source(self, row: int) -> Source:
        values = self.grid[row]
        tables = with_overrides(self._model, {key: values[key] for key in self._model_keys})
        data = self.histories.settings({key: values[key] for key in self._data_keys})
        return Source(Settings.from_tables(tables).model, data)

    def trading_overrides(self, row: int) -> dict[str, Any]:
        return {key: value for key, value in self.grid[row].items() if key not in self.source_keys}

    def settings(self, row: int) -> Settings:
        return self.source(row).settings(self.tables, self.trading_overrides(row))
