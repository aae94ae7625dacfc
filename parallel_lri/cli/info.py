"""The command `info`. It runs in one process and never starts MPI."""

import re
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from math import prod
from pathlib import Path

import h5py

from ..analysis.averages import COUNT
from ..analysis.results import Results
from ..case import casefile
from ..case.describe import describe
from ..case.keys import Case, build
from ..engines.compiled.footprint import traffic
from ..engines.decomposition import Decomposition, decompose, fitting_counts, process_grids
from ..engines.precision import PRECISIONS
from ..ensembles.groups import Grouping, choose_grouping, size_asked_for
from ..ensembles.session import require_randomness
from ..ensembles.tally import MOST_LISTED
from ..evolution.costs import memory_for, transforms_a_step
from ..evolution.problem import Problem
from ..evolution.recording import order_warning
from ..foundations.errors import InputError
from ..foundations.grid import shape_text
from ..foundations.memory import available_bytes
from ..foundations.units import bytes_text, labelled
from ..guards.edges import data_warnings, with_jumps_joined
from ..guards.start_checks import formula_warnings, potential_warnings
from ..inputs import values
from ..readers.listing import listing
from ..runs.data_files import equation_of, recipes_of
from ..runs.preview import step_check
from ..runs.starting import equation_warnings, file_notes, problem_of
from ..storage.checkpoint import Checkpoint, checkpoint_bytes, read_checkpoint
from ..storage.checksum import verify
from ..storage.directory import RunDirectory
from ..storage.files import unreadable
from ..storage.formats import kind_of, reading
from ..storage.members import Stage, counts_text, newest_readable, status_of
from ..storage.snapshot import snapshot_shape
from .launcher import Process
from .plot import print_warning


def _what(path: Path) -> str:
    if path.is_dir():
        return "run"
    if re.fullmatch(r"step_\d+\.h5.*", path.name) and path.parent.name != "snapshots":
        with suppress(InputError), reading(path) as file:
            return "data" if kind_of(file) == "snapshot" else "checkpoint"
        return "checkpoint"
    if path.suffix.lower() == ".toml" or not path.is_file():
        return "case"
    if h5py.is_hdf5(path):
        with suppress(InputError), reading(path) as file:
            return "checkpoint" if kind_of(file) == "checkpoint" else "data"
        return "checkpoint"
    with unreadable(path), path.open("rb") as file:
        head = file.read(casefile.MOST_BYTES).replace(b"\0", b"").lower()
    return (
        "case"
        if re.search(rb"\[\s*(grid|time|initial)\s*\]|\b(grid|time|initial)(\.\w+\s*=|\s*=\s*{)", head)
        else "data"
    )


def execute(arguments: Namespace, process: Process) -> int:
    launcher = process.launcher
    path = Path(values.path(arguments.path))
    what = _what(path)
    if what != "case" and (arguments.set or arguments.ranks):
        raise InputError("--set and --ranks apply to a case file, such as a run's case.toml")
    if what == "run" and RunDirectory(path).is_ensemble():
        _ensemble(Results(path, print_warning))
    elif what == "run" and RunDirectory(path).results() == [RunDirectory(path).search]:
        state = "not finished; it can continue the search for its ground state"
        print(f"{path}\n{labelled(describe(casefile.load(RunDirectory(path).case)) | {'state': state})}")
    elif what == "run":
        _run(Results(path, print_warning))
    elif what == "checkpoint":
        _checkpoint(_verified(path))
    elif what == "data":
        print(path, *listing(path), sep="\n")
    else:
        ranks = arguments.ranks or ([launcher.size] if launcher and launcher.size > 1 else [])
        case = casefile.load(path, casefile.parse_assignments(arguments.set))
        _case(case, values.parse("--ranks", values.several(values.positive_count), ranks))
    return 0


def _groupings(case: Case, ranks: tuple[int, ...]) -> list[Grouping]:
    """How jobs of so many ranks would run an ensemble."""
    if not case.ensemble.members:
        return []
    require_randomness(case)
    asked = size_asked_for(case)
    return [choose_grouping(case, n, holds=lambda size: True) for n in ranks or ([asked] if asked else [])]


def _case(case: Case, ranks: tuple[int, ...]) -> None:
    shape, output, chosen = case.grid.shape, case.output, case.parallel.process_grid
    recipes, equation = recipes_of(case, None), equation_of(case, None)
    groupings = _groupings(case, ranks)
    ranks = tuple(sorted({grouping.size for grouping in groupings})) or ranks
    if not ranks:
        ranks = (prod(chosen),) if chosen else tuple(4**n for n in range(8) if process_grids(shape, 4**n))
    decompositions = [decompose(shape, n, chosen if chosen and prod(chosen) == n else None) for n in ranks]
    rows = describe(case) | file_notes(recipes, equation)
    rows["step check"], problems = step_check(case)
    rows["checkpoint"] = (
        f"{bytes_text(checkpoint_bytes(case))} each; {case.checkpoint.keep} kept, and one more while writing"
    )
    if output.snapshot_every or output.snapshot_interval:
        rows["snapshot"] = f"{shape_text(snapshot_shape(case))}, {bytes_text(16 * prod(snapshot_shape(case)))} each"
    rows["ranks"] = fitting_counts(shape)
    if members := case.ensemble.members:
        rows["ranks"] = f"any number in all. For each member, as in the table below: {fitting_counts(shape)}"
        all_kept = bytes_text(members * checkpoint_bytes(case) * case.checkpoint.keep)
        rows["ensemble"] = f"{members} members, whose checkpoints take up to {all_kept}"
        rows |= {f"{one.ranks} rank(s)": f"{one}, if the nodes have the memory" for one in groupings}
    rows["this machine"] = f"{bytes_text(available_bytes())} of memory available"
    print(labelled(rows))
    problem, about_inputs = problem_of(case, equation), equation_warnings(case, equation)
    for initial, recipe in zip(case.initials.values(), recipes.values(), strict=True):
        about_inputs += data_warnings(case.grid, recipe.lazy, recipe.factor)
        if case.guards.resolution and initial.kind == "formula":
            problems += formula_warnings(case.grid, recipe.lazy, recipe.factor)
    problems += potential_warnings(problem, None)
    lost_order = order_warning(problem.scheme, equation, case.grid)
    for notice in filter(None, dict.fromkeys([*with_jumps_joined(about_inputs, case.grid), *problems, lost_order])):
        print(labelled({"warning": notice.text}))
    _costs(problem, decompositions)


def _costs(problem: Problem, decompositions: list[Decomposition]) -> None:
    transforms = transforms_a_step(problem)
    print(
        f"\n  {'ranks':>7}{'process grid':>15}{'memory a rank':>15}{'in all':>11}{'shared':>11}   "
        "sent by a rank in a step"
    )
    for d in decompositions:
        memory, sent = (
            memory_for(problem, d),
            traffic(problem.grid.shape, d, PRECISIONS[problem.backend.precision].transforms),
        )
        print(
            f"  {d.ranks:7}{shape_text(d.process_grid):>15}{bytes_text(memory.bytes_a_rank):>15}"
            f"{bytes_text(memory.bytes_a_rank * d.ranks):>11}{bytes_text(memory.shared.own_bytes):>11}   "
            f"{bytes_text(transforms * sent.bytes)} in {transforms * sent.exchanges} exchanges, "
            f"{transforms * sent.messages} messages"
        )
    print(
        "\n  Python and its libraries take about 130 MiB a rank more. Ranks that share a node send each other nothing."
        "\n  Instead, each of its n ranks maps the shared part of the others' memory. Sums of resident sizes count that"
        "\n  up to n times, and page tables add n/512 of it. PARALLEL_LRI_RANKS_A_NODE=1 avoids both."
    )


def _verified(path: Path) -> Checkpoint:
    checkpoint = read_checkpoint(path)
    verify(path)
    return checkpoint


def _checkpoint(checkpoint: Checkpoint) -> None:
    rows = describe(checkpoint.case) | {
        "state": f"t = {checkpoint.clock.time:g}, step {checkpoint.clock.step}",
        "format": f"version {checkpoint.format_version}, {bytes_text(checkpoint.path.stat().st_size)}",
        "written by": f"{checkpoint.written_by}; on {prod(checkpoint.process_grid)} rank(s)",
        **checkpoint.history,
        "checksums": "verified",
    }
    print(f"{checkpoint.path}\n{labelled(rows)}")


def _last_row(results: Results) -> dict[str, str]:
    if not len((columns := results.diagnostics).get("step", ())):
        return {}
    names = [name for name in ("step", "time", "mass", "energy", COUNT) if name in columns]
    last = ", ".join(f"{name} {columns[name][-1]:.12g}" for name in names)
    return {"diagnostics": f"{len(columns['step'])} rows; the last has {last}"}


def _spectra(results: Results) -> dict[str, str]:
    times = list(results.spectra)
    return {"spectra": f"{len(times)}, up to t = {times[-1]:g}"} if times else {}


def _ensemble(results: Results) -> None:
    case, directory, failures = build(results.case), RunDirectory(results.directory), results.failures
    statuses, problems = [], []
    for number in range(case.ensemble.members or 0):
        member = directory.member(number)
        status = status_of(number, member, case, newest_readable(member))
        statuses.append(replace(status, stage=Stage.FAILED) if number in failures else status)
        for path in member.checkpoints():
            try:
                _verified(path)
            except InputError as error:
                if path.exists():  # or a running job has just pruned it
                    problems.append(str(error))
    rows = describe(case) | _last_row(results) | _spectra(results) | {"members": counts_text(statuses)}
    rows |= {f"member {number}": f"failed: {cause}" for number, cause in islice(failures.items(), MOST_LISTED)}
    print(f"{results.directory}\n{labelled(rows)}")
    if problems:
        raise InputError(f"{len(problems)} checkpoint(s) are unusable: {'; '.join(problems[:MOST_LISTED])}")
    state = "not finished; it can continue" if any(one.has_steps_left for one in statuses) else "finished"
    state += f", but {len(failures)} member(s) failed" if failures else ""
    print(labelled({"checkpoints": "verified", "state": state}))


def _run(results: Results) -> None:
    case = build(results.case)
    rows = describe(case) | _last_row(results) | _spectra(results)
    rows["snapshots"] = str(len(results.snapshots))
    print(f"{results.directory}\n{labelled(rows)}")
    state, problems, origin = "no checkpoint yet", [], {}
    for path in results.checkpoints:
        try:
            clock = (checkpoint := _verified(path)).clock
        except InputError as error:
            if path.exists():  # or a running job has just pruned it
                problems.append(str(error))
                print(labelled({"checkpoint": f"{path.name}, UNUSABLE"}))
            continue
        print(labelled({"checkpoint": f"{path.name}, t = {clock.time:g}, verified"}))
        origin = {"written by": checkpoint.release, **checkpoint.history}
        done = checkpoint.finishes(case)
        state = "finished" if done else f"not finished; it can continue from t = {clock.time:g}"
    for path in RunDirectory(results.directory).damaged():
        print(labelled({"set aside": path.name}))
    if problems:
        raise InputError("; ".join(problems))
    print(labelled(origin | {"state": state}))
