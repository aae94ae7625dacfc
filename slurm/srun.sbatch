#!/usr/bin/env bash
# One job under srun. Submit it again to go on from its last checkpoint. With the environment active:
#   sbatch --ntasks=N [--time=T] slurm/srun.sbatch CASE.toml [--set KEY=VALUE ...]
#SBATCH --job-name=parallel_lri
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@120
#SBATCH --open-mode=append
set -euo pipefail
mpi=$(python -m parallel_lri doctor --srun-flag)
# --wait ends the job if a rank dies. A site's KillOnBadExit would also kill ranks that are leaving with status 75.
exec srun "$mpi" --kill-on-bad-exit=0 --wait=60 python -m parallel_lri run "$@" --resume
