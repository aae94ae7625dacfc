"""The steps of a single run, with its progress and its summary."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from ..case.keys import Case
from ..evolution.evolution import Evolution
from ..evolution.measures import Measures
from ..foundations.memory import peak_bytes
from ..foundations.units import bytes_text, seconds_text
from ..library.solver import Solver, solver_in_run
from ..storage.checkpoint import checkpoint_bytes
from .life_cycle import Run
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


def integrate(run: Run, report: Report, job: Job, callback: Callback | None) -> Outcome:
    evolution, case, recorder = run.evolution, run.case, run.recorder
    stopping = Stopping(evolution.comm, case.checkpoint, job)
    if stopping.deadline < inf:
        run.rehearse(stopping)
    started, first = monotonic(), evolution.clock
    recorder.seconds.clear()
    evolution.engine.meter.seconds = 0
    last = None if case.time.adaptive else first.step + first.steps_left(case.time.end)
    report.start_progress(first.step, first.time, case.time.end, last)
    after_step = None if callback is None else partial(callback, solver_in_run(Solver, evolution, case, report.warn))
    try:
        reason = run.take_steps(stopping, after_step)
    finally:
        report.close_bar()
    writing = run.end(stopping)

    clock, directory = evolution.clock, run.directory
    finished = evolution.finished(case.time.end)
    report.say(_ending(evolution, case, None if finished else reason))
    peaks = evolution.comm.allgather(peak_bytes())
    report.table(
        {
            **_drifts(evolution, recorder.measures),
            **_timing(evolution, recorder, clock.step - first.step, started - job.started, monotonic() - started),
            "peak memory": f"{bytes_text(max(peaks))} on a rank, {bytes_text(sum(peaks))} in all",
            "results": str(directory.path),
            "checkpoint": f"{directory.checkpoint(clock.step).relative_to(directory.path)}, "
            f"{bytes_text(checkpoint_bytes(case))} written and verified in {seconds_text(writing)}",
        }
    )
    for alarm in evolution.progress.guards.alarms.values():
        report.table({"warning": alarm.text})
    if not finished:
        report.say("Run again with --resume, or restart that directory, to continue.")
    return Outcome(directory.path, finished, clock.step, clock.time)


def _ending(evolution: Evolution, case: Case, reason: str | None) -> str:
    clock = evolution.clock
    if reason is None:
        why = f", where max|u| has reached {evolution.peak():.6g}" if evolution.peaked else ""
        return f"Finished at t = {clock.time:g} (step {clock.step}){why}."
    last = clock.step + clock.steps_left(case.time.end)
    of = f"at least {last}" if case.time.adaptive else last
    return f"Stopped at t = {clock.time:g} (step {clock.step} of {of}) because {reason}."


def _drifts(evolution: Evolution, now: Measures) -> dict[str, str]:
    baseline = evolution.progress.guards.baseline
    assert baseline is not None
    meaning = {"mass": "(relative)", "energy": "(relative to its parts)"}
    if now.budget:
        meaning = dict.fromkeys(meaning, "(relative, beyond what losses and forcing explain)")
    if names := evolution.equation.traits.without_energy:
        meaning["energy"] = f"(not conserved, because of the {' and the '.join(names)})"
    elif not evolution.equation.traits.conserves_energy:
        meaning["energy"] = "(the work of the terms that change with time included)"
    return {
        name: f"{now.row[name]:.12g}, drift {drift:+.2e} {meaning[name]} since t = {baseline.time:g}"
        for name, drift in baseline.drifts(now, evolution.clock.time).items()
    }


def _timing(evolution: Evolution, recorder: Recorder, count: int, set_up: float, total: float) -> dict[str, str]:
    spent = recorder.seconds
    exchanges = evolution.engine.meter.seconds - spent["io exchanges"]
    total, exchanges, io, diagnostics = np.mean(
        evolution.comm.allgather((total, exchanges, spent["io"], spent["diagnostics"])), axis=0
    )
    shares = {"computing": total - exchanges - io, "communication": exchanges, "I/O": io}
    return {
        "time": f"set-up {seconds_text(set_up)}, run {seconds_text(total)}"
        + (f", {seconds_text((total - io - diagnostics) / count)} a step" if count else ""),
        "of the run": ", ".join(f"{name} {seconds / total:.1%}" for name, seconds in shares.items())
        + f"; diagnostics took {diagnostics / total:.1%}",
    }
