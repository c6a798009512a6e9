"""Forest densities on one MPI rank and on two, and an estimate for 100 from the costs measured.

This module is also the program that the ranks run. The estimate is explained in docs/cluster.md.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from backtests.workers import Workers, mpi_workers, pool
from backtests.workers.messages import pack
from backtests.workers.startup import load_engine
from benchmarks.commands import run_python, with_bytecode
from benchmarks.measure import market_file, show

TREES = 40
# On a shared host one run can be a fifth slower than the next.
ROUNDS = 5
RANKS = 100
BYTES_A_SECOND = 10e9 / 8  # Assumed: the link into rank 0, as the ranks here share one machine.
_MESSAGES = 500


@dataclass(frozen=True)
class Costs:
    """In seconds. `collecting` and `message` are rank 0's for one of the `pieces`."""

    serial: float
    forecasting: float
    pieces: int
    collecting: float
    message: float

    def speed_up(self, ranks: int) -> float:
        piece = self.forecasting / self.pieces
        workers = ranks if ranks <= pool.MOST_WITH_LEADER else ranks - 1
        computing = self.pieces * (piece + self.message) / workers
        dealing = self.pieces * (self.collecting + self.message)
        alone = self.serial + self.forecasting + self.pieces * self.collecting
        return alone / (self.serial + max(computing, dealing) + piece)

    def longer(self, times: int) -> "Costs":
        return replace(self, forecasting=self.forecasting * times, pieces=self.pieces * times)


def forest_settings(trees: int):
    from backtests.settings import Settings

    data = {"files": [str(market_file("EURUSD_H1"))]}
    return Settings.from_tables({"data": data, "model": {"method": "forest", "trees": trees}})


def forest_backtest(workers: Workers, trees: int) -> dict[str, float]:
    from backtests.run import backtest

    marks = []

    def note(stage: str, done: int, total: int) -> None:
        marks.append((time.perf_counter(), time.thread_time()))

    result = backtest(forest_settings(trees), engine="fast", progress=note, workers=workers)
    return {
        "seconds": marks[-1][0] - marks[0][0],
        "pieces": len(marks) - 1,
        # With several ranks, this thread only collects. Its first piece also loads code.
        "collecting": (marks[-1][1] - marks[1][1]) / max(len(marks) - 2, 1),
        "equity": result.summary.final_equity,
    }


def _ready_made(outcome: object, task: object) -> object:
    return outcome


def messages(workers: Workers, trees: int) -> dict[str, float]:
    """Round trips of a real task and its real outcome, with nothing computed in between."""
    from backtests.densities import piece_rows

    settings = forest_settings(trees)
    model, series = settings.model, settings.data.markets()[0].bars.series()
    task = series[: model.warmup + piece_rows(model, len(series)) - 1]
    outcome = model.rolling(task)
    trips = workers.ordered(_ready_made, outcome, [task] * (_MESSAGES + 1))
    next(trips)
    began = time.perf_counter()
    count = sum(1 for _ in trips)
    return {"seconds": (time.perf_counter() - began) / count, "bytes": len(pack(outcome))}


def rank_main(job: str, trees: str) -> None:
    if job == "messages":
        pool.MOST_WITH_LEADER = 0  # As in a large job, rank 0 only deals.
    with mpi_workers() as workers:
        load_engine()
        measure = messages if job == "messages" else forest_backtest
        print(json.dumps(measure(workers, int(trees))))


def launch(ranks: int, job: str = "backtest", trees: int = TREES) -> dict[str, float]:
    timed = run_python("-m", "benchmarks.cluster", job, str(trees), ranks=ranks)
    return json.loads(timed.output) | {"whole": timed.seconds, "cpu": timed.cpu}


def main() -> None:
    launch(2, trees=1)  # Fills the caches of code.
    rounds = [(launch(1), launch(2), _side_by_side()) for _ in range(ROUNDS)]
    one, two, apart = (
        sorted(runs, key=_seconds)[ROUNDS // 2] for runs in zip(*rounds, strict=True)
    )
    assert one["equity"] == two["equity"]
    ratios = [alone["seconds"] / shared["seconds"] for alone, shared, _ in rounds]
    trip = launch(2, "messages")
    show(f"{TREES} trees on EURUSD_H1: densities on 1 and 2 ranks, s", _pair(one, two, "seconds"))
    show("Speed-up of the densities", f"{one['seconds'] / two['seconds']:.2f}", "1.8")
    show("The least and the most in a round", f"{min(ratios):.2f}; {max(ratios):.2f}")
    show("Speed-up of the whole job, start-up included", f"{one['whole'] / two['whole']:.2f}")
    show("The machine's own, on two separate jobs", f"{2 * _seconds(one) / _seconds(apart):.2f}")
    show("CPU time of all ranks together, s", _pair(one, two, "cpu"))
    costs = Costs(
        serial=one["whole"] - one["seconds"],
        forecasting=one["seconds"] - one["pieces"] * two["collecting"],
        pieces=int(one["pieces"]),
        collecting=two["collecting"],
        message=trip["seconds"] + trip["bytes"] / BYTES_A_SECOND,
    )
    show("Serial part; forecasting, s", f"{costs.serial:.2f}; {costs.forecasting:.1f}")
    show("Pieces; kB in each", f"{costs.pieces}; {trip['bytes'] / 1e3:.0f}")
    show(
        "A piece's collecting; messages, ms",
        f"{costs.collecting * 1e3:.2f}; {costs.message * 1e3:.2f}",
    )
    show("Estimate for 2 ranks, to check the formula", f"{costs.speed_up(2):.2f}")
    for name, job in {"this job": costs, "one 20 times as long": costs.longer(20)}.items():
        show(f"Estimate, not measured: {RANKS} ranks, {name}", f"{job.speed_up(RANKS):.0f}")


def _seconds(run: dict[str, float]) -> float:
    return run["seconds"]


def _side_by_side() -> dict[str, float]:
    """The slower of two one-rank jobs that run at once."""
    with ThreadPoolExecutor(2) as threads:
        return max(threads.map(launch, [1, 1]), key=_seconds)


def _pair(one: dict[str, float], two: dict[str, float], name: str) -> str:
    return f"{one[name]:.1f}; {two[name]:.1f}"


if __name__ == "__main__":
    if sys.argv[1:]:
        rank_main(*sys.argv[1:])
    else:
        with with_bytecode():
            main()
