"""Scores the guards: how many wrong runs are silent, how many right ones are warned, and whether the advice helps."""

import re
import warnings
from argparse import ArgumentParser
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, inf, pi

import numpy as np

import parallel_lri as lri

from guard_problems import FAMILIES, Problem

WRONG, RIGHT = 0.03, 0.001  # relative errors in L², of the worst component
SCHEMES = "lri2", "lri2-merged", "strang", "splitting4", "rk4ip"


@dataclass(frozen=True)
class Settings:
    """What a user chooses for a problem."""

    shape: tuple[int, ...]
    side: float
    scheme: str
    step: float
    precision: str = "double"

    def solved(self, problem: Problem) -> np.ndarray:
        """The coefficients on the problem's own box, with the components along a first axis."""
        options = {"step": problem.end / ceil(problem.end / self.step), "precision": self.precision}
        solver = problem.started(self.shape, self.side, scheme=self.scheme, **options)
        solver.advance(problem.end)
        u = solver.gather().reshape(-1, *self.shape)
        margins = [round(n * (problem.side / self.side - 1) / 2) for n in self.shape]
        u = np.pad(u, [(0, 0), *((max(m, 0),) * 2 for m in margins)])
        u = u[:, *(slice(-m, m) if m < 0 else slice(None) for m in margins)]
        return np.fft.fftn(u, axes=range(1, u.ndim), norm="forward")


def distance(ours: np.ndarray, exact: np.ndarray) -> float:
    """The modes that only one grid has count in full."""
    difference = np.zeros(np.maximum(ours.shape, exact.shape), complex)
    for sign, u_hat in (1, ours), (-1, exact):
        difference[:, *np.ix_(*(np.fft.fftfreq(n, 1 / n).round().astype(int) for n in u_hat.shape[1:]))] += sign * u_hat
    return max(float(np.linalg.norm(d) / np.linalg.norm(u)) for d, u in zip(difference, exact, strict=True))


def takes(problem: Problem, scheme: str) -> bool:
    return scheme != "splitting4" or problem.terms.keys().isdisjoint(["absorption", "dissipation", "response"])


def reference(problem: Problem) -> np.ndarray | None:
    """On a finer grid, with steps that resolve all its modes. None if it is not within a fifth of RIGHT of the run
    with twice the step on the problem's own grid."""
    shape, scheme = tuple(3 * n // 2 for n in problem.shape), "splitting4" if takes(problem, "splitting4") else "rk4ip"
    fastest = problem.terms.get("dispersion", 1) * sum((pi * n / problem.side) ** 2 for n in shape)
    step = min(4 / fastest, 1 / 150) / (1 if scheme == "splitting4" else 3)
    with warnings.catch_warnings(action="ignore"):
        fine = Settings(shape, problem.side, scheme, step).solved(problem)
        check = Settings(problem.shape, problem.side, scheme, 2 * step).solved(problem)
    return fine if distance(check, fine) < RIGHT / 5 else None


@dataclass(frozen=True)
class Run:
    """Its error is infinite if it failed."""

    problem: Problem
    settings: Settings
    error: float
    told: list[str]

    @classmethod
    def of(cls, problem: Problem, settings: Settings, exact: np.ndarray) -> "Run":
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                error, failure = distance(settings.solved(problem), exact), []
            except lri.NumericalError as raised:
                error, failure = inf, [str(raised)]
        return cls(problem, settings, error, [str(one.message) for one in caught] + failure)

    def __str__(self) -> str:
        words = self.told[0][:90] if self.told else "silent"
        return f"{self.problem.name}, {self.settings}: error {self.error:.1e}; {words}"


def advised(settings: Settings, text: str) -> Settings:
    """As a reader would change them who follows the first remedy that a warning names. Without a value, that is a
    factor of 2."""
    key, value = re.search(r'((?:time|grid)\.[a-z]+)(?: = [\["]?([\w.-]+))?', text).groups()
    if key == "time.step":
        return replace(settings, step=float(value.rstrip(".")) if value else settings.step / 2)
    if key == "grid.shape":
        factor = int(value) // settings.shape[0] if value else 2
        return replace(settings, shape=tuple(max(factor, 2) * n for n in settings.shape))
    if key in ("grid.length", "grid.origin"):
        return replace(settings, shape=tuple(2 * n for n in settings.shape), side=2 * settings.side)
    return replace(settings, **{key.removeprefix("time."): value})


def drawn(seed: int, problems: int) -> Iterator[tuple[str, Problem, list[Settings]]]:
    """So many of each family, each with settings for every scheme. Two runs in five have only 2/3, 1/2 or 1/3 of the
    points on each axis: on a coarser grid, or for a problem in open space most often in a smaller box."""
    for index, (family, makers) in enumerate(FAMILIES.items()):
        generator = np.random.default_rng([seed, index])

        def draw(low: float, high: float, generator: np.random.Generator = generator) -> float:
            return float(f"{np.exp(generator.uniform(np.log(low), np.log(high))):.3g}")

        for number in range(problems):
            problem, settings = makers[number % len(makers)](draw), []
            for scheme in SCHEMES:
                share = generator.choice([1, 2 / 3, 1 / 2, 1 / 3], p=[0.6, 0.1, 0.15, 0.15])
                shape = tuple(2 * round(n * share / 2) for n in problem.shape)
                shrinks = problem.open_space and generator.random() < 0.8
                side = problem.side * (shape[0] / problem.shape[0] if shrinks else 1)
                settings.append(Settings(shape, side, scheme, draw(5e-4, 0.1), problem.precision))
            yield family, problem, [one for one in settings if takes(problem, one.scheme)]


def tally(run: Run, exact: np.ndarray) -> Counter[str]:
    """Prints each misjudgement."""
    count = Counter(runs=1, wrong=int(WRONG < run.error < inf), right=int(run.error < RIGHT))
    count.update(silent=count["wrong"] and not run.told, warned=count["right"] and bool(run.told))
    if count["silent"] or count["warned"]:
        print(run, flush=True)
    if run.told and run.error > RIGHT:
        better = Run.of(run.problem, advised(run.settings, run.told[0]), exact)
        count.update(advised=1, helped=better.error < run.error)
        if not better.error < run.error:
            print(f"{run}; the advice gave {better.error:.1e}", flush=True)
    return count


def row(name: str, count: Counter[str]) -> str:
    pairs = ("silent", "wrong"), ("warned", "right"), ("helped", "advised")
    return f"| {name} | {count['runs']} | {' | '.join(f'{count[part]} of {count[whole]}' for part, whole in pairs)} |"


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--problems", type=int, default=20, help="of each family")
    arguments, counts = parser.parse_args(), defaultdict[str, Counter[str]](Counter)
    for family, problem, settings in drawn(arguments.seed, arguments.problems):
        if (exact := reference(problem)) is None:
            print(f"left out, with no converged reference: {problem}")
            continue
        for one in settings:
            counts[family].update(tally(Run.of(problem, one, exact), exact))
    print("\n| family | runs | wrong and silent | right and warned | advice helped |\n| --- | --- | --- | --- | --- |")
    for family, count in counts.items():
        print(row(family, count))
    print(row("all", sum(counts.values(), Counter())))


if __name__ == "__main__":
    main()
