#!/usr/bin/env bash
# Runs the tests, setting up first if need be. Arguments go to pytest.
#   scripts/test.sh [--quick]    --quick runs only those in tests/quick.txt, which touch every layer
set -euo pipefail
scripts=$(dirname "${BASH_SOURCE[0]}")
"$scripts/setup.sh" --test
# shellcheck source=scripts/env.sh
source "$scripts/env.sh"
cd "$root"
if [ "${1:-}" = --quick ]; then
    shift
    mapfile -t quick < <(grep '^tests/' tests/quick.txt)
    set -- "${quick[@]}" "$@"
fi
# The tests start hundreds of ranks. Where PYTHONDONTWRITEBYTECODE is set, each would compile the package anew.
python -m compileall -q parallel_lri
# Three at a time keep two cores busy, since those of SLURM and of signals mostly wait.
exec python -m pytest --numprocesses 3 --dist loadgroup "$@"
