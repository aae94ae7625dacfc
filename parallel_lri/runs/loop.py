"""The time loop of a run, from its set-up lines to its summary."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from ..case.keys import Case
from ..foundations.memory import peak_bytes
from ..foundations.units import bytes_text, seconds_text
from ..library.solver import Solver
from ..model.evolution import Evolution
from ..storage.checkpoint import checkpoint_bytes
from ..storage.directory import RunDirectory
from .recorder import Recorder
from .report import Report
from .stopping import Job, Stopping

Callback = Callable[[Solver], Any]


@dataclass(frozen=True)
class Outcome:
    """Where a run got to. If it is not `finished`, it stopped early with a checkpoint."""

    directory: Path
    finished: bool
    step: int
    time: float


def integrate(
    evolution: Evolution, case: Case, recorder: Recorder, report: Report, job: Job, callback: Callback | None
) -> Outcome:
    clock, end, every = evolution.clock, case.time.end, case.checkpoint.every
    first = clock.step
    stopping, solver, reason = (
        Stopping(evolution.comm, case.checkpoint, job),
        Solver._around(evolution, case),
        None,
    )
    if stopping.deadline < inf:
        stopping.wrote(recorder.checkpoint(rehearsal=True))
    started = monotonic()
    recorder.seconds.clear()
    evolution.engine.meter.seconds = 0
    report.start_progress(clock.step, clock.time, end, None if case.time.adaptive else first + clock.steps_left(end))
    try:
        for _ in evolution.steps(end, recorder.looks if callback is None else lambda step: True):
            recorder.record(last=evolution.finished(end))
            if callback is not None:
                callback(solver)
            report.progress(clock.step, clock.time)
            due, reason = stopping.decide()
            if reason or evolution.finished(end):
                break
            if due or (every and clock.step % every == 0):
                stopping.wrote(recorder.checkpoint())
    finally:
        report.close_bar()
    writing = recorder.checkpoint()
    recorder.update()

    directory = RunDirectory(Path(case.output.directory))
    if finished := evolution.finished(end):
        why = f", where max|u| has reached {evolution.peak():.6g}" if evolution.peaked else ""
        report.say(f"Finished at t = {clock.time:g} (step {clock.step}){why}.")
    else:
        last = "at least " * bool(case.time.adaptive) + str(clock.step + clock.steps_left(end))
        report.say(f"Stopped at t = {clock.time:g} (step {clock.step} of {last}) because {reason}.")
    baseline, path = recorder.baseline(), directory.checkpoint(clock.step)
    of = {"mass": "(relative)", "energy": "(relative to its parts)"}
    if recorder.measures.exchanged("mass"):
        of = dict.fromkeys(of, "(relative, beyond what losses and forcing explain)")
    if evolution.equation.moves:
        of["energy"] = "(the work of the moving potential included)"
    peaks = evolution.comm.allgather(peak_bytes())
    report.table(
        {
            **{
                name: f"{recorder.row[name]:.12g}, drift {drift:+.2e} {of[name]} since t = {baseline.time:g}"
                for name, drift in baseline.drifts(recorder.measures).items()
            },
            **_timing(evolution, recorder, clock.step - first, started - job.started, monotonic() - started),
            "peak memory": f"{bytes_text(max(peaks))} on a rank, {bytes_text(sum(peaks))} in all",
            "results": str(directory.path),
            "checkpoint": f"{path.relative_to(directory.path)}, {bytes_text(checkpoint_bytes(case))} "
            f"written and verified in {seconds_text(writing)}",
        }
    )
    for text in evolution.guards.given.values():
        report.table({"warning": text})
    if not finished:
        report.say("Run again with --resume, or restart that directory, to continue.")
    return Outcome(directory.path, finished, clock.step, clock.time)


def _timing(evolution: Evolution, recorder: Recorder, steps: int, set_up: float, total: float) -> dict[str, str]:
    spent = recorder.seconds
    exchanges = evolution.engine.meter.seconds - spent["io exchanges"]
    total, exchanges, io, diagnostics = np.mean(
        evolution.comm.allgather((total, exchanges, spent["io"], spent["diagnostics"])), axis=0
    )
    shares = {"computing": total - exchanges - io, "communication": exchanges, "I/O": io}
    return {
        "time": f"set-up {seconds_text(set_up)}, run {seconds_text(total)}"
        + (f", {seconds_text((total - io - diagnostics) / steps)} a step" if steps else ""),
        "of the run": ", ".join(f"{name} {seconds / total:.1%}" for name, seconds in shares.items())
        + f"; diagnostics took {diagnostics / total:.1%}",
    }
