"""Telling a fault of the installation from a fault of ours, and how to mend the first."""

from traceback import walk_tb

from ..foundations.limits import process_limits

MEND_MPI = (
    "load your MPI module (on Debian: apt-get install openmpi-bin libopenmpi-dev), then run scripts/setup.sh "
    "or: pip install --force-reinstall --no-binary mpi4py mpi4py"
)
MEND_FFT = (
    "load your FFTW module (on Debian: apt-get install libfftw3-dev), then run scripts/setup.sh "
    "or: pip install --force-reinstall --no-deps --no-cache-dir mpi4py-fft"
)
# Each module, after those that it needs. Runs can do without llvmlite.
REQUIRED = "numpy", "scipy", "mpi4py", "mpi4py_fft", "h5py", "ducc0", "orjson", "tomli_w"


def package_at_fault(error: BaseException) -> str | None:
    """The required package that is missing or failed to load, if that is what the error means."""
    modules = [
        frame.f_globals.get("__name__", "")
        for frame, _ in walk_tb(error.__traceback__)
        # mpi4py looks for the MPI library in a hook of its own, before its module begins.
        if frame.f_code.co_name == "<module>" or frame.f_globals.get("__name__") == "mpi4py._mpiabi"
    ]
    if isinstance(error, ImportError):
        modules.append(error.name or "")
    packages = [name for module in modules if (name := module.partition(".")[0]) in REQUIRED]
    return packages[-1] if packages and isinstance(error, Exception) else None


def complaint(package: str, error: BaseException) -> tuple[str, str]:
    """What is wrong, and how to mend it."""
    name = package.replace("_", "-")
    mend = {"mpi4py": MEND_MPI, "mpi4py_fft": MEND_FFT}.get(
        package, f"activate the project's environment, or run scripts/setup.sh or: pip install --force-reinstall {name}"
    )
    if isinstance(error, ModuleNotFoundError) and error.name == package:
        return f"the package {name} is not installed", mend
    if limits := process_limits():
        mend = f"if memory ran out, raise {limits}. Otherwise {mend}"
    while error.__cause__:
        error = error.__cause__
    cause = str(error).strip().partition("\n")[0] or type(error).__name__
    return f"the package {name} cannot be loaded: {cause}", mend
