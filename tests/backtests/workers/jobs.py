"""Tasks and models for workers to import."""

import multiprocessing
import os
import time
from pathlib import Path

import psutil

from backtests.workers.launch import find_launch
from forecasting import Density, Forecaster, InputError

PATIENCE = 240


def is_leader():
    launch = find_launch()
    return multiprocessing.parent_process() is None and not (launch and launch.rank)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)


def meet(folder, count):
    """Wait until `count` processes have come here, so that none can do all the work alone."""
    Path(folder, f"{os.getpid()}.pid").touch()
    wait_until(lambda: len(list(Path(folder).glob("*.pid"))) >= count)


class Faulty(Forecaster):
    """Once two processes are in it, one meets `fault` and the other never finishes."""

    fault: str = "none"
    on_leader: bool = False

    def predict(self, series):
        meet(".", 2)
        if is_leader() == self.on_leader:
            if self.fault == "input":
                raise InputError("The model refuses.")
            if self.fault == "bug":
                raise ZeroDivisionError("in the model")
            if self.fault == "killed":
                psutil.Process().kill()
            if self.fault == "frozen":
                psutil.Process().suspend()
        wait_until(lambda: False)


class Signed(Forecaster):
    """Forecasts a rise, prints, and leaves a mark of each of the `ranks` that ran it."""

    ranks: int = 1

    def predict(self, series):
        meet(".", self.ranks)
        if not is_leader():
            print("a worker's chatter")
        return Density.certain(series.values[-1], 0.001)


def meet_as_task(count, task):
    meet(".", count)
    return os.getpid()


def sleep_together(count, seconds):
    meet(".", count)
    time.sleep(seconds)
    return seconds


class Running(Forecaster):
    """Expects a return to the mean of all values so far."""

    @property
    def sequential(self):
        return True

    def predict(self, series):
        return Density.certain(series.values[-1], series.values.mean() - series.values[-1])
