"""Starting real jobs, and watching their processes."""

import os
import shutil
import subprocess
import sys
import sysconfig
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.backtests.workers.jobs import PATIENCE
from tests.support import Outcome

ROOT = Path(__file__).parents[3]


@contextmanager
def started(folder, *arguments, ranks=None, paths=(), environment=None):
    """`python ARGUMENTS`, under mpiexec if `ranks` are given. Nothing outlives the block."""
    launcher = [mpiexec(), "-n", str(ranks)] if ranks else []
    path = os.pathsep.join(map(str, [*paths, ROOT]))
    job = psutil.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path} | (environment or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        yield job
    finally:
        if job.poll() is None:
            for process in [*job.children(recursive=True), job]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            job.wait()


def finish(job):
    out, err = job.communicate(timeout=PATIENCE)
    return Outcome(job.returncode, out, err)


def run(folder, *arguments, **options):
    with started(folder, *arguments, **options) as job:
        return finish(job)


def mpiexec():
    found = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
    if found is None:
        pytest.skip("mpiexec is not installed")
    return found


def survivors(folder):
    """The processes that met in `folder` and still run."""
    alive = []
    for mark in Path(folder).glob("*.pid"):
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(int(mark.stem)).status() != psutil.STATUS_ZOMBIE:
                alive.append(mark.stem)
    return alive
