"""Timing whole commands, as they run once installed."""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Timed(NamedTuple):
    """`cpu` counts every process of the command. Windows does not report it."""

    seconds: float
    cpu: float
    output: str


@contextmanager
def with_bytecode() -> Iterator[None]:
    """Let commands keep bytecode, which pip writes on installing and some set-ups forbid."""
    if not os.environ.pop("PYTHONDONTWRITEBYTECODE", ""):
        yield
        return
    with TemporaryDirectory() as folder:
        os.environ["PYTHONPYCACHEPREFIX"] = folder
        yield


def run_python(*arguments: str, ranks: int = 0) -> Timed:
    """`python ARGUMENTS`, under mpiexec if there are `ranks`."""
    mpiexec = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"
    launcher = [mpiexec, "-n", str(ranks)] if ranks else []
    began, cpu = time.perf_counter(), _children_cpu()
    output = subprocess.check_output([*launcher, sys.executable, *arguments], cwd=ROOT, text=True)
    return Timed(time.perf_counter() - began, _children_cpu() - cpu, output)


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system
