"""A model of the seconds that an lri2 step takes on a cluster: computing, plus messages, plus bytes."""

import json
from argparse import ArgumentParser, Namespace
from math import log2, prod
from pathlib import Path

from parallel_lri.engines.decomposition import Decomposition, process_grids
from parallel_lri.foundations.grid import times
from parallel_lri.foundations.units import bytes_text
from parallel_lri.model.memory import bytes_a_rank
from parallel_lri.schemes import SCHEMES

TRANSFORMS = SCHEMES["lri2"].transforms
SECOND_EXCHANGE = 0.18  # what pencils add in copying: the measured share of the one exchange on 2 ranks


def slab_and_pencil(shape: tuple[int, ...], ranks: int) -> list[Decomposition]:
    """The slabs and the squarest pencils, as far as they fit."""
    possible = [Decomposition(shape, grid) for grid in process_grids(shape, ranks)]
    pencils = [d for d in possible if d.is_pencil and d.process_grid[0] >= d.process_grid[1]]
    return [d for d in possible if not d.is_pencil] + pencils[:1]


def work(d: Decomposition) -> float:
    return d.local_points * log2(prod(d.shape)) * (1 + SECOND_EXCHANGE * d.is_pencil)


def network_seconds(d: Decomposition, machine: Namespace) -> float:
    """Ranks fill nodes in order, and only what leaves a node is charged to that node's link."""
    (p, *rest), on_node = d.process_grid, min(d.ranks, machine.ranks_a_node)
    q = prod(rest)
    # A rank's partners along axis 1 are its neighbours; those along axis 0 are q ranks apart.
    leaving = 1 - min(q, on_node) / q + 1 - max(1, on_node // q) / p
    link = 16 * d.local_points * leaving * on_node / machine.bandwidth
    return TRANSFORMS * (d.traffic.messages * machine.latency + link)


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
    _heading("grid", "ranks", "process grid", "messages", "sent", "memory a rank", "predicted s", "network")
    for n in 1024, 2048:
        for ranks in 64, 256, 1024, 4096:
            for d in slab_and_pencil((n, n, n), ranks):
                network = network_seconds(d, arguments)
                seconds = arguments.rate * work(d) + network
                sent = TRANSFORMS * d.traffic.messages, bytes_text(TRANSFORMS * d.traffic.bytes)
                memory = bytes_text(bytes_a_rank(d, "lri2", potential=False))
                _row(f"{n}³", ranks, times(d.process_grid), *sent, memory, f"{seconds:.3g}", f"{network / seconds:.0%}")


def check(arguments: Namespace) -> None:
    timings = _timings(arguments.timings)
    first = _decomposition(timings[0])
    fitted = (timings[0]["seconds"]["step"] - network_seconds(first, arguments)) / work(first)
    print(f"The rate, {fitted:.3g} s, is fitted to the first row. The other rows test the model.\n")
    _heading("ranks", "process grid", "measured s", "predicted s", "ratio", "communication", "efficiency")
    for timing in timings:
        d, measured = _decomposition(timing), timing["seconds"]["step"]
        predicted = fitted * work(d) + network_seconds(d, arguments)
        efficiency = timings[0]["seconds"]["step"] * first.ranks / (measured * d.ranks)
        seconds = (f"{x:.3g}" for x in (measured, predicted, measured / predicted))
        _row(d.ranks, times(d.process_grid), *seconds, f"{timing['communication']:.0%}", f"{efficiency:.0%}")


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
