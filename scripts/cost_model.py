"""A model of the seconds that a step takes on a cluster: computing, and the messages that it cannot hide."""

import json
import re
from argparse import ArgumentParser, Namespace
from dataclasses import dataclass, replace
from functools import cached_property
from math import log2, prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_lri.engines.compiled.footprint import traffic
from parallel_lri.engines.decomposition import Decomposition, process_grids
from parallel_lri.engines.precision import PRECISIONS
from parallel_lri.equation.equation import cubic_equation
from parallel_lri.evolution.costs import memory_for, transforms_a_step
from parallel_lri.evolution.problem import Backend, Problem
from parallel_lri.foundations.grid import Grid, shape_text
from parallel_lri.foundations.units import bytes_text
from parallel_lri.schemes import SCHEMES

# Measured on two ranks, as shares of an lri2 step in double precision, on slabs in shared memory.
PASSES = 0.3, 0.7  # over the points, which hide the column's messages, and over the modes, which hide the row's
PENCILS = 0.15  # what they add
COMPUTING = {"double": 1.0, "mixed": 0.6, "single": 0.5}
FIXED, A_TRANSFORM = 0.25, 0.125  # a scheme's computing is the first, and the second for each of its transforms


@dataclass(frozen=True)
class Machine:
    """A cluster of equal nodes, which ranks fill in order."""

    rate: float  # seconds of an lri2 step in double precision, for each of a rank's points and log₂ of the grid's size
    ranks_a_node: int
    link: float  # bytes a second out of a node
    copying: float  # bytes a second that a rank's core can send, while it receives as many
    latency: float  # seconds a message


@dataclass(frozen=True)
class Job:
    """The cubic equation, stepped by some scheme on some ranks."""

    decomposition: Decomposition
    scheme: str
    precision: str

    @property
    def problem(self) -> Problem:
        backend = Backend(precision=self.precision)
        return Problem(Grid(self.decomposition.shape), cubic_equation(1), SCHEMES[self.scheme], backend=backend)

    @cached_property
    def transforms(self) -> int:
        return transforms_a_step(self.problem)

    @cached_property
    def sent(self) -> tuple[int, int]:
        """A rank's messages and bytes in a step, if no two ranks share memory."""
        each = traffic(self.decomposition.shape, self.decomposition, PRECISIONS[self.precision].transforms)
        return self.transforms * each.messages, self.transforms * each.bytes

    @property
    def work(self) -> float:
        """A rank's computing in a step, in units of the machine's rate, on slabs."""
        d, of_lri2 = self.decomposition, (FIXED + A_TRANSFORM * self.transforms) * COMPUTING[self.precision]
        return d.local_points * log2(prod(d.shape)) * of_lri2


class Group(NamedTuple):
    """A column or a row of the process grid."""

    members: int
    on_node: int  # of them, on any one node


class Prediction(NamedTuple):
    """A step's seconds, and those among them that are spent waiting for the network."""

    seconds: float
    waiting: float


def column_and_row(d: Decomposition, ranks_a_node: int) -> tuple[Group, Group]:
    p, q = d.process_grid[0], prod(d.process_grid[1:])
    return Group(p, min(p, max(1, ranks_a_node // q))), Group(q, min(q, ranks_a_node))


def predicted(job: Job, machine: Machine) -> Prediction:
    groups, (messages, sent) = column_and_row(job.decomposition, machine.ranks_a_node), job.sent
    # In each group a rank sends all but its own share of what it holds.
    shares_sent = sum(1 - 1 / group.members for group in groups)
    held = sent / shares_sent if sent else 0
    work = job.work * (1 + PENCILS) if job.decomposition.is_pencil else job.work
    busy = waiting = 0.0
    for share, group in zip(PASSES, groups, strict=True):
        leaving = held * (1 - group.on_node / group.members)
        computing = share * machine.rate * work + leaving / machine.copying
        busy += computing
        waiting += max(0, leaving * machine.ranks_a_node / machine.link - computing)
    if job.decomposition.ranks > machine.ranks_a_node:
        waiting += messages * machine.latency
    return Prediction(busy + waiting, waiting)


def fitted_rate(job: Job, seconds: float, machine: Machine) -> float:
    rates = np.geomspace(1e-11, 1e-3, 2000)
    times = [predicted(job, replace(machine, rate=rate)).seconds for rate in rates]
    if seconds < times[0]:
        raise SystemExit("the first timing is faster than this network allows; check --link and --ranks-a-node")
    return np.interp(seconds, times, rates)


def slab_and_pencil(shape: tuple[int, ...], ranks: int) -> list[Decomposition]:
    """The slabs and the squarest pencils, as far as they fit."""
    possible = [Decomposition(shape, grid) for grid in process_grids(shape, ranks)]
    pencils = [d for d in possible if d.is_pencil and d.process_grid[0] >= d.process_grid[1]]
    return [d for d in possible if not d.is_pencil] + pencils[:1]


def _machine(arguments: Namespace, rate: float) -> Machine:
    return Machine(rate, arguments.ranks_a_node, arguments.link, arguments.copying, arguments.latency)


def _job(timing: dict) -> Job:
    decomposition = Decomposition(tuple(timing["shape"]), tuple(timing["process_grid"]))
    return Job(decomposition, timing["scheme"], timing["precision"])


def _timings(paths: list[Path]) -> list[dict]:
    timings = [json.loads(line) for path in paths for line in path.read_text().splitlines() if line.startswith("{")]
    if not timings:
        raise SystemExit(f"there is no line from `bench --json` in {', '.join(map(str, paths))}")
    return timings


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def _heading(*cells: str) -> None:
    _row(*cells)
    _row(*["---"] * len(cells))


def predict(arguments: Namespace) -> None:
    """A row for each count of ranks, on the process grid that suits lri2 in double precision best."""
    machine = _machine(arguments, arguments.rate)
    methods = [(scheme, precision) for scheme in arguments.schemes for precision in PRECISIONS]
    _heading("grid", "ranks", "process grid", "sent", "memory", "waiting", *map(", ".join, methods))
    for n in 1024, 2048:
        for ranks in 64, 256, 1024, 4096:
            jobs = [Job(d, "lri2", "double") for d in slab_and_pencil((n, n, n), ranks)]
            best = min(jobs, key=lambda job: predicted(job, machine).seconds)
            d, (seconds, waiting) = best.decomposition, predicted(best, machine)
            sizes = map(bytes_text, (best.sent[1], memory_for(best.problem, d).bytes_a_rank))
            times = (f"{predicted(Job(d, *method), machine).seconds:.2g}" for method in methods)
            _row(f"{n}³", ranks, shape_text(d.process_grid), *sizes, f"{waiting / seconds:.0%}", *times)


def check(arguments: Namespace) -> None:
    timings = _timings(arguments.timings)
    first, first_seconds = _job(timings[0]), timings[0]["seconds"]["step"]
    machine = _machine(arguments, fitted_rate(first, first_seconds, _machine(arguments, 0)))
    print(f"The rate, {machine.rate:.3g} s, is fitted to the first row. The other rows test the model.\n")
    _heading("ranks", "process grid", "step", "measured s", "predicted s", "ratio", "communication", "efficiency")
    for timing in timings:
        job, measured = _job(timing), timing["seconds"]["step"]
        d, seconds = job.decomposition, predicted(job, machine).seconds
        efficiency = (first_seconds / first.work) / (measured / job.work)
        times = (f"{x:.3g}" for x in (measured, seconds, measured / seconds))
        shares = (f"{x:.0%}" for x in (timing["communication"], efficiency))
        _row(d.ranks, shape_text(d.process_grid), f"{job.scheme}, {job.precision}", *times, *shares)


def grids(arguments: Namespace) -> None:
    for d in slab_and_pencil(tuple(map(int, arguments.shape.split("x"))), arguments.ranks):
        print("x".join(map(str, d.process_grid)))


def link_rate(text: str) -> float:
    """Bytes a second, from that number itself or from a rate as two-hosts.sh takes it."""
    if in_bits := re.fullmatch(r"(.*)([mg])bit", text):
        return float(in_bits[1]) * {"m": 1e6, "g": 1e9}[in_bits[2]] / 8
    return float(text)


def main() -> None:
    machine = ArgumentParser(add_help=False)
    machine.add_argument("--ranks-a-node", type=int, default=64)
    machine.add_argument(
        "--link", "--bandwidth", type=link_rate, default="100gbit", help="out of a node: 100gbit, or bytes a second"
    )
    machine.add_argument(
        "--copying", type=float, default=2.5e9, help="bytes a second that a core can send; less on TCP"
    )
    machine.add_argument("--latency", type=float, default=2e-6, help="seconds a message")
    parser = ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("predict", parents=[machine], help="the table for 1024³ and 2048³")
    command.add_argument("rate", type=float, help="seconds of lri2 for each point and log2 of the grid's size")
    command.add_argument("--schemes", nargs="+", choices=SCHEMES, default=["lri2", "lri2-merged"], metavar="NAME")
    command.set_defaults(action=predict)
    command = commands.add_parser("check", parents=[machine], help="compare with lines from `bench --json`")
    command.add_argument("timings", type=Path, nargs="+", help="files of them; the first line sets the rate")
    command.set_defaults(action=check)
    command = commands.add_parser("grids", help="list the process grids that the scaling sweep times")
    command.add_argument("shape")
    command.add_argument("ranks", type=int)
    command.set_defaults(action=grids)
    arguments = parser.parse_args()
    arguments.action(arguments)


if __name__ == "__main__":
    main()
