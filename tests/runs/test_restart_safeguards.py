"""Corners of a restart in which a small slip in the source would change the answer, or lose a run's files."""

import re
import shutil
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.storage import writer
from parallel_lri.storage.checkpoint import read_checkpoint

from support import oracle
from support.oracle import assert_close, noise
from support.runs import (
    Interruption,
    assert_same_run,
    case,
    checkpoints,
    contents,
    crash,
    final,
    heard,
    steps_of,
    stored,
)

POINTS = 16


def small(**changes):
    return case(grid__shape=POINTS, **changes)


def interrupt(*_, **options):
    raise Interruption


@oracle.UNGUARDED
def test_a_checkpoint_gives_back_every_part_of_the_progress():
    np.save("v.npy", 200 * noise((POINTS,)).real)  # large enough for a warning
    terms = {"equation__potential": {"path": "v.npy"}, "equation__forcing": "0.01"}
    seen = []
    lri.run(
        small(time__scheme="lri2-merged", time__end=0.04, **terms),
        callback=lambda solver: seen.append(deepcopy(solver._evolution.progress)),
    )
    last = seen[-1]
    assert last.last_step and (last.budget.opening or last.budget.pending) and last.guards.alarms and last.fingerprints
    stored, rows = read_checkpoint(checkpoints()[-1]).progress, lri.open_run("run").diagnostics
    assert stored.budget.complete == pytest.approx({name: rows[name][-1] for name in last.budget.totals}, rel=1e-12)
    assert replace(stored, budget=replace(stored.budget, complete={})) == last


def test_a_drift_that_shows_only_at_the_end_is_told_and_does_not_reach_the_checkpoint(capsys):
    def drifts_told():
        return re.findall(r"  warning +by t = (\S+) the mass has drifted", capsys.readouterr().out)

    tables = case(time__scheme="lri1", time__step=0.05, time__end=0.45, output__diagnostics_every=0)
    lri.run(tables, verbose=True)
    assert drifts_told() == ["0.45"]
    lri.restart("run", {"time.end": 0.5}, verbose=True)
    assert drifts_told() == ["0.5"]


def test_a_restart_that_stops_adapting_is_told_that_its_step_is_too_large():
    constant = {"initial__kind": "formula", "initial__expression": "20", "time__scheme": "strang"}
    lri.run(small(time__adaptive=0.5, time__end=0.01, **constant))
    with heard() as texts:
        lri.restart("run", {"time.adaptive": None, "time.end": 0.02})
    assert any("step * |lambda| * max|u|^2 = 2," in text for text in texts)


def test_a_restart_in_double_precision_evaluates_the_potential_anew():
    lri.run(small(equation__potential="cos(x)", time__precision="single", time__end=0.02))
    u, (x,) = np.fft.ifft(final(), norm="forward"), oracle.points((POINTS,))
    lri.restart("run", {"time.precision": "double", "time.end": 0.04})
    assert_close(lri.open_run("run").field(), oracle.solve("lri2", u, [0.01] * 2, -0.5, V=np.cos(x)))


def test_a_restart_on_a_finer_grid_evaluates_the_potential_anew():
    lri.run(small(equation__potential="abs(sin(x))", time__end=0.02))
    lri.restart("run", {"grid.shape": 24, "time.end": 0.03})
    assert_close(stored(checkpoints()[-1], "potential"), abs(np.sin(*oracle.points((24,)))))


def test_a_restart_that_begins_to_dealias_drops_the_outer_modes_and_measures_drifts_from_there(capsys):
    lri.run(small(time__end=0.02))
    lri.restart("run", {"grid.dealias": 0.5, "time.end": 0.03}, verbose=True)
    assert np.array_equal(final() != 0, abs(np.fft.fftfreq(POINTS, 1 / POINTS)) < 4)
    assert capsys.readouterr().out.count("since t = 0.02") == 2


@pytest.mark.parametrize(("key", "value"), [("grid.origin", 1), ("grid.dealias", 0.5), ("initial.path", "other/u.npy")])
def test_resume_refuses_another_origin_cut_or_file_of_the_same_name(key, value):
    Path("other").mkdir()
    for seed, path in enumerate(["u.npy", "other/u.npy"]):
        np.save(path, noise((POINTS,), seed) / 9)
    crash(tables := small(initial__kind="file", initial__path="u.npy"), 7)
    with pytest.raises(lri.InputError, match=f"differs from the run it would continue: {key} was"):
        lri.run(tables, {key: value}, resume=True)


def test_resume_does_not_replace_the_results_of_another_case_that_never_reached_a_checkpoint():
    crash(small(), 4)
    before = contents("run")
    with pytest.raises(lri.InputError, match=r"equation\.nonlinearity was -0\.5, now 1"):
        lri.run(small(equation__nonlinearity=1), resume=True)
    assert contents("run") == before


def test_a_run_that_was_killed_just_after_its_first_checkpoint_is_not_taken_for_one_without():
    crash(small(), 6)
    Path("run/.no-checkpoint-yet").touch()  # as if the kill had come before its removal
    crash(small(), 9, resume=True)
    shutil.rmtree("run/checkpoints")
    with pytest.raises(lri.InputError, match="holds results, but no checkpoint"):
        lri.run(small(), resume=True)


def test_a_branch_with_another_scheme_can_be_restarted_from_its_first_step():
    lri.run(small(time__scheme="lri2-merged", time__end=0.05))
    u = lri.open_run("run").field()
    with pytest.raises(Interruption):
        lri.restart("run", {"output.directory": "new", "time.scheme": "strang", "time.end": 0.08}, callback=interrupt)
    shutil.rmtree("run")
    lri.restart("new")
    assert_close(lri.open_run("new").field(), oracle.solve("strang", u, [0.01] * 3, -0.5))


def test_a_checkpoint_that_does_not_read_back_displaces_none(monkeypatch):
    lri.run(small(time__end=0.1, checkpoint__keep=2))
    before, right = contents("run/checkpoints"), writer.checksum
    monkeypatch.setattr(writer, "checksum", lambda values, box, shape: right(values, box, shape) + (shape == (POINTS,)))
    with pytest.raises(lri.StorageError, match="does not read back as written"):
        lri.run(small(checkpoint__keep=2), resume=True)
    assert contents("run/checkpoints") == before and steps_of(checkpoints()) == [5, 10]


def test_an_overwrite_that_is_cut_short_leaves_no_checkpoint_without_the_results_before_it(monkeypatch):
    tables, unlink = small(output__snapshot_every=4), Path.unlink
    lri.run(tables, {"output.directory": "whole"})
    lri.run(tables, {"time.end": 0.1})
    newest = checkpoints()[-1].resolve()
    with monkeypatch.context() as patch, pytest.raises(Interruption):
        patch.setattr(
            Path, "unlink", lambda path, **options: (interrupt if path.resolve() == newest else unlink)(path, **options)
        )
        lri.run(tables, overwrite=True)
    lri.run(tables, resume=True)
    assert_same_run("run", "whole")


def test_a_restart_that_drops_a_column_keeps_its_earlier_values():
    lri.run(small(output__norms=[1], time__end=0.06))
    before = lri.open_run("run").diagnostics["norm_h1"]
    lri.restart("run", {"output.norms": [], "time.end": 0.09})
    assert np.array_equal(lri.open_run("run").diagnostics["norm_h1"], [*before, np.nan], equal_nan=True)


def test_a_row_cut_within_its_last_number_is_not_read():
    crash(small(), 9)
    rows = Path("run/diagnostics.csv")
    rows.write_text(rows.read_text()[:-9])
    assert lri.open_run("run").diagnostics["step"].tolist() == [0, 3, 6]
