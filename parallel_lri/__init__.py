"""Low-regularity integrators for nonlinear Schrödinger equations on periodic grids, under MPI.

`Solver` steps a field in memory. `run` and `restart` work through a case and write its results, which `open_run` reads.
`converge` measures errors and orders.

The names in `__all__` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .foundations.errors import InputError, LriError, NumericalError, StorageError

if TYPE_CHECKING:
    from .analysis.results import open_run
    from .ensembles.dispatch import restart, run
    from .foundations.grid import Grid
    from .library.solver import Solver
    from .studies.convergence import converge
    from .symbolic.phi import phi1, phi2

__all__ = [
    "Grid",
    "InputError",
    "LriError",
    "NumericalError",
    "Solver",
    "StorageError",
    "__version__",
    "converge",
    "open_run",
    "phi1",
    "phi2",
    "restart",
    "run",
]

# Imported on first use: the command line must limit threads before NumPy loads, and --help must be quick.
_HOMES = {
    "Grid": "foundations.grid",
    "Solver": "library.solver",
    "converge": "studies.convergence",
    "open_run": "analysis.results",
    "phi1": "symbolic.phi",
    "phi2": "symbolic.phi",
    "restart": "ensembles.dispatch",
    "run": "ensembles.dispatch",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
