"""Telling from the environment whether an MPI launcher started this process, without MPI."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

SWITCH = "ENTROPIP_MPI"

# Each launcher's variables for the rank and the number of ranks. Slurm's come last, because an
# mpiexec inside a Slurm job inherits those of the step that started its helpers.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),  # MPICH, Intel MPI, Microsoft MPI and `srun --mpi=pmi2`.
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
# These say the rank only.
_RANKS_ALONE = ("PMIX_RANK", "PALS_RANKID", "PMI_RANK", "PMI_ID")
_RANKS_ON_MACHINE = ("OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID")


@dataclass(frozen=True)
class Launch:
    """`size` is None where the launcher does not say."""

    rank: int
    size: int | None


def is_first_on_machine() -> bool:
    """Whether this rank should speak for its machine. It does if the launcher does not say."""
    return next((os.environ[name] for name in _RANKS_ON_MACHINE if name in os.environ), "0") == "0"


def find_launch(environment: Mapping[str, str] = os.environ) -> Launch | None:
    """This process's place among several ranks, or None if it runs alone.

    >>> find_launch({"PMI_RANK": "1", "PMI_SIZE": "4"})
    Launch(rank=1, size=4)
    """
    if environment.get(SWITCH) == "0":
        return None
    numbers = {name: int(text) for name, text in environment.items() if text.isdecimal()}
    if "SLURM_PTY_PORT" in environment and _parent_name() != "slurmstepd":
        numbers = _without_shells_rank(numbers)
    for rank, size in _LAUNCHERS:
        if rank in numbers and size in numbers:
            return Launch(numbers[rank], numbers[size]) if numbers[size] > 1 else None
    return next((Launch(numbers[rank], None) for rank in _RANKS_ALONE if rank in numbers), None)


def _without_shells_rank(numbers: dict[str, int]) -> dict[str, int]:
    """A shell from `srun --pty` is rank 0 of a step, but what is typed there runs once."""
    inherited = ["SLURM_PROCID", "PMIX_RANK"]
    # An mpiexec that is typed there sets PMI_RANK afresh, and these with it.
    sizes = {numbers[name] for name in ("PMI_SIZE", "SLURM_STEP_NUM_TASKS") if name in numbers}
    if "MPI_LOCALRANKID" not in numbers and len(sizes) < 2:
        inherited.append("PMI_RANK")
    return {name: number for name, number in numbers.items() if number or name not in inherited}


def _parent_name() -> str:
    """Tells the tasks of an `srun` that is typed in such a shell, which inherit its variables."""
    try:
        return Path(f"/proc/{os.getppid()}/comm").read_text(errors="replace").strip()
    except OSError:
        return ""
