#!/usr/bin/env bash
# A job that requeues itself until its run is finished or has failed. With the environment active:
#   sbatch --ntasks=N [--time=T] slurm/chain.sbatch CASE.toml [--set KEY=VALUE ...]
# `scancel JOB` ends the chain. MOST_REQUEUES (default 100) bounds what it can cost.
#SBATCH --job-name=parallel_lri
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
mpi=$(python -m parallel_lri doctor --srun-flag)
status=0
srun "$mpi" --kill-on-bad-exit=0 --wait=60 python -m parallel_lri run "$@" --resume || status=$?
if [ $status != 75 ]; then
    echo "chain: ended with status $status"
elif [ "${SLURM_RESTART_COUNT:-0}" -ge "${MOST_REQUEUES:-100}" ]; then
    echo "chain: not finished, but MOST_REQUEUES is reached; submit it again to go on"
else
    # The last task of an array has the array's own id, which would requeue them all.
    job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
    echo "chain: requeueing job ${job:=$SLURM_JOB_ID}"
    exec scontrol requeue "$job"
fi
exit $status
