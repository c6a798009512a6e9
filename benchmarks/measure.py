"""Timing, memory and the table that every benchmark prints."""

import os
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path


def data_folder() -> Path:
    folder = os.environ.get("ENTROPIP_TEST_DATA")
    if not folder:
        print("Skipped: ENTROPIP_TEST_DATA does not name the folder of real data.")
        sys.exit(0)
    return Path(folder).resolve()


def market_file(name: str) -> Path:
    return data_folder() / "market" / f"{name}.csv.gz"


def best_seconds(
    *jobs: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Each job's shortest time. They take turns, so a drift in the machine hits all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for place, job in enumerate(jobs):
            began = clock()
            job()
            best[place] = min(best[place], clock() - began)
    return best


def peak_megabytes(job: Callable[[], object]) -> float:
    """The most that Python, numpy and numba hold at once on the job's behalf."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def show(what: str, figure: str, target: str = "") -> None:
    print(f"{what:<62}{figure:>22}  {f'target: {target}' if target else ''}", flush=True)
