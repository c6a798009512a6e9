"""A user's own model and rules, which tell what they were asked to do and can go wrong."""

import os
from pathlib import Path

import numpy as np
import psutil

from forecasting import Densities, Density, Forecaster, InputError
from strategies import PublishedRule, Rule, Signals
from tests.backtests.workers.jobs import is_leader, meet, wait_until

MODEL, RULE = f"{__name__}:Echo", f"{__name__}:Follow"


def log(line):
    if folder := os.environ.get("SWEEP_LOG"):
        with Path(folder, f"{os.getpid()}.log").open("a") as file:
            file.write(f"{line}\n")


def logged(folder, kind):
    """The values logged since the last call."""
    lines = []
    for path in folder.glob("*.log"):
        lines += path.read_text().splitlines()
        path.unlink()
    return sorted(line.split()[1] for line in lines if line.startswith(kind))


class Echo(Forecaster):
    """Expects the change of `lag` bars ago to come again."""

    lag: int = 1
    fault: str = ""

    def predict(self, series):
        return Density.certain(series.values[-1], np.diff(series.values)[-self.lag])

    def predict_range(self, series, start):
        if self.fault:
            raise {"input": InputError, "bug": ZeroDivisionError}[self.fault]("=no forecast")
        log(f"forecast {self.lag}")
        changes = np.diff(series.values)[start - self.lag : len(series) - self.lag]
        offsets = np.column_stack([changes, changes])
        return Densities(series.values[start:], offsets, np.ones((len(changes), 1)))

    @property
    def min_history(self):
        return self.lag + 1

    def seconds(self, history):
        return 1e-7


class Follow(Rule):
    """Stakes `size` in the forecast's direction, less what it expects to pay."""

    size: float = 1000.0

    def signals(self, densities, situation):
        log(f"signals {self.size:g}")
        # No process may do all the work alone while the others are still starting.
        if company := os.environ.get("SWEEP_COMPANY"):
            meet(".", int(company))
        if self.size >= float(os.environ.get("SWEEP_KILL_FROM", "inf")):
            wait_until(lambda: not is_leader())  # The leader must not finish the sweep first.
            psutil.Process().kill()
        move = densities.change("mean") / densities.origin
        stake = self.size * np.sign(move) * (np.abs(move) > situation.cost)
        return Signals(move * 1e4, np.ones(len(move)), stake, 0 * stake, 0 * stake)

    def explain(self, move_bp, mass, stake):
        return "It follows the forecast."


class Contrary(PublishedRule):
    """Changes how the published rule measures, by a setting that it does not have."""

    sign: float = -1.0

    def measure(self, densities, point):
        move_bp, mass = super().measure(densities, point)
        return self.sign * move_bp, mass
