"""A backtest from end to end: bars, densities, stakes, orders, equity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from backtests.data.bars import Market
from backtests.diagnostics import Diagnostics
from backtests.engines.fast import run_fast
from backtests.progress import Progress, silent
from backtests.replay import Leg, Replay, prepare
from backtests.result import Result
from backtests.settings import Settings
from backtests.signals import (
    DensitySource,
    densities_on,
    is_divisible,
    local_densities,
    situation_of,
)
from backtests.workers import Serial, Workers
from forecasting.errors import InputError, hint
from strategies.rules.rule import Signals

Engine = Literal["backtrader", "fast"]
ENGINES = ("backtrader", "fast")


def backtest(
    settings: Settings | None = None,
    markets: Sequence[Market] | None = None,
    *,
    engine: Engine = "backtrader",
    progress: Progress = silent,
    diagnose: bool = True,
    workers: Workers | None = None,
) -> Result:
    """Replay `markets`, or those that `settings.data` names, in one account.

    `diagnose` keeps what the report needs to draw the densities and their calibration.
    `workers` share the forecasting, and change nothing in the result.

    >>> settings = Settings.from_tables({"data": {"from": "2020", "to": "2020"}})
    >>> backtest(settings).summary.bars
    257
    """
    if engine not in ENGINES:
        raise InputError(f"Unknown engine '{engine}'. {hint(engine, ENGINES)}")
    settings = settings or Settings()
    data = settings.data
    markets = data.markets() if markets is None else markets
    replay = prepare(settings, markets, data.conversion_markets(), data.factor_series())
    return run_replay(settings, replay, engine, workers or Serial(), progress, diagnose=diagnose)


def run_replay(
    settings: Settings,
    replay: Replay,
    engine: Engine,
    workers: Workers,
    progress: Progress,
    *,
    diagnose: bool,
) -> Result:
    """`backtest` on history that has been read and prepared already."""
    found = _forecast(settings, replay.legs, diagnose, workers, progress)
    signals = tuple(leg.signals for leg in found)
    diagnostics = tuple(leg.diagnostics for leg in found if leg.diagnostics is not None)
    run = run_fast
    if engine == "backtrader":
        from backtests.harness.run import run_backtrader

        run = run_backtrader
    trading = run(replay, replay.open_account(settings), replay.stakes(signals), progress)
    return Result(settings, engine, replay, signals, trading, diagnostics)


class _LegSignals(NamedTuple):
    signals: Signals
    diagnostics: Diagnostics | None


@dataclass(frozen=True)
class _Forecasting:
    settings: Settings
    instruments: int
    diagnose: bool

    def signals(
        self, leg: Leg, source: DensitySource = local_densities, progress: Progress = silent
    ) -> _LegSignals:
        settings, diagnostics = self.settings, Diagnostics(leg.bars) if self.diagnose else None
        parts, done, stage = [], 0, f"Forecasting {leg.instrument}"
        progress(stage, done, len(leg.bars))
        for piece in source(settings.model, leg.series, leg.start):
            bars = leg.bars[done : done + len(piece)]
            situation = situation_of(settings, bars, leg.tariff, self.instruments)
            parts.append(settings.rule.signals(piece, situation))
            parts[-1].check_finite(bars.times)
            if diagnostics is not None:
                diagnostics.observe(piece)
            done += len(piece)
            progress(stage, done, len(leg.bars))
        return _LegSignals(Signals.concatenate(parts), diagnostics)


def _forecast(
    settings: Settings, legs: Sequence[Leg], diagnose: bool, workers: Workers, progress: Progress
) -> list[_LegSignals]:
    job = _Forecasting(settings, len(legs), diagnose)
    divisible = any(is_divisible(settings.model, len(leg.series)) for leg in legs)
    if divisible or len(legs) == 1 or workers.size == 1:
        return [job.signals(leg, densities_on(workers), progress) for leg in legs]
    # State runs from bar to bar, so the only exact split is by instrument.
    found: list[_LegSignals] = []
    progress("Forecasting", 0, len(legs))
    for outcome in workers.ordered(_Forecasting.signals, job, legs):
        found.append(outcome)
        progress("Forecasting", len(found), len(legs))
    return found
