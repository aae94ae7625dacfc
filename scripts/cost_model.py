"""A model of the seconds that an lri2 step takes on a cluster: computing, and the messages that it cannot hide."""

import json
from argparse import ArgumentParser, Namespace
from math import log2, prod
from pathlib import Path

import numpy as np

from parallel_lri.engines.compiled.footprint import traffic
from parallel_lri.engines.decomposition import Decomposition, process_grids
from parallel_lri.foundations.grid import Grid, shape_text
from parallel_lri.foundations.units import bytes_text
from parallel_lri.model.costs import memory_for
from parallel_lri.model.problem import Problem
from parallel_lri.schemes import SCHEMES
from parallel_lri.terms.equation import Equation

TRANSFORMS = 6
# Measured on two ranks, as shares of a step on slabs in shared memory.
PASSES = 0.3, 0.7  # over the points, which hide the column's messages, and over the modes, which hide the row's
PENCILS = 0.15
BUFFERS = 0.4  # an exchange that goes through buffers


def slab_and_pencil(shape: tuple[int, ...], ranks: int) -> list[Decomposition]:
    """The slabs and the squarest pencils, as far as they fit."""
    possible = [Decomposition(shape, grid) for grid in process_grids(shape, ranks)]
    pencils = [d for d in possible if d.is_pencil and d.process_grid[0] >= d.process_grid[1]]
    return [d for d in possible if not d.is_pencil] + pencils[:1]


def _leaving(d: Decomposition, machine: Namespace) -> tuple[float, float]:
    """The shares of the column's and the row's exchange that leave a node. Ranks fill nodes in order."""
    (p, *rest), on_node = d.process_grid, min(d.ranks, machine.ranks_a_node)
    q = prod(rest)
    return 1 - max(1, on_node // q) / p, 1 - min(q, on_node) / q


def work(d: Decomposition) -> float:
    return d.local_points * log2(prod(d.shape)) * (1 + PENCILS * d.is_pencil)


def seconds(d: Decomposition, rate: float, machine: Namespace) -> tuple[float, float]:
    """A step's time, and how much of it is waiting for the network."""
    busy = waiting = 0.0
    for share, leaving in zip(PASSES, _leaving(d, machine), strict=True):
        computing = rate * work(d) * (share + BUFFERS * (leaving > 0))
        link = TRANSFORMS * 16 * d.local_points * leaving * min(d.ranks, machine.ranks_a_node) / machine.bandwidth
        busy, waiting = busy + computing, waiting + max(0, link - computing)
    waiting += any(_leaving(d, machine)) * TRANSFORMS * traffic(d.shape, d, 8).messages * machine.latency
    return busy + waiting, waiting


def _decomposition(timing: dict) -> Decomposition:
    return Decomposition(tuple(timing["shape"]), tuple(timing["process_grid"]))


def _timings(path: Path) -> list[dict]:
    return [json.loads(line) for line in path.read_text().splitlines() if line.startswith("{")]


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def _heading(*cells: str) -> None:
    _row(*cells)
    _row(*["---"] * len(cells))


def predict(arguments: Namespace) -> None:
    _heading("grid", "ranks", "process grid", "messages", "sent", "memory a rank", "predicted s", "waiting")
    for n in 1024, 2048:
        for ranks in 64, 256, 1024, 4096:
            for d in slab_and_pencil((n, n, n), ranks):
                (total, waiting), sent = seconds(d, arguments.rate, arguments), traffic(d.shape, d, 8)
                memory = memory_for(Problem(Grid(d.shape), Equation.cubic(1), SCHEMES["lri2"]), d).bytes_a_rank
                sizes = TRANSFORMS * sent.messages, bytes_text(TRANSFORMS * sent.bytes), bytes_text(memory)
                _row(f"{n}³", ranks, shape_text(d.process_grid), *sizes, f"{total:.3g}", f"{waiting / total:.0%}")


def check(arguments: Namespace) -> None:
    timings = _timings(arguments.timings)
    first = _decomposition(timings[0])
    rates = np.geomspace(1e-11, 1e-3, 400)
    fitted = np.interp(timings[0]["seconds"]["step"], [seconds(first, rate, arguments)[0] for rate in rates], rates)
    print(f"The rate, {fitted:.3g} s, is fitted to the first row. The other rows test the model.\n")
    _heading("ranks", "process grid", "measured s", "predicted s", "ratio", "communication", "efficiency")
    for timing in timings:
        d, measured = _decomposition(timing), timing["seconds"]["step"]
        predicted = seconds(d, fitted, arguments)[0]
        efficiency = timings[0]["seconds"]["step"] * first.ranks / (measured * d.ranks)
        cells = (f"{x:.3g}" for x in (measured, predicted, measured / predicted))
        _row(d.ranks, shape_text(d.process_grid), *cells, f"{timing['communication']:.0%}", f"{efficiency:.0%}")


def grids(arguments: Namespace) -> None:
    for d in slab_and_pencil(tuple(map(int, arguments.shape.split("x"))), arguments.ranks):
        print("x".join(map(str, d.process_grid)))


def main() -> None:
    machine = ArgumentParser(add_help=False)
    machine.add_argument("--ranks-a-node", type=int, default=64)
    machine.add_argument("--bandwidth", type=float, default=12.5e9, help="bytes a second out of a node")
    machine.add_argument("--latency", type=float, default=2e-6, help="seconds a message")
    parser = ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("predict", parents=[machine], help="the table for 1024³ and 2048³")
    command.add_argument("rate", type=float, help="seconds for each point and log2 of the grid's size")
    command.set_defaults(action=predict)
    command = commands.add_parser("check", parents=[machine], help="compare with lines from `bench --json`")
    command.add_argument("timings", type=Path)
    command.set_defaults(action=check)
    command = commands.add_parser("grids", help="list the process grids that the scaling sweep times")
    command.add_argument("shape")
    command.add_argument("ranks", type=int)
    command.set_defaults(action=grids)
    arguments = parser.parse_args()
    arguments.action(arguments)


if __name__ == "__main__":
    main()
