#!/usr/bin/env bash
# Runs the tests, setting up first if need be. Arguments go to pytest.
set -euo pipefail
scripts=$(dirname "${BASH_SOURCE[0]}")
"$scripts/setup.sh" --test
# shellcheck source=scripts/env.sh
source "$scripts/env.sh"
cd "$root"
exec python -m pytest --numprocesses 2 --dist loadgroup "$@"
