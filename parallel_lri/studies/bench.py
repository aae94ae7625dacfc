"""Timing a step beside its peers, in turns, so that all meet the same load on the machine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from statistics import median
from time import perf_counter
from typing import TYPE_CHECKING, Any

from ..equation.equation import cubic_equation
from ..evolution.evolution import Evolution
from ..evolution.problem import Backend, ExtraMemory, Problem
from ..foundations.grid import Grid, shape_text
from ..foundations.memory import peak_bytes
from ..foundations.units import bytes_text, labelled, seconds_text
from ..inputs.fields import rough
from ..schemes import Scheme
from .peers import PEERS, TimedCall, stepping

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

TURN_SECONDS = 0.05  # a quick step is repeated until a turn lasts this long


def _timed(comm: Intracomm, step: TimedCall, count: int) -> float:
    comm.Barrier()
    started = perf_counter()
    for _ in range(count):
        step()
    return max(comm.allgather(perf_counter() - started)) / count


def bench(
    comm: Intracomm, grid: Grid, scheme: Scheme, against: Sequence[str], repeats: int, backend: Backend
) -> dict[str, Any]:
    """Seconds are medians over the turns, and each ratio is the median of the turns' ratios."""
    from mpi4py import MPI

    # A tiny grid first, so that the libraries and the compiler count as the interpreter's memory.
    problem = Problem(grid, cubic_equation(-1), scheme, backend=backend)
    tiny = replace(problem, grid=Grid((8,) * grid.ndim), backend=replace(backend, process_grid=None))
    stepping(Evolution(tiny, MPI.COMM_SELF, 1e-4))()
    interpreter = peak_bytes()
    data, spare = rough(grid, grid.ndim / 2 + 4, seed=0), sum(PEERS[name][1] for name in against)
    e = Evolution(replace(problem, extra_memory=ExtraMemory(spare, values=False)), comm, 1e-4)
    e.set(data)
    steps, meter = {"step": stepping(e)}, e.engine.meter
    steps["step"]()
    messages, sent = meter.messages, meter.bytes
    steps["step"]()
    messages, sent = comm.bcast((meter.messages - messages, meter.bytes - sent))
    interpreter, peak = (comm.allreduce(count) for count in (interpreter, peak_bytes()))

    steps |= {name: PEERS[name][0](e, data) for name in against}
    counts = {name: ceil(TURN_SECONDS / min(_timed(comm, step, 1) for _ in range(2))) for name, step in steps.items()}
    meter.seconds = 0
    turns = [{name: _timed(comm, step, counts[name]) for name, step in steps.items()} for _ in range(repeats)]
    exchanging = comm.allreduce(meter.seconds) / comm.size / counts["step"]
    return {
        "scheme": scheme.name,
        "engine": str(e.engine),
        "precision": backend.precision,
        "shape": list(grid.shape),
        "ranks": comm.size,
        "process_grid": list(e.engine.decomposition.process_grid),
        "repeats": repeats,
        "seconds": {name: median(turn[name] for turn in turns) for name in steps},
        "ratios": {name: median(turn["step"] / turn[name] for turn in turns) for name in against},
        "communication": exchanging / sum(turn["step"] for turn in turns),
        "messages": messages,
        "bytes": sent,
        "bytes_a_point": (peak - interpreter) / grid.size,
        "bytes_a_point_with_interpreter": peak / grid.size,
    }


def summary(result: dict[str, Any]) -> str:
    seconds = result["seconds"]
    rows = {"engine": f"{result['engine']}, in {result['precision']} precision"}
    rows |= {"step": f"{seconds_text(seconds['step'])}, {result['communication']:.0%} of it communication"}
    for name, ratio in result["ratios"].items():
        rows[name] = f"{seconds_text(seconds[name])}; the step takes {ratio:.2f} of that, a speed-up of {1 / ratio:.2f}"
    rows["sent"] = f"{result['messages']} messages, {bytes_text(result['bytes'])} a step by rank 0"
    rows["memory"] = (
        f"{result['bytes_a_point']:.0f} bytes a grid point; "
        f"{result['bytes_a_point_with_interpreter']:.0f} with Python and its libraries"
    )
    return (
        f"{result['scheme']} on {shape_text(result['shape'])}, process grid {shape_text(result['process_grid'])}, "
        f"medians of {result['repeats']} turns\n{labelled(rows)}"
    )
