# shellcheck shell=bash
# Sourced by the other scripts: puts the project's environment first on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export PATH="$root/.venv/bin:$PATH"
if [ "$(id -u)" = 0 ]; then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi

say() { echo "setup: $*" >&2; }

# Installs Debian packages as root or through sudo; returns 1 where that is not possible.
apt_install() {
    local as_root=()
    command -v apt-get >/dev/null || return 1
    if [ "$(id -u)" != 0 ]; then
        # Only ask for a password where sudo is likely to be granted: clusters report failed attempts.
        id -nG | grep -qwE 'sudo|admin|wheel' || return 1
        as_root=(sudo)
    fi
    say "installing missing system packages: $*"
    "${as_root[@]}" apt-get update -qq >&2 &&
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}
