#!/usr/bin/env bash
# A job that requeues itself until its run is finished or has failed. With the environment active:
#   sbatch [--ntasks=N --time=T] slurm/chain.sbatch CASE.toml [--set KEY=VALUE ...]
# `scancel JOB` ends the chain. MOST_REQUEUES (default 100) bounds what it can cost.
#SBATCH --job-name=parallel_lri
#SBATCH --ntasks=64
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
status=0
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --wait=60 python -m parallel_lri run "$@" --resume || status=$?
if [ $status != 75 ]; then
    echo "chain: ended with status $status"
elif [ "${SLURM_RESTART_COUNT:-0}" -ge "${MOST_REQUEUES:-100}" ]; then
    echo "chain: not finished, but MOST_REQUEUES is reached; submit it again to go on"
else
    echo "chain: requeueing job $SLURM_JOB_ID"
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
