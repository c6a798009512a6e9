"""Every experiment, by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from backtests.studies.reproduction import competition, nordpool, trading, universal
from backtests.studies.reproduction.findings import Finding
from backtests.studies.reproduction.materials import Materials
from forecasting.errors import InputError, hint


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    run: Callable[[Materials], Finding]


EXPERIMENTS = (
    Experiment("sine", "R on (sin x + cos 3x) / 2", universal.sine),
    Experiment("gasoline", "R on weekly US gasoline prices", universal.gasoline),
    Experiment("m3-four", "R on four series of M3", competition.four_series),
    Experiment("unemployment", "R on US unemployment", universal.unemployment),
    Experiment("trading", "The published trading test", trading.fifteen_bars),
    Experiment("nordpool", "The most similar pattern on electricity prices", nordpool.day_ahead),
    Experiment("m3-compressors", "Compressors on M3", competition.compressors),
    Experiment("m3-presets", "Glued histograms on M3", competition.presets),
)


def named(names: Sequence[str]) -> list[Experiment]:
    """The experiments with these names; all of them for none."""
    known = {experiment.name: experiment for experiment in EXPERIMENTS}
    wanted = dict.fromkeys(name.strip().lower() for name in names) or known
    for name in wanted:
        if name not in known:
            raise InputError(f"There is no experiment named '{name}'. {hint(name, known)}")
    return [known[name] for name in wanted]
