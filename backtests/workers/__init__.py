"""One way to spread tasks over this process, the local cores or the ranks of an MPI job."""

from backtests.workers.base import Serial, WorkerError, Workers
from backtests.workers.mpi import mpi_workers
from backtests.workers.processes import local_workers

__all__ = ["Serial", "WorkerError", "Workers", "local_workers", "mpi_workers"]
