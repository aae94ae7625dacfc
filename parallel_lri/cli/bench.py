"""The command `bench`."""

from __future__ import annotations

import json
from argparse import Namespace

from ..engines.precision import PRECISIONS
from ..evolution.problem import Backend
from ..foundations.grid import Grid
from ..inputs import values
from ..schemes import SCHEMES
from ..studies.bench import bench, summary
from ..studies.peers import PEERS
from .launcher import Process
from .parser import listed


def execute(arguments: Namespace, process: Process) -> int:
    comm = process.join()

    def sizes(flag: str, words: list[str]) -> tuple[int, ...]:
        return values.parse(flag, values.shape, "x".join(listed(words)))

    peers = values.parse("--against", values.several(values.choice([*PEERS, "none"])), listed(arguments.against))
    result = bench(
        comm,
        Grid(sizes("--shape", arguments.shape)),
        SCHEMES[values.parse("--scheme", values.choice(SCHEMES), arguments.scheme)],
        [name for name in dict.fromkeys(peers) if name != "none"],
        values.parse("--repeats", values.positive_count, arguments.repeats),
        Backend(
            precision=values.parse("--precision", values.choice(PRECISIONS), arguments.precision),
            process_grid=arguments.process_grid and sizes("--process-grid", arguments.process_grid),
        ),
    )
    if comm.rank == 0:
        print(json.dumps(result) if arguments.json else summary(result))
    return 0
