"""What a run would find at set-up, worked out in one process and on a grid of bounded size."""

from dataclasses import replace
from math import sqrt

import numpy as np

from ..case.keys import Case
from ..case.sources import factor_source
from ..foundations.boxes import whole
from ..foundations.grid import Grid, shape_text
from ..inputs.sources import Source, assembled
from ..model.guards import Setting
from .starting import data_files, initial_source, potential_source, scheme_of

MOST_POINTS = 1 << 21


def _values(source: Source, grid: Grid) -> np.ndarray:
    with np.errstate(all="ignore"):
        found = assembled(source.pieces(whole(grid.shape)), whole(grid.shape))
        return np.fft.ifftn(found, norm="forward") if source.fourier else found


def step_check(case: Case) -> tuple[str, list[str]]:
    """How the step compares with the rates of the equation, and the warnings that this would give."""
    shape = list(case.grid.shape)
    while np.prod(shape, dtype=float) > MOST_POINTS:
        shape[shape.index(max(shape))] //= 2
    coarser = tuple(shape) != case.grid.shape
    if coarser and data_files(case):
        return "made when the run starts, since its data files are large", []
    case = replace(case, grid=(grid := replace(case.grid, shape=tuple(shape))))
    initial, potential = initial_source(case, None), potential_source(case, None)
    known = initial is not None and case.initial.kind != "ground_state"
    u = _values(initial, grid) if initial and known else np.zeros(1)
    u = u if (factor := factor_source(case.initial, grid)) is None else u * _values(factor, grid)
    most_potential = 0.0 if potential is None else float(abs(_values(potential, grid)).max())
    peak, mass = float(abs(u).max()), grid.volume * float(np.mean(abs(u) ** 2))
    if not np.isfinite(mass + most_potential):
        return "the initial field or the potential is not finite, which a run would refuse", []
    peak *= sqrt(case.initial.mass / mass) if case.initial.mass and mass else 1
    tau, lam = case.time.step, case.equation.nonlinearity
    text = f"step * max|V| = {tau * most_potential:.3g}"
    text += f", step * |lambda| * max|u|^2 = {tau * abs(lam) * peak**2:.3g}" * known
    problems = Setting(scheme_of(case), tau, case.time.end, lam, grid.ndim, most_potential).problems(
        0 if case.time.adaptive else peak
    )
    return text + f", estimated on {shape_text(shape)}" * coarser, list(problems.values())
