"""A case in a few lines of words."""

from collections.abc import Mapping
from typing import Any

from ..equation.notation import equation_text, key_text
from ..foundations.grid import Grid, shape_text
from ..starts.initial import Initial
from ..terms import TERMS
from ..terms.spec import value_text
from .keys import Case
from .sections import Time


def describe(case: Case) -> dict[str, str]:
    equation = case.terms()
    rows = {"grid": _grid(case.grid), "equation": _terms(case.equation), "that is": equation_text(equation)}
    if names := equation.traits.without_energy:
        rows["that is"] += f", which conserves no energy because of the {' and the '.join(names)}"
    for name, initial in case.initials.items():
        if name and (own := _terms(case.components[name].equation)):
            rows[f"{name} has"] = own
        rows[f"initial {name}".strip()] = _initial(initial, case.grid.ndim)
    return rows | {"time": _time(case.time)}


def _terms(values: Mapping[str, Any]) -> str:
    return ", ".join(filter(None, (key_text(TERMS[name].spec, value) for name, value in values.items())))


def _grid(grid: Grid) -> str:
    text = f"{shape_text(grid.shape)} on a box {shape_text([f'{side:.6g}' for side in grid.length])}"
    if any(grid.origin):
        text += f" from ({', '.join(f'{x:.6g}' for x in grid.origin)})"
    if grid.dealias < 1:
        text += f", keeping {grid.dealias:.4g} of each axis's modes"
    return text


def _data(initial: Initial, ndim: int) -> str:
    given = initial.path or (value_text(initial.expression) if initial.expression else None)
    if initial.amplitude:
        return f"|u_hat| = {value_text(initial.amplitude)}"
    if initial.kind == "ground_state":
        frame = f", in a frame that rotates at {initial.rotation:g}" if initial.rotation else ""
        return f"from {given or 'a guess of its own'}{frame}"
    return given or f"|u_hat| ~ (1 + |k|)^{-initial.exponent(ndim):g}"


def _initial(initial: Initial, ndim: int) -> str:
    text = f"{initial.kind}, {_data(initial, ndim)}"
    if initial.distribution == "gaussian":
        text += " in the mean square, Gaussian"
    if initial.kind == "random":
        text += f", seed {initial.seed}"
    if initial.factor is not None:
        text += f", times {value_text(initial.factor)}"
    if initial.mass is not None:
        text += f", scaled to mass {initial.mass:g}"
    if initial.noise is not None:
        text += f", plus noise {value_text(initial.noise)} with seed {initial.seed}"
    return text


def _time(time: Time) -> str:
    text = f"{time.scheme}, step {time.step:g}, to t = {time.end:g}"
    if time.adaptive:
        text += f", adaptive at {time.adaptive:g}"
    if time.stop_at_max_abs:
        text += f", or until max|u| = {time.stop_at_max_abs:g}"
    if time.precision != "double":
        text += f", in {time.precision} precision"
    return text
