#!/usr/bin/env bash
# One job under mpirun. Submit it again to go on from its last checkpoint. With the environment active:
#   sbatch --ntasks=N [--time=T] slurm/mpirun.sbatch CASE.toml [--set KEY=VALUE ...]
#SBATCH --job-name=parallel_lri
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append
set -euo pipefail
# mpirun is no job step, so the signal comes to this shell, which acts on it only while it is in `wait`.
# It is called as mpiexec, since Intel's mpirun is a shell script that the signal would kill.
mpiexec ${SLURM_NTASKS:+-n "$SLURM_NTASKS"} python -m parallel_lri run "$@" --resume &
launcher=$!
trap 'kill -USR1 $launcher 2>/dev/null || true' USR1
while kill -0 $launcher 2>/dev/null; do wait $launcher || true; done
wait $launcher
