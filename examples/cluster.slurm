#!/bin/bash
# Runs one entropip command on a Slurm cluster. Submit it from the folder that holds .venv:
#
#   sbatch examples/cluster.slurm backtest --data EURUSD_H1.csv --set model.method=forest
#
# Options of sbatch, such as --ntasks=32, go before the script's name and overrule these.
#SBATCH --job-name=entropip
#SBATCH --ntasks=100
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --output=entropip-%j.out
#SBATCH --error=entropip-%j.err
set -eo pipefail

# Load the cluster's MPI here, such as: module load openmpi
source "${ENTROPIP_VENV:-.venv}/bin/activate"

# If the ranks cannot see each other, set SLURM_MPI_TYPE to one of `srun --mpi=list`:
# pmix for Open MPI, pmi2 for MPICH and Intel MPI.
exec srun --kill-on-bad-exit=1 entropip "$@"
