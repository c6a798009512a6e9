"""From a leg's history to its signals, a piece at a time so that memory stays small."""

from collections.abc import Callable, Iterable

from backtests.account.costs import Tariff
from backtests.clock import DAY
from backtests.history.bars import Bars
from backtests.settings import Settings
from forecasting.density import Densities
from forecasting.forecaster import Forecaster
from forecasting.series import Series
from strategies.rule import Situation

# Yields, in order, the densities after each value of the series from the given row on.
DensitySource = Callable[[Forecaster, Series, int], Iterable[Densities]]

_CELLS_A_PIECE = 400_000
_SECONDS_A_PIECE = 1.0


def piece_rows(model: Forecaster, history: int) -> int:
    """How many rows to ask for at once: few enough for the cache and a lively progress bar."""
    by_time = _SECONDS_A_PIECE / max(model.seconds(history), 1e-9)
    return max(16, int(min(_CELLS_A_PIECE / model.max_bins, by_time)))


def local_densities(model: Forecaster, series: Series, start: int) -> Iterable[Densities]:
    """The `DensitySource` that works in this process."""
    return model.pieces(series, start, len(series), piece_rows(model, len(series)))


def situation_of(settings: Settings, bars: Bars, tariff: Tariff, instruments: int) -> Situation:
    """What the rule knows at the close of each of `bars`."""
    # By the calendar and not by counting the bars, which would depend on later ones.
    every_day = tariff.instrument.is_crypto or bars.timeframe > DAY
    return Situation(
        times=bars.times,
        timeframe=bars.timeframe,
        bars_per_year=(365 if every_day else 260) * DAY / bars.timeframe,
        cost=tariff.expected_costs(bars),
        financing=tariff.financing_percent / 100,
        capital=settings.account.capital,
        instruments=instruments,
        point=settings.model.point,
    )
