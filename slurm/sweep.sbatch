#!/usr/bin/env bash
# A job array over the values of one key. Each task is a chain, in its own directory $SWEEP/KEY=VALUE.
# From the project's folder, with the environment active:
#   sbatch --array=0-2 --ntasks=N slurm/sweep.sbatch CASE.toml equation.nonlinearity -1 -10 -100
#SBATCH --job-name=parallel_lri-sweep
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
case=${1:?give a case, a key and its values} key=${2:?give a key and its values}
shift 2
values=("$@")
if [ "${SLURM_ARRAY_TASK_ID:-$#}" -ge $# ]; then
    echo "sweep: there are $# values, so submit with --array=0-$(($# - 1))" >&2
    exit 2
fi
setting=$key=${values[SLURM_ARRAY_TASK_ID]}
exec bash slurm/chain.sbatch "$case" --set "$setting" "output.directory=${SWEEP:-runs/sweep}/${setting//\//%}"
