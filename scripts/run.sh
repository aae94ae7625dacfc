#!/usr/bin/env bash
# Runs parallel_lri under MPI, setting it up first if need be. With no arguments, that is the demo.
#   [RANKS=2] scripts/run.sh [run CASE.toml | restart RUN_DIR | --help | ...]
set -euo pipefail
scripts=$(dirname "${BASH_SOURCE[0]}")
"$scripts/setup.sh"
# shellcheck source=scripts/env.sh
source "$scripts/env.sh"

case ${1:-} in
example | info | plot | doctor | -*) exec python -m parallel_lri "$@" ;;
esac
launch=(mpiexec -n "${RANKS:-2}") # Intel's mpirun is a shell script, which a signal would kill
if mpiexec --version 2>&1 | grep -qE 'Open ?(MPI|RTE)'; then launch+=(--oversubscribe); fi
case ${1:-run} in
run | restart) ;;
*) exec "${launch[@]}" python -m parallel_lri "$@" ;;
esac

# mpirun answers Ctrl-C by killing its ranks within a second. So it gets a process group of its own, and the
# first Ctrl-C reaches it as USR1: stop and checkpoint. A second one ends it at once.
set -m
"${launch[@]}" python -m parallel_lri "$@" </dev/null &
set +m
launcher=$! signal=USR1
trap 'kill -$signal $launcher 2>/dev/null || true; signal=TERM' INT TERM HUP
trap 'kill -USR1 $launcher 2>/dev/null || true' USR1
while kill -0 $launcher 2>/dev/null; do wait $launcher || true; done
wait $launcher
