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
exec python -m pytest --numprocesses 2 --dist loadgroup "$@"
