"""What Windows, bare images and Intel Macs lack."""

import io
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pyarrow as pa
import pytest
from packaging.requirements import Requirement
from pyarrow import parquet

from bot.cli.app import main
from entropip import read_bars

ROOT = Path(__file__).parents[1]
ZONES = "/usr/share/zoneinfo"
ROUND_TRIPS = f"""
import os, pandas as pd, entropip
assert not os.listdir("{ZONES}")
times = pd.date_range("2024-03-14", periods=9, freq="h", tz="Europe/Berlin")
bars = entropip.read_bars(pd.DataFrame({{"close": range(1, 10)}}, index=times))
for name in ("clean.csv", "clean.parquet"):
    entropip.write_bars(bars, name)
    again = entropip.read_bars(name, entropip.ReadOptions(timeframe="1d", timezone="broker"))
    print(entropip.read_bars(name).times[0] == times[0].value, again.close[-1])
"""


def test_files_are_read_without_the_systems_time_zones(tmp_path):
    hidden = ["unshare", "-rm", "sh", "-c", f'mount -t tmpfs none {ZONES} && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*hidden, "true"]).returncode:
        pytest.skip("A process cannot have mounts of its own here")
    done = subprocess.run(
        [*hidden, sys.executable, "-c", ROUND_TRIPS], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "True 9.0\n" * 2, done.stderr


def test_a_columns_zone_is_never_looked_up(tmp_path):
    times = pa.array([1_710_000_000, 1_710_003_600], pa.timestamp("s", "Nowhere/Known"))
    parquet.write_table(pa.table({"time": times, "close": [1.1, 1.2]}), tmp_path / "x.parquet")
    assert read_bars(tmp_path / "x.parquet").times[0] == 1_710_000_000 * 10**9


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_narrow_pipe_keeps_minus_signs(encoding, monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stderr", pipe)
    with pytest.raises(SystemExit):
        main(["presets", "−2≤円"])
    assert b"-2<=?" in pipe.buffer.getvalue()


def allows(name, version, **machine):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return all(
        version in need.specifier
        for need in map(Requirement, listed)
        if need.name == name and (need.marker is None or need.marker.evaluate(machine))
    )


@pytest.mark.parametrize("release", ["statsmodels 0.14.0", "filelock 3.15.1", "sqlalchemy 2.0.10"])
def test_releases_that_fail_are_not_allowed(release):
    assert not allows(*release.split())


def test_an_intel_mac_gets_a_numba_that_has_a_wheel():
    intel = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    assert allows("numba", "0.62.1", **intel)
    assert not allows("numba", "0.63.0", **intel)
    assert allows("numba", "0.63.0", sys_platform="darwin", platform_machine="arm64")
