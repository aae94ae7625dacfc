"""Measures which scheme suits which equation, for the table of docs/equation.md. It takes two minutes."""

from pathlib import Path

import numpy as np

import parallel_lri as lri
from parallel_lri.evolution.costs import transforms_a_step

from script import main

END, TRANSFORMS = 0.25, (240, 480, 960)
LINE, PLANE = lri.Grid(512), lri.Grid((128, 128))
CASES = {
    "cubic": (LINE, {}),
    "cubic-quintic, f = ρ²/2 − ρ": (LINE, {"response": "rho^2/2 - rho"}),
    "f = ρ^1.5 − ρ": (LINE, {"response": "rho^1.5 - rho"}),
    "saturable, f = 4ρ/(1 + ρ)": (LINE, {"response": "4*rho / (1 + rho)"}),
    "losses, f = ρ − 0.2iρ − 0.1iρ²": (LINE, {"response": "rho - 0.2j*rho - 0.1j*rho^2"}),
    "λ = −1 − ½ sin 20t": (LINE, {"nonlinearity": "-1 - 0.5*sin(20*t)"}),
    "λ(x) with a jump": (LINE, {"nonlinearity": "-1 - 0.5*(abs(x - pi) < 1)"}),
    "a source, cos(x − t)": (LINE, {"source": "cos(x - t)"}),
    "ω = k² + 0.002k³": (LINE, {"dispersion": "k^2 + 0.002*kx^3"}),
    "ω = kx² − ky²/2, 2D": (PLANE, {"dispersion": "kx^2 - ky^2/2"}),
    "dipoles, 2D": (PLANE, {"kernel": "where(k > 0, 0.8 - 2.4*kx^2/k^2, 0)"}),
    "gravity alone, 2D": (PLANE, {"nonlinearity": 0, "kernel": "where(k > 0, 4/k^2, 0)"}),
    "ω = \\|k\\|": (LINE, {"dispersion": "k"}),
    "ω = k² + 0.2k³": (LINE, {"dispersion": "k^2 + 0.2*kx^3"}),
}


def solved(solver: lri.Solver, regularity: int, steps: int) -> np.ndarray:
    """From random data of mean density 1, weighted for the H¹ norm."""
    solver, grid = solver.copy(), solver.grid
    solver.set("random", amplitude=f"(1 + k^2)^{-regularity / 2 - grid.ndim / 4}", mass=grid.volume)
    solver.step = END / steps
    solver.advance(END)
    return solver.gather(fourier=True) * np.sqrt(1 + sum(k * k for k in grid.wavenumbers()))


def gains(grid: lri.Grid, terms: dict, regularity: int) -> list[float]:
    """Strang's error over those of lri2 and lri2-merged, as a geometric mean over the numbers of transforms."""
    options = {"nonlinearity": -1, "step": 1, "guards": {"drift": False, "resolution": False, "step": False}} | terms
    exact = solved(lri.Solver(grid, scheme="rk4ip", **options), regularity, 2000 if grid.ndim > 1 else 40000)
    errors = []
    for scheme in "strang", "lri2", "lri2-merged":
        solver = lri.Solver(grid, scheme=scheme, **options)
        cost = transforms_a_step(solver._evolution.problem)
        errors.append([np.linalg.norm(solved(solver, regularity, n // cost) - exact) for n in TRANSFORMS])
    return list(np.exp(np.log(errors[0] / np.array(errors[1:])).mean(axis=1)))


def table(_: Path) -> None:
    for name, (grid, terms) in CASES.items():
        found = np.ravel([gains(grid, terms, regularity) for regularity in (3, 2)], "F")
        print(f"| {name} |", " | ".join(f"{float(f'{gain:.2g}'):g}" for gain in found), "|", flush=True)


if __name__ == "__main__":
    main(__doc__, {"gains": table})
