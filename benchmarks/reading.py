"""The reader against pandas.read_csv with date parsing, and its growth with the rows."""

import gzip
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from backtests.data.reader import read_bars
from benchmarks.measure import best_seconds, market_file, show

# Arrow's memory is hidden from tracemalloc, and a child's ru_maxrss starts at its parent's.
_PEAK = """
import re, sys
from backtests.data.reader import read_bars
def size(name):
    return int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
read_bars(sys.argv[1])
before = size("VmRSS")
read_bars(sys.argv[2])
print((size("VmHWM") - before) / 1000)
"""


def main() -> None:
    packed = market_file("BTCUSD_M1")
    lines = gzip.decompress(packed.read_bytes()).splitlines(keepends=True)
    with tempfile.TemporaryDirectory() as folder:
        tiny, tenth, whole, german = (Path(folder, f"{name}.csv") for name in "abcd")
        for path, count in ((tiny, 100), (tenth, len(lines) // 10), (whole, len(lines))):
            path.write_bytes(b"".join(lines[:count]))
        frame = pd.read_csv(tenth, parse_dates=["time"])
        frame.to_csv(german, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", index=False)
        _compare("BTCUSD_M1, gzipped", packed, "1 or less")
        _compare("BTCUSD_M1, plain", whole, "1 or less")
        _compare("A tenth, day first, decimal commas", german, sep=";", decimal=",", dayfirst=True)
        small, large = best_seconds(partial(read_bars, tenth), partial(read_bars, whole))
        show("Time for ten times the rows", f"{large / small:.1f} x", "about 10")
        if sys.platform == "linux":
            small, large = (_peak_megabytes(tiny, path) for path in (tenth, whole))
            show("Memory for ten times the rows", f"{large / small:.1f} x", "about 10")
            show("Peak memory for BTCUSD_M1", f"{large:.0f} MB")


def _compare(name: str, path: Path, target: str = "", **told: object) -> None:
    peer = partial(pd.read_csv, path, parse_dates=["time"], **told)
    ours, theirs = best_seconds(partial(read_bars, path), peer, repeats=3)
    show(f"{name}: time against pandas", f"{ours / theirs:.2f} x ({ours:.2f} s)", target)


def _peak_megabytes(warm_up: Path, path: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _PEAK, warm_up, path]))


if __name__ == "__main__":
    main()
