#!/usr/bin/env bash
# Makes .venv with MPI, FFTW and MPI-enabled h5py. Safe to run again: it then does nothing.
#   scripts/setup.sh [--test]    --test adds what the tests need
# On a cluster, load the Python, MPI, FFTW and parallel HDF5 modules first; root is not needed.
# PYTHON, MPICC, FFTW_DIR and HDF5_DIR choose among installations. SERIAL_H5PY=1 does without
# parallel HDF5.
set -euo pipefail
python=$(command -v "${PYTHON:-python3}" || true)
# shellcheck source=scripts/env.sh
source "$(dirname "${BASH_SOURCE[0]}")/env.sh"
venv=$root/.venv
# An MPICC that was given once holds for later calls, such as those of run.sh.
MPICC=${MPICC:-$(cat "$venv/.mpicc" 2>/dev/null || true)}
mpicc=${MPICC:-mpicc}
extra=notebook
if [ "${1:-}" = --test ]; then extra="test"; fi

fingerprint=$({
    cat "$root/pyproject.toml" "$root/scripts/setup.sh"
    echo "$root $(command -v "$mpicc" || true)"
} | cksum)
if [ "$(cat "$venv/.ready-$extra" 2>/dev/null)" = "$fingerprint" ]; then exit 0; fi

find_fftw() {
    local prefix
    for prefix in "${FFTW_DIR:-}" "${FFTW_DIR:+$FFTW_DIR/..}" "${FFTW_ROOT:-}" "${FFTW_HOME:-}" \
        "${EBROOTFFTW:-}" "$(pkg-config --variable=prefix fftw3 2>/dev/null)" /usr /usr/local; do
        if [ -n "$prefix" ] && [ -f "$prefix/include/fftw3.h" ]; then echo "$prefix" && return; fi
    done
    return 1
}

family() {
    if ! command -v "$mpicc" >/dev/null || "$mpicc" --showme:version >/dev/null 2>&1; then echo openmpi; else echo mpich; fi
}

# Prints the one variable that points h5py's build at a parallel HDF5.
find_hdf5() {
    local prefix name wrapper
    wrapper=$(command -v h5pcc || true)
    for prefix in "${HDF5_DIR:-}" "${HDF5_ROOT:-}" "${HDF5_HOME:-}" "${EBROOTHDF5:-}" "${wrapper%/bin/h5pcc}"; do
        if [ -n "$prefix" ] && grep -qs 'define H5_HAVE_PARALLEL 1' "$prefix/include/H5pubconf.h"; then
            echo "HDF5_DIR=$prefix" && return
        fi
    done
    name="hdf5-$(family)"
    pkg-config --exists "$name" 2>/dev/null && echo "HDF5_PKGCONFIG_NAME=$name"
}

missing=() packages=()
lack() { missing+=("$1") && shift && packages+=("$@"); }
survey() {
    "$python" -c 'import ensurepip, os, sys, sysconfig
assert sys.version_info >= (3, 11) and os.path.exists(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
        lack "Python 3.11 or later, with venv and headers (PYTHON)" python3 python3-venv python3-dev
    command -v cc >/dev/null || lack "a C compiler (cc)" gcc libc6-dev
    command -v "$mpicc" >/dev/null || lack "MPI (mpicc, or MPICC)" openmpi-bin libopenmpi-dev
    find_fftw >/dev/null || lack "FFTW 3 (FFTW_DIR)" libfftw3-dev
    [ -n "${SERIAL_H5PY:-}" ] || find_hdf5 >/dev/null ||
        lack "parallel HDF5 (HDF5_DIR; or do without: SERIAL_H5PY=1)" "libhdf5-$(family)-dev" pkg-config
    if [ "$extra" = test ]; then command -v git >/dev/null || lack git git; fi
}
survey
if [ ${#missing[@]} -gt 0 ]; then
    if [ -z "${SETUP_AGAIN:-}" ] && apt_install ca-certificates "${packages[@]}"; then
        SETUP_AGAIN=1 exec "$0" "$@"
    fi
    say "cannot go on without:"
    printf '  - %s\n' "${missing[@]}" >&2
    say "load their modules or set the variables named. On Debian: apt-get install ${packages[*]}"
    exit 1
fi

if [ ! -x "$venv/bin/pip" ]; then
    say "making $venv (about five minutes, once)"
    "$python" -m venv "$venv"
fi
install() { "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@" >&2; }
holds() { (cd / && "$venv/bin/python" -c "import mpi4py; mpi4py.rc.initialize = False; $1") 2>/dev/null; }
# Built here against this machine's libraries. Never from pip's cache, which may hold another MPI's build,
# and not in isolation, where h5py would first compile an old mpi4py.
build() { install --no-build-isolation --no-deps --no-cache-dir --force-reinstall --no-binary "$1" "$1"; }

install --upgrade 'setuptools>=77' wheel Cython pkgconfig 'numpy>=2' 'mpi4py>=4'
# The wheel of mpi4py loads whichever MPI it finds first, which need not be the compiler's.
"$mpicc" -x c -o "$venv/mpi-version" - <<'C'
#include <mpi.h>
#include <stdio.h>
int main(void) { char text[MPI_MAX_LIBRARY_VERSION_STRING]; int n; MPI_Get_library_version(text, &n); puts(text); }
C
MPI_VERSION=$("$venv/mpi-version" | sed -n 1p)
export MPI_VERSION
one_mpi='import os, re; from mpi4py import MPI
assert MPI.Get_library_version().startswith(os.environ["MPI_VERSION"])
assert len(set(re.findall(r"/\S*/libmpi(?:ch)?\.so\S*", open("/proc/self/maps").read()))) <= 1'
if ! holds "$one_mpi"; then
    say "building mpi4py with $mpicc"
    MPICC=$mpicc build mpi4py
fi
launchers=$(dirname "$(command -v "$mpicc")")
for launcher in mpirun mpiexec; do
    rm -f "$venv/bin/$launcher"
    # Debian has mpiexec.mpich beside mpicc.mpich.
    for own in "$launchers/$(basename "${mpicc/%mpicc*/$launcher${mpicc##*mpicc}}")" "$launchers/$launcher"; do
        if [ -n "${MPICC:-}" ] && [ -x "$own" ]; then
            printf '#!/usr/bin/env bash\nexec %q "$@"\n' "$own" >"$venv/bin/$launcher"
            chmod +x "$venv/bin/$launcher" && break
        fi
    done
done
if ! holds 'import mpi4py_fft'; then
    say "building mpi4py-fft"
    FFTW_DIR=$(find_fftw) CFLAGS="-O1 -g0" build mpi4py-fft
fi
if [ -z "${SERIAL_H5PY:-}" ] && ! holds "import h5py; assert h5py.get_config().mpi; $one_mpi"; then
    say "building h5py with MPI"
    (
        hdf5=$(find_hdf5)
        unset HDF5_DIR
        export "${hdf5?}" CC=$mpicc CFLAGS="-O1 -g0" HDF5_MPI=ON
        build h5py
    )
fi
say "installing parallel_lri and its Python packages"
install --no-build-isolation --editable "${root}[$extra]"
if ! holds "import h5py; $one_mpi"; then
    say "mpi4py and h5py do not both use the MPI of $mpicc. Load an HDF5 that was built with it (HDF5_DIR),"
    say "or delete $venv and set SERIAL_H5PY=1"
    exit 1
fi
if [ "$extra" = test ]; then # to test against as well
    install --no-deps --only-binary h5py --upgrade --target "$venv/serial-h5py" h5py
    [ -x "$venv/mpich/bin/mpiexec" ] || install --no-deps --ignore-installed --prefix "$venv/mpich" mpich
fi
echo "$MPICC" >"$venv/.mpicc"
echo "$fingerprint" | tee "$venv/.ready-notebook" >"$venv/.ready-$extra"
say "done"
