#!/usr/bin/env bash
# Runs production.toml as a chain of jobs. From the project's folder, after loading the modules it was set up with:
#   sbatch --ntasks=256 --account=... --partition=... examples/production.sbatch [--set KEY=VALUE ...]
#SBATCH --job-name=nls-1024
#SBATCH --mem-per-cpu=1G
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
export PATH=$PWD/.venv/bin:$PATH
exec bash slurm/chain.sbatch examples/production.toml "$@"
