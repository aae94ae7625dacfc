#!/usr/bin/env bash
# One job under srun. Submit it again to go on from its last checkpoint. With the environment active:
#   sbatch [--ntasks=N --time=T] slurm/srun.sbatch CASE.toml [--set KEY=VALUE ...]
# SLURM_MPI_TYPE chooses another of `srun --mpi=list` than pmix.
#SBATCH --job-name=parallel_lri
#SBATCH --ntasks=64
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@120
#SBATCH --open-mode=append
set -euo pipefail
# --wait ends the job if a rank dies. --kill-on-bad-exit would also kill ranks that are leaving with status 75.
exec srun --mpi="${SLURM_MPI_TYPE:-pmix}" --wait=60 python -m parallel_lri run "$@" --resume
