"""Scores the guards: how many wrong runs of textbook problems are silent, and how many right ones are warned."""

import warnings
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import ceil, inf, pi
from typing import Any

import numpy as np

import parallel_lri as lri

WRONG, RIGHT = 0.03, 0.001  # relative errors in L²
SCHEMES = "lri2", "lri2-merged", "strang", "splitting4", "rk4ip"


@dataclass(frozen=True)
class Problem:
    """An equation and its data in a centred box, with a grid that resolves them."""

    name: str
    shape: tuple[int, ...]
    side: float
    end: float
    terms: dict[str, Any]
    data: str
    keys: dict[str, Any] = field(default_factory=dict)

    def solved(self, shape: tuple[int, ...], scheme: str, steps: int) -> np.ndarray:
        solver = lri.Solver(
            lri.Grid(shape, self.side, origin="centre"), step=self.end / steps, scheme=scheme, **self.terms
        )
        solver.set(self.data, **self.keys)
        solver.advance(self.end)
        return solver.gather(fourier=True)


Draw = Callable[[float, float], float]


def moving_soliton(draw: Draw) -> Problem:
    a, k = draw(0.7, 2), round(draw(0.125, 25) * 8) / 8
    return Problem("soliton", (1024,), 16 * pi, draw(1, 8), {"nonlinearity": 2}, f"{a} * sech({a} * x) * exp({k}j * x)")


def collision(draw: Draw) -> Problem:
    a, k = draw(0.8, 1.6), draw(1, 6)
    data = f"sech(x + 8) * exp({k}j * x) + {a} * sech({a} * (x - 8)) * exp(-{k}j * x)"
    return Problem("collision", (512,), 60, 16 / k, {"nonlinearity": 1, "dispersion": 0.5}, data)


def breather(draw: Draw) -> Problem:
    terms = {"nonlinearity": 1, "dispersion": 0.5}
    return Problem("breather", (512,), 40, draw(1, 6), terms, f"{draw(1.3, 2.6)} * sech(x)")


def dark_solitons(draw: Draw) -> Problem:
    terms, a = {"nonlinearity": -1, "dispersion": 0.5}, draw(0.8, 1.4)
    return Problem("dark", (512,), 80, draw(3, 60), terms, f"{a} * tanh({a} * (x + 20)) * tanh({a} * (x - 20))")


def modulation(draw: Draw) -> Problem:
    data = f"{draw(0.8, 1.5)} * (1 + {draw(0.01, 0.2)} * cos(x))"
    return Problem("modulation", (128,), 2 * pi, draw(1, 5), {"nonlinearity": 2}, data)


def rough(draw: Draw) -> Problem:
    keys = {"regularity": draw(2, 4), "seed": int(draw(1, 1e6)), "mass": 2 * pi * draw(0.5, 3)}
    keys["factor"] = f"exp({int(draw(0.2, 12))}j * x)"
    return Problem("rough", (128,), 2 * pi, draw(0.3, 3), {"nonlinearity": -1}, "random", keys)


def sloshing(draw: Draw) -> Problem:
    terms = {"nonlinearity": -draw(0.5, 50), "dispersion": 0.5, "potential": "x^2 / 2"}
    return Problem("trap", (256,), 30, draw(2, 12), terms, f"exp(-(x - {draw(0.5, 4)})^2 / 2)", {"mass": 1})


def scattering(draw: Draw) -> Problem:
    k = draw(1.5, 6)
    terms = {"nonlinearity": 1, "dispersion": 0.5, "potential": f"{draw(0.3, 1.5) * k * k / 2} * exp(-4 * x^2)"}
    return Problem("barrier", (512,), 60, 18 / k, terms, f"sech(x + 10) * exp({k}j * x)")


def cloud(draw: Draw) -> Problem:
    terms = {"nonlinearity": -draw(1, 60), "dispersion": 0.5, "potential": "(x^2 + y^2) / 2"}
    data = f"(1 + {draw(0.1, 3)} * (x + i * y)) * exp(-(x^2 + y^2) / 2 + {draw(0.2, 2)}j * x)"
    return Problem("cloud in 2D", (64, 64), 16, draw(0.5, 3), terms, data, {"mass": 1})


FAMILIES = moving_soliton, collision, breather, dark_solitons, modulation, rough, sloshing, scattering, cloud


def distance(coarse: np.ndarray, fine: np.ndarray) -> float:
    """Relative, in L². The modes that only the fine grid has count in full."""
    difference = fine.copy()
    difference[np.ix_(*(np.fft.fftfreq(n, 1 / n).round().astype(int) for n in coarse.shape))] -= coarse
    return float(np.linalg.norm(difference) / np.linalg.norm(fine))


def reference(problem: Problem) -> np.ndarray | None:
    """On a finer grid, with steps that resolve all its modes. None if it is not within a tenth of RIGHT of the run
    with twice the step on the problem's own grid."""
    shape = tuple(3 * n // 2 for n in problem.shape)
    fastest = problem.terms.get("dispersion", 1) * sum((pi * n / problem.side) ** 2 for n in shape)
    steps = 2 * ceil(problem.end * max(fastest / 4, 200) / 2)
    with warnings.catch_warnings(action="ignore"):
        fine, check = (
            problem.solved(shape, "splitting4", steps),
            problem.solved(problem.shape, "splitting4", steps // 2),
        )
    return fine if distance(check, fine) < RIGHT / 10 else None


@dataclass(frozen=True)
class Run:
    """Its error is infinite if it failed."""

    problem: Problem
    shape: tuple[int, ...]
    scheme: str
    steps: int
    error: float
    told: list[str]

    def __str__(self) -> str:
        step, words = self.problem.end / self.steps, self.told[0][:70] if self.told else "silent"
        return f"{self.problem.name}, {self.shape}, {self.scheme}, step {step:.3g}: error {self.error:.1e}; {words}"


def attempt(problem: Problem, exact: np.ndarray, shape: tuple[int, ...], scheme: str, steps: int) -> Run:
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            error, failure = distance(problem.solved(shape, scheme, steps), exact), []
        except lri.NumericalError as raised:
            error, failure = inf, [str(raised)]
    return Run(problem, shape, scheme, steps, error, [str(one.message) for one in caught] + failure)


def runs(seed: int, problems: int) -> Iterator[Run]:
    """Each problem is run once by each scheme. One run in five has half the points on each axis, and one in ten a
    quarter."""
    generator = np.random.default_rng(seed)

    def draw(low: float, high: float) -> float:
        return float(f"{np.exp(generator.uniform(np.log(low), np.log(high))):.3g}")

    for number in range(problems):
        problem = FAMILIES[number % len(FAMILIES)](draw)
        choices = [(generator.choice([1, 2, 4], p=[0.7, 0.2, 0.1]), draw(5e-4, 0.1)) for _ in SCHEMES]
        if (exact := reference(problem)) is None:
            print(f"left out, with no converged reference: {problem}")
            continue
        for scheme, (coarser, step) in zip(SCHEMES, choices, strict=True):
            yield attempt(
                problem, exact, tuple(int(n // coarser) for n in problem.shape), scheme, ceil(problem.end / step)
            )


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--problems", type=int, default=216)
    arguments, count = parser.parse_args(), Counter[str]()
    for run in runs(arguments.seed, arguments.problems):
        count["runs"] += 1
        if run.error == inf:
            count["failed"] += 1
        elif run.error > WRONG:
            count.update(wrong=1, silent=not run.told)
        elif run.error < RIGHT:
            count.update(right=1, warned=bool(run.told))
        if (run.error > WRONG and not run.told) or (run.error < RIGHT and run.told):
            print(run, flush=True)
    print(f"\n{count['runs']} runs, of which {count['failed']} ended with an error")
    print(f"error above {WRONG:.0%}: {count['silent']} of {count['wrong']} are silent")
    print(f"error below {RIGHT:.1%}: {count['warned']} of {count['right']} are warned")


if __name__ == "__main__":
    main()
