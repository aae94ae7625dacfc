"""A case in a few lines of words."""

from ..foundations.grid import shape_text
from ..inputs.formula import shown
from .keys import Case
from .sections import DataFile, Sampled


def _formula(text: str) -> str:
    return shown(" ".join(text.split()), 90)


def describe(case: Case) -> dict[str, str]:
    grid, initial, potential = case.grid, case.initial, case.equation.potential
    data = initial.path or (_formula(initial.expression) if initial.expression else None)
    if initial.amplitude:
        data = f"|u_hat| = {_formula(initial.amplitude)}"
    elif initial.kind == "ground_state":
        data = f"from {data or 'a guess of its own'}"
    elif data is None:
        data = f"|u_hat| ~ (1 + |k|)^{-initial.exponent(grid.ndim):g}"
    if isinstance(potential, DataFile):
        force = f"potential from {potential.path}"
    elif isinstance(potential, Sampled):
        how = " as coefficients" if potential.space == "fourier" else " as cell means" * bool(potential.oversample)
        force = f"potential {_formula(potential.expression)}{how}"
    else:
        force = "no potential" if potential is None else f"potential {_formula(potential)}"
    forcing, time = case.equation.forcing, case.time
    terms = {"absorption": case.equation.absorption, "dissipation": case.equation.dissipation}
    terms[f"forcing with seed {forcing.seed if forcing else 0},"] = forcing.amplitude if forcing else None
    force += "".join(f", {name} {_formula(text)}" for name, text in terms.items() if text)
    return {
        "grid": f"{shape_text(grid.shape)} on a box {shape_text([f'{side:.6g}' for side in grid.length])}"
        + (f" from ({', '.join(f'{x:.6g}' for x in grid.origin)})" if any(grid.origin) else "")
        + (f", keeping {grid.dealias:.4g} of each axis's modes" if grid.dealias < 1 else ""),
        "equation": f"lambda = {case.equation.nonlinearity:g}, {force}"
        + ("" if case.equation.alpha == 1 else f", dispersion {case.equation.alpha:g}"),
        "initial": f"{initial.kind}, {data}"
        + ("" if initial.seed is None else f", seed {initial.seed}")
        + ("" if initial.factor is None else f", times {_formula(initial.factor)}")
        + ("" if initial.mass is None else f", scaled to mass {initial.mass:g}"),
        "time": f"{case.time.scheme}, step {case.time.step:g}, to t = {case.time.end:g}"
        + (f", adaptive at {time.adaptive:g}" if time.adaptive else "")
        + (f", or until max|u| = {time.stop_at_max_abs:g}" if time.stop_at_max_abs else "")
        + (", in single precision" if case.time.precision == "single" else ""),
    }
