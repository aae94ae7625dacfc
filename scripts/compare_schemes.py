"""Measures the figures of docs/schemes.md, method.md and physics.md. It needs an idle core and ten minutes."""

import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from timeit import timeit

import numpy as np

import parallel_lri as lri
from parallel_lri.analysis.figures import legend_below, log_x, norm_name, panels, save
from parallel_lri.case.casefile import load
from parallel_lri.foundations.communicators import private
from parallel_lri.runs.starting import start
from parallel_lri.schemes import SCHEMES
from parallel_lri.studies.figures import draw_errors
from parallel_lri.studies.peers import stepping
from parallel_lri.studies.study import Study

from script import PROJECT, main

END = 0.25
RACED = ["lri2", "lri2-merged", "strang", "splitting4", "rk4ip"]
H2, H3 = ({"kind": "random", "regularity": s} for s in (2, 3))
SMOOTH = {"kind": "formula", "expression": "sin(x) / (2 + cos(x)) * cos(y) / (2 + sin(y))", "mass": "4 * pi^2"}
CASES = {
    "smooth data": {"initial": SMOOTH},
    "random $H^3$ data": {"initial": H3},
    "random $H^2$ data": {"initial": H2},
    "step data": {"initial": {"kind": "formula", "expression": "(1 < x < 4) * (1 < y < 4)"}},
    "a trap": {
        "grid": {"shape": [256, 256], "length": 16, "origin": "centre"},
        "equation": {"nonlinearity": -20, "potential": "x^2 + y^2"},
        "initial": {"kind": "formula", "expression": "exp(-((x - 1)^2 + y^2) / 2)", "mass": 1},
    },
    "a potential with jumps": {
        "equation": {"nonlinearity": -1, "potential": "5 * (1 < x < 3) * (2 < y < 5)"},
        "initial": H3,
    },
}


def case(shape: list[int], initial: dict | None = None, **sections: dict) -> dict:
    plain = {"grid": {"shape": shape}, "equation": {"nonlinearity": -1}, "time": {"step": END, "end": END}}
    return plain | {"initial": initial} | sections


def step_costs(tables: dict) -> dict[str, float]:
    """The time of each scheme's step against lri2's. They take turns, so that a change of load affects them all."""
    cases = (load(tables, {"time.scheme": scheme, "time.step": END / 2**12}) for scheme in RACED)
    runs = [stepping(start(one, private()).evolution) for one in cases]
    turns = np.array([[timeit(step, number=20) for step in runs] for _ in range(25)])[5:]
    return dict(zip(RACED, np.median(turns / turns[:, :1], axis=0), strict=True))


def error_after(study: Study, scheme: str, gamma: float, count: float) -> float:
    """The relative error with so many steps, between the nearest runs."""
    points = [point for point in study.points if point.scheme == scheme and not point.diverged]
    logs = np.log([(END / point.step, point.errors[gamma]) for point in points])
    return np.exp(np.interp(np.log(count), *logs.T)) / study.reference_norms[gamma]


def error_against_time(folder: Path) -> None:
    figures = {gamma: panels(len(CASES)) for gamma in (1, 0)}
    for n, (name, sections) in enumerate(CASES.items()):
        steps = [END / 2**level for level in range(3, 11)]
        reference = {"reference_scheme": "splitting4", "reference_step": END / 2**12}
        study = lri.converge(
            case([256, 256], **sections), schemes=RACED, steps=steps, norms=[1, 0], weight="sobolev", **reference
        )
        costs = step_costs(case([256, 256], **sections))
        print("cost of a step:", ", ".join(f"{scheme} {cost:.2f}" for scheme, cost in costs.items()))
        for gamma, (_, axes) in figures.items():
            errors = " | ".join(f"{error_after(study, s, gamma, 256 / costs[s]):.1e}" for s in RACED)
            doubt = study.reference_errors[gamma] / study.reference_norms[gamma]
            print(f"| {name} | {norm_name(gamma)} | {errors} | (reference to {doubt:.0e})", flush=True)
            draw_errors(axes[n], study, gamma, against_time=True, relative=True)
            axes[n].set_title(name)
    for gamma, (figure, _) in figures.items():
        save(figure, folder / f"schemes-{'h1' if gamma else 'l2'}.png")


def _xmds2(u0: np.ndarray, steps: int) -> tuple[np.ndarray, float]:
    with TemporaryDirectory() as scratch:
        Path(scratch, "peer.xmds").write_text(
            (PROJECT / "scripts" / "peer.xmds").read_text().replace("STEPS", str(steps))
        )
        u0.tofile(Path(scratch, "u0.bin"))
        subprocess.run(["xmds2", "peer.xmds"], cwd=scratch, stdout=subprocess.DEVNULL, check=True)
        out = subprocess.run(["./peer"], cwd=scratch, stdout=subprocess.PIPE, text=True, check=True).stdout
        return np.fromfile(Path(scratch, "u1.bin"), complex).reshape(u0.shape), float(
            re.findall(r"seconds (\S+)", out)[0]
        )


def resolved(folder: Path) -> None:
    def ours(scheme: str, steps: int) -> tuple[np.ndarray, float]:
        solver = lri.Solver(grid, step=END / steps, nonlinearity=-1, scheme=scheme)
        solver.set("random", regularity=2)
        solver.copy().advance(solver.step)  # compiles, which XMDS2's time leaves out too
        started = perf_counter()
        solver.advance(END)
        return solver.gather(), perf_counter() - started

    def h1(u: np.ndarray) -> float:
        return np.linalg.norm(np.sqrt(1 + sum(k * k for k in grid.wavenumbers())) * np.fft.fftn(u))

    grid = lri.Grid((64, 64, 64))
    start = lri.Solver(grid, step=1)
    start.set("random", regularity=2)
    runs = {scheme: lambda steps, scheme=scheme: ours(scheme, steps) for scheme in RACED}
    if shutil.which("xmds2"):
        runs["XMDS2, RK4IP"] = lambda steps: _xmds2(start.gather(), steps)
    reference, (figure, (ax,)) = ours("splitting4", 1536)[0], panels(1, width=6.5, height=4.5)
    for n, (name, run) in enumerate(runs.items()):
        ladder = {"lri2": [64, 256, 1024], "lri2-merged": [128, 512, 2048], "strang": [256, 1024, 4096]}
        results = [
            run(steps)
            for steps in ladder.get(name, [64, 128, 256, 384] if name == "splitting4" else [128, 256, 512, 768])
        ]
        seconds, errors = [time for _, time in results], [h1(u - reference) / h1(reference) for u, _ in results]
        reached = np.exp(np.interp(-np.log(1e-7), -np.log(errors), np.log(seconds), right=np.nan))
        print(
            f"{name}: 1e-7 after {reached:.2f} s;",
            *(f"{e:.1e} in {s:.2f} s," for e, s in zip(errors, seconds, strict=True)),
            flush=True,
        )
        ax.loglog(
            seconds,
            errors,
            "os^vDP"[n] + "-",
            color=f"C{list(SCHEMES).index(name)}" if name in SCHEMES else "black",
            label=name,
        )
    ax.set(title="64³, random $H^2$ data", xlabel="wall time in seconds", ylabel="relative error in $H^1$")
    log_x(ax)
    ax.grid(alpha=0.3)
    legend_below(ax)
    save(figure, folder / "schemes-resolved.png")


def long_runs(_: Path) -> None:
    for scheme in SCHEMES:
        cells = []
        for step in 0.02, 0.005:
            solver = lri.Solver(lri.Grid(1024), step=step, nonlinearity=-1, scheme=scheme)
            solver.set("random", regularity=2)
            before = solver.diagnostics()
            try:
                solver.advance(200)
                cells.append(
                    ", ".join(f"{solver.diagnostics()[name] / before[name] - 1:+.0e}" for name in ("mass", "energy"))
                )
            except lri.NumericalError:
                cells.append(f"fails at t = {solver.time:.0f}")
        print(f"| `{scheme}` | {' | '.join(cells)} |", flush=True)


def collapse(_: Path) -> None:
    sys.path.append(str(PROJECT / "tests"))
    from townes import collapsing

    def run(scheme: str, **options: float) -> tuple[float, float, float]:
        solver = lri.Solver(grid, scheme=scheme, **options)
        solver.set(lambda x, y: collapsing(x, y, 0))
        started = perf_counter()
        solver.advance(0.8)
        seconds = perf_counter() - started
        return np.linalg.norm(solver.gather() - exact) / np.linalg.norm(exact), solver.steps, seconds

    grid = lri.Grid((512, 512), 20, origin="centre")
    exact = collapsing(*grid.coordinates(), 0.8)
    for scheme in "lri2", "lri2-merged", "strang":
        error, steps, seconds = run(scheme, step=0.1, adaptive=0.04)
        bounded = run(scheme, step=0.04 / abs(exact).max() ** 2)
        equal = bounded[1] * (bounded[0] / error) ** 0.5  # by order 2
        print(
            f"{scheme}: error {error:.1e} in {steps} steps, {seconds:.1f} s; fixed steps within the same bound: ",
            end="",
        )
        print(f"{bounded[0]:.1e} in {bounded[1]}, {bounded[2]:.1f} s; for the same error about {equal:.0f}", flush=True)


def rough_potential(_: Path) -> None:
    with TemporaryDirectory() as scratch:
        for regularity in 1, 2, 3:
            solver = lri.Solver(lri.Grid((64, 64)), step=1)
            solver.set("random", regularity=regularity, seed=1)
            np.save(path := Path(scratch, "v.npy"), solver.gather().real)
            study = lri.converge(
                case([64, 64], H3), {"equation.potential.path": path, "time.step": 2**-5}, weight="sobolev"
            )
            print(f"V in H^{regularity}: lri2 has order {study.order('lri2', 1):.2f} in H^1")


def dealiased(_: Path) -> None:
    def solved(scheme: str, step: float, end: float) -> lri.Solver:
        solver = lri.Solver(lri.Grid((32, 32), dealias=2 / 3), step=step, scheme=scheme, nonlinearity=-10)
        solver.set("random", amplitude="(1 + k^2)^-0.5", mass=4 * np.pi**2)
        solver.advance(end)
        return solver

    exact = solved("rk4ip", 0.2 / 3200, 0.2).gather()
    for scheme in RACED[:4]:
        coarse, fine = (np.linalg.norm(solved(scheme, 0.2 / n, 0.2).gather() - exact) for n in (800, 1600))
        change = solved(scheme, 5e-4, 10).diagnostics()["mass"] / (4 * np.pi**2) - 1
        print(f"| `{scheme}` | {fine / np.linalg.norm(exact):.1e} | {np.log2(coarse / fine):.2f} | {change:.0e} |")


def budgets(_: Path) -> None:
    def unexplained(scheme: str, forcing: str | None) -> list[float]:
        terms = {"nonlinearity": -5, "potential": "2 * cos(x)", "dissipation": "0.2 + (k/8)^4", "forcing": forcing}
        solver = lri.Solver(lri.Grid((32, 32)), step=1e-3, scheme=scheme, **terms)
        solver.set("random", regularity=3, mass=4 * np.pi**2)
        start = solver.diagnostics()
        solver.advance(1)
        end = solver.diagnostics()
        booked = {
            name: [end[column] for column in end if column.startswith(f"{name}_by")] for name in ("mass", "energy")
        }
        return [abs(end[name] - start[name] - sum(some)) / max(map(abs, some)) for name, some in booked.items()]

    for scheme in "strang", "lri2-merged", "lri2":
        shares = unexplained(scheme, None) + unexplained(scheme, "0.2 * (abs(k - 3) < 1)")
        print(f"| `{scheme}` |", " | ".join(f"{share:.0e}" for share in shares), "|")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # many of these runs are meant to be poor
    main(
        __doc__,
        {
            "errors": error_against_time,
            "resolved": resolved,
            "long": long_runs,
            "collapse": collapse,
            "potential": rough_potential,
            "dealiased": dealiased,
            "budgets": budgets,
        },
    )
