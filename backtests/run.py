"""A backtest from end to end: bars, densities, stakes, orders, equity."""

from collections.abc import Sequence
from typing import Literal

from backtests.diagnostics import Diagnostics
from backtests.engines.fast import run_fast
from backtests.history.bars import Market
from backtests.progress import Progress, silent
from backtests.replay import Leg, Replay, prepare
from backtests.result import Result
from backtests.settings import Settings
from backtests.signals import DensitySource, local_densities, situation_of
from forecasting.errors import InputError, hint
from strategies.rule import Signals

Engine = Literal["backtrader", "fast"]
ENGINES = ("backtrader", "fast")


def backtest(
    settings: Settings | None = None,
    markets: Sequence[Market] | None = None,
    *,
    engine: Engine = "backtrader",
    progress: Progress = silent,
    diagnose: bool = True,
    densities: DensitySource = local_densities,
) -> Result:
    """Replay `markets`, or those that `settings.data` names, in one account.

    `diagnose` keeps what the report needs to draw the densities and their calibration.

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
    diagnostics = tuple(Diagnostics(leg.bars) for leg in replay.legs) if diagnose else ()
    signals = tuple(
        _signals(settings, replay, leg, densities, diagnostics[k] if diagnose else None, progress)
        for k, leg in enumerate(replay.legs)
    )
    run = run_fast
    if engine == "backtrader":
        from backtests.harness.run import run_backtrader

        run = run_backtrader
    trading = run(replay, replay.open_account(settings), replay.stakes(signals), progress)
    return Result(settings, engine, replay, signals, trading, diagnostics)


def _signals(
    settings: Settings,
    replay: Replay,
    leg: Leg,
    source: DensitySource,
    diagnostics: Diagnostics | None,
    progress: Progress,
) -> Signals:
    parts, done, stage = [], 0, f"Forecasting {leg.instrument}"
    progress(stage, done, len(leg.bars))
    for piece in source(settings.model, leg.series, leg.start):
        bars = leg.bars[done : done + len(piece)]
        situation = situation_of(settings, bars, leg.tariff, len(replay.legs))
        parts.append(settings.rule.signals(piece, situation))
        parts[-1].check_finite(bars.times)
        if diagnostics is not None:
            diagnostics.observe(piece)
        done += len(piece)
        progress(stage, done, len(leg.bars))
    return Signals.concatenate(parts)
