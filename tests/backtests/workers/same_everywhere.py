"""Prints a digest of each kind of parallel job. It is also how a script uses MPI."""

import hashlib
import json
from unittest.mock import patch

import numpy as np

from backtests.densities import densities_on
from backtests.run import backtest
from backtests.settings import Settings
from backtests.studies.evaluation import evaluate
from backtests.workers import mpi_workers
from backtests.workers.lending import lending
from forecasting import Densities, build
from tests.backtests.workers.jobs import Running, meet_as_task
from tests.support import random_market

FOREST = {"method": "forest", "window": 200, "bins": 6, "depth": 3, "trees": 60}


def digest(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(a).tobytes() for a in arrays)).hexdigest()


# Short pieces, so that even these small jobs are spread over every rank.
@patch("backtests.densities._SECONDS_A_PIECE", 0.0)
@patch("backtests.densities._FEWEST_ROWS", 100)
def digests(workers):
    # Otherwise the leader could finish alone while the others are still starting.
    processes = set(workers.ordered(meet_as_task, workers.size, range(workers.size)))
    assert len(processes) == workers.size
    markets = [random_market("EUR/USD", 2500), random_market("USD/CHF", 1500, seed=1)]
    series, found = markets[0].bars.series(), {}
    pieces = list(densities_on(workers)(build(FOREST), series, 200))
    assert len(pieces) > 8
    rows = Densities.concatenate(pieces)
    found["forest densities"] = digest(rows.offsets, rows.probabilities)
    for name, model in {"forest": build(FOREST), "sequential": Running()}.items():
        result = backtest(Settings(model), markets, engine="fast", workers=workers)
        assert result.summary.orders > 100
        ranks = [leg.pit_counts for leg in result.diagnostics]
        found[f"{name} backtest"] = digest(result.trading.equity, result.trading.units, *ranks)
    methods = {"forest": build(FOREST), "running": Running(), "means": Running(point="mean")}
    for horizon in (1, 4):
        scored = evaluate(
            methods, series, last=1200 // horizon**2, horizon=horizon, workers=workers
        )
        found[f"scores at {horizon}"] = digest(*(marks.crps for marks in scored.marks.values()))
    for table in (FOREST, {"method": "compressor", "window": 200, "bins": 4}):
        with lending(workers):
            steps = build(table).forecast(series, horizon=3)
        found[f"{table['method']} forecast"] = digest(*(step.probabilities for step in steps))
    return found


if __name__ == "__main__":
    with mpi_workers() as ranks:
        print(json.dumps(digests(ranks)))
