"""Signals and deadlines while a job reads, compiles, searches for a ground state, or averages."""

import signal
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import pytest
import tomli_w

import parallel_lri as lri
from parallel_lri.analysis import averages
from parallel_lri.foundations import interruptions
from parallel_lri.runs.stopping import Job, Stopping

from support.launch import PROGRAM, cli, finish, mpirun, started
from support.runs import Interruption, assert_same_run, case, contents, flip_bit, heard

SEARCH = Path("run/checkpoints/ground-state-search.h5")
TRAPPED = {
    "grid": {"shape": [32], "length": 12, "origin": "centre"},
    "equation": {"nonlinearity": -5, "potential": "x^2"},
    "initial": {"kind": "ground_state", "mass": 1, "noise": 1e-6},
    "time": {"step": 1e-3, "end": 0.01, "scheme": "strang"},
    "output": {"directory": "run"},
}
ENSEMBLE = TRAPPED | {"ensemble": {"members": 3}}


def deciding(monkeypatch, decision):
    """`decision(n)` answers the nth question of whether to checkpoint or to stop."""
    questions = count(1)
    monkeypatch.setattr(Stopping, "decide", lambda self: decision(next(questions)))


def stopped(tables=TRAPPED, **options):
    with pytest.MonkeyPatch.context() as monkeypatch:
        deciding(monkeypatch, lambda n: (False, "it is late" if n == 5 else None))
        outcome = lri.run(tables, **options)
    assert (outcome.finished, outcome.step) == (False, 0) and SEARCH.exists()


def test_a_search_goes_on_at_each_restart(monkeypatch):
    lri.run(TRAPPED, {"output.directory": "unbroken"})
    deciding(monkeypatch, lambda n: (False, None if n % 6 else "it is late"))
    legs = [lri.run(TRAPPED)]
    with pytest.raises(lri.InputError, match="search for a ground state has not ended"):
        lri.open_run("run")
    assert "it can continue the search" in cli("info", "run").stdout
    with pytest.raises(lri.InputError, match="--resume"):
        lri.run(TRAPPED)
    while not legs[-1].finished:
        legs.append(lri.restart("run") if len(legs) % 2 else lri.run(TRAPPED, resume=True))
        assert len(legs) < 20
    assert [leg.step for leg in legs[:3]] == [0] * 3 and not SEARCH.exists()
    assert_same_run("run", "unbroken")


@pytest.mark.parametrize("in_the_steps", [False, True])
def test_a_kill_loses_only_the_work_since_the_search_was_saved(monkeypatch, in_the_steps, capsys):
    def die(*_):
        raise Interruption

    lri.run(TRAPPED, {"output.directory": "unbroken"})
    with monkeypatch.context() as patch, pytest.raises(Interruption):
        deciding(patch, lambda n: die() if n == 20 and not in_the_steps else (n == 15, None))
        lri.run(TRAPPED, callback=die)
    lri.restart("run", verbose=True)
    printed = capsys.readouterr().out
    assert "Taking up" in printed and "10: " not in printed.partition("check 1")[0]
    assert in_the_steps == ("ground state, iteration" not in printed)
    assert_same_run("run", "unbroken")


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"grid.shape": 48}, "grid.shape"), ({"time.precision": "mixed"}, "time.precision"), (None, "damaged")],
)
def test_a_search_that_no_longer_serves_starts_again(change, cause):
    lri.run(TRAPPED, {"output.directory": "unbroken", **(change or {})})
    stopped()
    if change is None:
        flip_bit(SEARCH, offset=SEARCH.stat().st_size - 50)
    with heard() as texts:
        lri.restart("run", change)
    assert "starts again" in texts[0] and cause in texts[0]
    assert_same_run("run", "unbroken")


def test_a_search_belongs_to_its_physics_and_its_files():
    x = lri.Grid(32, 12, origin="centre").coordinates()[0]
    tables = TRAPPED | {"equation": {"nonlinearity": -5, "potential": {"path": "V.npy"}}}
    np.save("V.npy", x**2)
    stopped(tables)
    with pytest.raises(lri.InputError, match="nonlinearity"):
        lri.restart("run", {"equation.nonlinearity": -6})
    np.save("V.npy", 2 * x**2)
    with pytest.warns(RuntimeWarning, match="the file of the potential has changed"):
        lri.restart("run")
    lri.run(tables, {"output.directory": "unbroken"})
    assert_same_run("run", "unbroken")


@pytest.mark.parametrize("tables", [TRAPPED, ENSEMBLE], ids=["single", "ensemble"])
def test_a_stopped_search_replaces_what_it_was_told_to_overwrite(tables):
    lri.run(tables, {"output.directory": "unbroken"})
    lri.run(tables, {"equation.nonlinearity": -1})
    stopped(tables, overwrite=True)
    assert lri.restart("run").finished and not SEARCH.exists()
    assert Path("run/diagnostics.csv").read_text() == Path("unbroken/diagnostics.csv").read_text()


@pytest.mark.parametrize("members", [{}, {"ensemble": {"members": 2, "ranks": 1}}], ids=["single", "ensemble"])
def test_a_signal_stops_a_search_on_two_ranks(members):
    plane = {"grid": {"shape": [24, 24], "length": 10, "origin": "centre"}}
    trap = {"equation": {"dispersion": 0.5, "nonlinearity": -10, "potential": "(x^2 + 1.1 * y^2) / 2"}}
    rotating = {"initial": TRAPPED["initial"] | {"rotation": 0.3}, "guards": {"resolution": False}}
    Path("case.toml").write_text(tomli_w.dumps(TRAPPED | plane | trap | rotating | members))
    with started([*mpirun(2), *PROGRAM, "run", "case.toml"]) as process:
        assert "iteration 0" in process.stdout.readline()
        process.send_signal(signal.SIGUSR1)
        assert "in the search for the ground state because SIGUSR1" in finish(process, 75).stdout
    assert "Taking up the search" in cli("restart", "run", ranks=2).stdout
    cli("run", "case.toml", "--set", "output.directory=unbroken", ranks=2)
    assert Path("run/diagnostics.csv").read_text() == Path("unbroken/diagnostics.csv").read_text()


@pytest.mark.parametrize("phase", ["LOOP_SECONDS", "SET_UP_SECONDS"])
@pytest.mark.parametrize("members", [{}, {"ensemble__members": 2}], ids=["single", "ensemble"])
def test_long_reading_or_compiling_is_given_up_with_nothing_changed(monkeypatch, phase, members, capsys):
    np.savetxt("u.txt", np.ones(16))
    tables = case(grid__shape=16, **members) | {"initial": {"kind": "file", "path": "u.txt", "noise": 1e-3}}
    directory = lri.run(tables).directory
    before = contents(directory)
    monkeypatch.setattr(interruptions, phase, 0)
    monkeypatch.setattr(Job, "reason", lambda self: "SIGTERM was received")
    assert not lri.run(tables, overwrite=True, verbose=True).finished
    if phase == "LOOP_SECONDS" or not members:  # a member that is resumed compiles with its first step
        assert not lri.restart(directory, {"time.end": 1}).finished
    assert "before the first step because SIGTERM" in capsys.readouterr().out and contents(directory) == before


@pytest.mark.parametrize("name", ["u.txt", "u.npy", "u.h5"])
@pytest.mark.parametrize("key", ["initial", "potential"])
def test_a_stop_at_any_point_of_the_reading_is_no_fault_of_the_file(monkeypatch, name, key):
    np.savetxt("u.txt", np.ones(16))
    np.save("u.npy", np.ones(16))
    with h5py.File("u.h5", "w") as file:
        file["u"] = np.ones(16)
    files = {"initial": {"kind": "file", "path": name}} if key == "initial" else {"equation": {key: {"path": name}}}
    monkeypatch.setattr(interruptions, "LOOP_SECONDS", 0)
    for patience in count():
        questions = count()
        monkeypatch.setattr(
            Job, "reason", lambda _, n=patience, asked=questions: "it is late" if next(asked) == n else None
        )
        if lri.run(
            case(grid__shape=16, initial__regularity=4, time__end=0.01, guards__resolution=False) | files
        ).finished:
            break
    assert patience > 1


def test_long_averaging_is_left_to_the_next_job(monkeypatch):
    lri.run(ENSEMBLE, {"output.directory": "unbroken"})
    with monkeypatch.context() as patch:
        patch.setattr(averages, "LONG_SECONDS", 0)
        assert not lri.run(
            ENSEMBLE, callback=lambda _: patch.setattr(Job, "reason", lambda self: "of a signal")
        ).finished
    assert not Path("run/diagnostics.csv").exists() and lri.restart("run").finished
    assert Path("run/diagnostics.csv").read_text() == Path("unbroken/diagnostics.csv").read_text()
