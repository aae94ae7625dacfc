"""A case in a few lines of words."""

from ..foundations.grid import times
from .formula import shown
from .keys import Case, DataFile


def _formula(text: str) -> str:
    return shown(" ".join(text.split()), 90)


def describe(case: Case) -> dict[str, str]:
    grid, initial, potential = case.grid, case.initial, case.equation.potential
    data = initial.path or (_formula(initial.expression) if initial.expression else None)
    if data is None:
        data = f"|u_hat| ~ (1 + |k|)^{-initial.exponent(grid.ndim):g}"
    if isinstance(potential, DataFile):
        force = f"potential from {potential.path}"
    else:
        force = "no potential" if potential is None else f"potential {_formula(potential)}"
    return {
        "grid": f"{times(grid.shape)} on a box {times([f'{side:.6g}' for side in grid.length])}"
        + (f" from ({', '.join(f'{x:.6g}' for x in grid.origin)})" if any(grid.origin) else "")
        + (f", keeping {grid.dealias:.4g} of each axis's modes" if grid.dealias < 1 else ""),
        "equation": f"lambda = {case.equation.nonlinearity:g}, {force}"
        + ("" if case.equation.alpha == 1 else f", dispersion {case.equation.alpha:g}"),
        "initial": f"{initial.kind}, {data}"
        + ("" if initial.seed is None else f", seed {initial.seed}")
        + ("" if initial.factor is None else f", times {_formula(initial.factor)}")
        + ("" if initial.mass is None else f", scaled to mass {initial.mass:g}"),
        "time": f"{case.time.scheme}, step {case.time.step:g}, to t = {case.time.end:g}"
        + (", in single precision" if case.time.precision == "single" else ""),
    }
