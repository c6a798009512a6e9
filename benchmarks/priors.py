"""Learns `forecasting/adaptive/priors.json` from hourly currency pairs, up to 2016.

It says whether the file is up to date. With --write it replaces the file.
"""

import json
import sys
from pathlib import Path

import numpy as np

from backtests.clock import parse_bound
from backtests.data.reader import read_bars
from benchmarks.measure import data_folder, show
from forecasting import Series, adaptive
from forecasting.adaptive.drift import FEATURES
from forecasting.adaptive.priors import Priors
from forecasting.adaptive.shape import CONTEXT_DOUBTS
from forecasting.adaptive.stream import AdaptiveStream, State

HELD_BACK = parse_bound("2017", "--from", end=False)
FILES = [
    *(f"market/{pair}" for pair in ("EURUSD", "GBPUSD", "USDCHF")),
    *(f"quotes/{pair}" for pair in ("AUDUSD", "EURUSD", "GBPUSD", "NZDUSD", "USDCAD", "USDJPY")),
]


def last_state(series: Series, priors: Priors | None) -> State:
    stream = AdaptiveStream(None, priors, fills=False)
    stream.skip(series)
    assert stream.state is not None
    return stream.state


def pooled(states: list[State]) -> Priors:
    def mean(part: str, field: str) -> np.ndarray:
        return np.mean([getattr(state, part)[0][field] for state in states], axis=0)

    counts, doubts = mean("shape", "counts"), CONTEXT_DOUBTS[:, None] / 4
    return {
        "cells": mean("volatility", "cells").round(3),
        "volatility_weights": mean("volatility", "weights").round(3),
        "shares": (counts / counts.sum()).round(5),
        "ratios": ((mean("shape", "seen") + doubts) / (mean("shape", "due") + doubts)).round(2),
        "pace": mean("drift", "pace").round(2),
        "drift_weights": mean("drift", "weights")[: FEATURES - 24].round(3),
    }


def main() -> None:
    files = (read_bars(data_folder() / f"{name}_H1.csv.gz") for name in FILES)
    pairs = [bars.between(0, HELD_BACK - 1).series() for bars in files]
    priors = None
    # A year's bars leave each cell shrunk towards its start, so there is a second round.
    for _ in range(2):
        priors = pooled([last_state(series, priors) for series in pairs])
    assert priors is not None
    lines = (f'"{name}": {json.dumps(numbers.tolist())}' for name, numbers in priors.items())
    path = Path(adaptive.__file__).with_name("priors.json")
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if sys.argv[1:] == ["--write"]:
        path.write_text(text, "utf-8", newline="\n")
    show("The stored priors are those of today's forecaster", str(path.read_text("utf-8") == text))


if __name__ == "__main__":
    main()
