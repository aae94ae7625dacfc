#!/usr/bin/env bash
# Times a step on slabs and on pencils at several rank counts, and prints the table that checks the cost model.
# From the project's folder, with the environment active and enough tasks for the largest count:
#   sbatch --ntasks=1024 slurm/scaling.sbatch 1024x1024x1024 64 256 1024
# LINK is the rate of a node's link (100gbit), and SCHEME (lri2) and PRECISION (double) choose the step.
#SBATCH --job-name=parallel_lri-scaling
#SBATCH --time=01:00:00
set -euo pipefail
mpi=$(python -m parallel_lri doctor --srun-flag)
shape=${1:?give a shape such as 1024x1024x1024, then rank counts}
shift
timings=${TIMINGS:-scaling-$SLURM_JOB_ID.jsonl}
ranks_a_node=$(((SLURM_NTASKS + SLURM_JOB_NUM_NODES - 1) / SLURM_JOB_NUM_NODES))
for ranks in "$@"; do
    # Full nodes, as in a real run: spread over all of them, few ranks would have the network to themselves.
    nodes=$(((ranks * SLURM_JOB_NUM_NODES + SLURM_NTASKS - 1) / SLURM_NTASKS))
    grids=$(python scripts/cost_model.py grids "$shape" "$ranks")
    for grid in $grids; do
        srun "$mpi" --kill-on-bad-exit=0 --wait=60 --nodes="$nodes" --ntasks="$ranks" \
            python -m parallel_lri bench --shape "$shape" --process-grid "$grid" --against none --json \
            --scheme "${SCHEME:-lri2}" --precision "${PRECISION:-double}" \
            >>"$timings" || echo "$ranks ranks as $grid failed; going on"
    done
done
python scripts/cost_model.py check "$timings" --ranks-a-node "$ranks_a_node" --link "${LINK:-100gbit}"
