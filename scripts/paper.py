"""Regenerates Figure 1 of Ostermann, Wu and Yao, and the studies around it. It also runs under mpirun."""

import warnings
from pathlib import Path

from mpi4py import MPI

import parallel_lri as lri
from parallel_lri.analysis.figures import legend_below, new_figure, save
from parallel_lri.studies.figures import draw_errors, draw_slope
from parallel_lri.studies.study import Study

from script import main

ROOT = MPI.COMM_WORLD.rank == 0
LADDER = [2.0**-n for n in range(4, 11)]


def say(text: str) -> None:
    if ROOT:
        print(text, flush=True)


def study(shape: list[int], lam: int, end: float, decay: float, gamma: float, finest: int, *schemes: str) -> Study:
    case = {
        "grid": {"shape": shape},
        "equation": {"nonlinearity": lam},
        "initial": {"kind": "rough", "decay": decay},
        "time": {"step": LADDER[0], "end": end},
    }
    result = lri.converge(case, schemes=schemes, steps=LADDER, norms=[gamma], reference_step=2.0**-finest)
    for scheme in schemes:
        errors = " ".join(f"{point.errors[gamma]:.2e}" for point in result.points if point.scheme == scheme)
        say(f"| {lam:+}, {end:g} | {-decay:g} | {gamma:g} | {scheme} | {errors} | {result.order(scheme, gamma):.2f} |")
    return result


def draw_gammas(studies: dict[float, Study], title: str, path: Path) -> None:
    figure = new_figure(6.5, 5)
    ax = figure.subplots()
    for (gamma, result), marker in zip(studies.items(), "os^", strict=True):
        label = rf"$\gamma$ = {gamma:g}, order {result.order('lri2', gamma):.2f}"
        ax.loglog(LADDER, [point.errors[gamma] for point in result.points], f"{marker}-", label=label)
    draw_slope(ax, 2, LADDER, LADDER[-1], min(result.points[-1].errors[g] for g, result in studies.items()))
    ax.set(title=title, xlabel=r"step $\tau$", ylabel=r"error in $H^\gamma$")
    ax.grid(alpha=0.3)
    legend_below(ax)
    if ROOT:
        save(figure, path)


def figure1(folder: Path) -> None:
    studies = {gamma: study([128, 128], -1, 1, 2.5 + gamma, gamma, 14, "lri2") for gamma in (1, 1.5, 2)}
    draw_gammas(studies, r"lri2 on 128², $\lambda = -1$, $T = 1$, the paper's data", folder / "paper-figure-1.png")


def borderline(folder: Path) -> None:
    figure = new_figure(11, 4.5)
    for ax, (lam, end) in zip(figure.subplots(1, 2), ((-1, 1), (1, 0.25)), strict=True):
        draw_errors(ax, study([128, 128], lam, end, 5, 2, 13, "lri2", "strang"), 2, against_time=False)
        ax.set_title(rf"128², exponent $-5$, $\lambda = {lam:+}$, $T = {end}$")
    if ROOT:
        save(figure, folder / "paper-borderline.png")


def three_dimensions(folder: Path) -> None:
    studies = {gamma: study([64, 64, 64], -1, 1, 3.5 + gamma, gamma, 13, "lri2") for gamma in (1.5, 2, 2.5)}
    title = r"lri2 on 64³, $\lambda = -1$, $T = 1$, exponent $-3/2 - (\gamma + 2)$"
    draw_gammas(studies, title, folder / "paper-3d.png")


def peaks(n: int, decay: float, limit: float = 25) -> list[tuple[float, float]]:
    """Times and max|u| of the focusing run, until it passes `limit` or reaches t = 1."""
    solver = lri.Solver(lri.Grid((n, n)), step=(tau := 2.0**-12), nonlinearity=1, scheme="strang")
    solver.set(lambda kx, ky: (1 + 1j) * (1 + (kx**2 + ky**2) ** 0.5) ** -decay, fourier=True)
    history = [(0.0, solver.diagnostics()["max_abs"])]
    while history[-1][1] <= limit and solver.time < 1:
        solver.advance(solver.time + tau)
        history.append((solver.time, solver.diagnostics()["max_abs"]))
    return history


def collapse(folder: Path) -> None:
    warnings.filterwarnings("ignore", "the solution is outgrowing the grid")  # it is meant to
    figure = new_figure(6.5, 4.5)
    ax = figure.subplots()
    for colour, gamma in enumerate((1, 1.5, 2)):
        for n, style in (128, {"linewidth": 4, "alpha": 0.35}), (256, {"linewidth": 1}):
            history = peaks(n, 2.5 + gamma)
            say(f"gamma = {gamma:g}, {n} x {n}: max|u| = {history[-1][1]:.1f} at t = {history[-1][0]:.3f}")
            ax.plot(*zip(*history, strict=True), f"C{colour}", label=rf"$\gamma$ = {gamma:g}, {n}²", **style)
    ax.set(title=r"the paper's data with $\lambda = +1$", xlabel="$t$", ylabel=r"$\max|u|$", xlim=(0, 1))
    legend_below(ax)
    if ROOT:
        save(figure, folder / "paper-collapse.png")


PARTS = {"figure1": figure1, "borderline": borderline, "collapse": collapse, "3d": three_dimensions}

if __name__ == "__main__":
    main(__doc__, PARTS, ROOT)
