"""What happens to the files of a run when it is run again, resumed or restarted."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import parallel_lri as lri

from support import oracle
from support.oracle import assert_close, noise
from support.runs import assert_same_run, case, checkpoints, contents, crash, final, flip_bit, steps_of

SNAPPING = case(output__snapshot_interval=0.035)


def test_what_a_run_leaves():
    outcome = lri.run(case(time__end=0.205, output__norms=[1, 1.5]))
    assert (outcome.directory, outcome.finished, outcome.step, outcome.time) == (Path.cwd() / "run", True, 21, 0.205)
    assert sorted(map(str, contents("run"))) == [
        "case.toml",
        "checkpoints/step_000000020.h5",
        "checkpoints/step_000000021.h5",
        "diagnostics.csv",
        "spectra.csv",
    ]
    assert Path("run/diagnostics.csv").read_text().startswith("step,time,mass,energy,")
    results = lri.open_run("run")
    assert results.diagnostics["step"].tolist() == list(range(0, 22, 3))
    assert list(results.spectra) == [0, 0.07, 0.14, 0.205]
    assert results.spectra[0.205][1].sum() == pytest.approx(results.diagnostics["mass"][-1], rel=1e-13)
    weighted = (1 + sum(k**2 for k in oracle.wavenumbers((12, 10, 9)))) ** 0.75 * final()
    assert results.diagnostics["norm_h1.5"][-1] == pytest.approx((2 * np.pi) ** 1.5 * np.linalg.norm(weighted))
    lri.run("run/case.toml", {"output.directory": "again"})
    assert_same_run("again", "run")


def test_checkpoints_by_the_wall_clock():
    lri.run(case(checkpoint__every=0, checkpoint__interval=1e-9, checkpoint__keep=4))
    assert steps_of(checkpoints()) == [17, 18, 19, 20]


def test_snapshots_by_simulated_time():
    lri.run(SNAPPING)
    assert steps_of(lri.open_run("run").snapshots) == [0, 4, 7, 11, 14, 18]


@settings(max_examples=12)
@given(st.lists(st.tuples(st.integers(1, 19), st.booleans()), max_size=3, unique_by=lambda stop: stop[0]))
def test_any_sequence_of_crashes_and_extensions_equals_one_run(stops):
    lri.run(SNAPPING, {"output.directory": "whole"}, resume=True)
    shutil.rmtree("run", ignore_errors=True)
    for step, crashes in sorted(stops):
        if crashes:
            crash(SNAPPING, step, resume=True)
        else:
            lri.run(SNAPPING, {"time.end": step / 100}, resume=True)
    lri.run(SNAPPING, resume=True)
    assert_same_run("run", "whole")


def test_a_row_cut_in_half_is_dropped():
    lri.run(case(output__directory="whole"))
    crash(case(), 11)
    with Path("run/diagnostics.csv").open("a") as file:
        file.write("1")
    lri.restart("run")
    assert_same_run("run", "whole")


def test_a_restart_may_change_the_step_the_scheme_and_the_norms():
    lri.run(case(time__end=0.105))
    u = lri.open_run("run").field()
    lri.restart("run", {"time.step": 0.02, "time.scheme": "strang", "time.end": 0.175, "output.norms": 2})
    results = lri.open_run("run")
    assert_close(results.field(), oracle.solve("strang", u, [0.02, 0.02, 0.02, 0.01], -0.5))
    assert results.diagnostics["time"].tolist() == [0, 0.03, 0.06, 0.09, 0.125, 0.175]
    assert np.isnan(results.diagnostics["norm_h2"]).tolist() == [True] * 4 + [False] * 2


def test_a_checkpoint_alone_is_enough():
    np.save("u.npy", 0.3 * noise((12, 10, 9)))
    np.save("v.npy", noise((12, 10, 9), 1).real)
    tables = case(initial__kind="file", initial__path="u.npy", equation__potential={"path": "v.npy"})
    lri.run(tables, {"output.directory": "whole"})
    lri.run(tables, {"time.end": 0.1})
    checkpoints()[-1].rename("lone.h5")
    shutil.rmtree("run")
    for name in "u.npy", "v.npy":
        Path(name).unlink()
    outcome = lri.restart("lone.h5", {"time.end": 0.2})
    assert np.array_equal(final(outcome.directory), final("whole"))


def test_a_moved_run_continues_where_it_now_is():
    lri.run(case(output__directory="whole"))
    crash(case(), 12)
    Path("run").rename("moved")
    lri.restart("moved")
    assert_same_run("moved", "whole")
    assert not Path("run").exists()


def test_other_physics_is_refused_by_key():
    crash(case(), 7)
    before = contents("run")
    with pytest.raises(lri.InputError, match=r"grid.length was .*equation.nonlinearity was -0.5, now 1.*initial.seed"):
        lri.run(case(equation__nonlinearity=1, grid__length=3, initial__seed=4), resume=True)
    with pytest.raises(lri.InputError, match=r"grid.shape was .* use `restart`"):
        lri.run(case(grid__shape=[8, 8, 8]), resume=True)
    with pytest.raises(lri.InputError, match=r"equation.potential was None"):
        lri.restart("run", {"equation.potential": "x"})
    with pytest.raises(lri.InputError, match="before the checkpoint"):
        lri.restart("run", {"time.end": 0.01})
    assert contents("run") == before


def test_a_rewritten_potential_file_is_other_physics():
    np.save("v.npy", V := noise((12, 10, 9)).real)
    crash(tables := case(equation__potential={"path": "v.npy"}), 7)
    np.save("v.npy", 2 * V)
    with pytest.raises(lri.InputError, match=r"equation.potential, .* now holds other values"):
        lri.run(tables, resume=True)
    np.save("v.npy", V)
    assert lri.run(tables, resume=True).finished


def test_resume_says_what_it_does(capsys):
    for end, words in (0.1, "No checkpoint to resume from. Starting from t = 0"), (0.2, "at t = 0.1 (step 10)"):
        lri.run(case(time__end=end), resume=True, verbose=True)
        assert words in capsys.readouterr().out
    before = contents("run")
    assert lri.run(case(), resume=True, verbose=True).finished
    assert lri.restart("run", verbose=True).finished
    assert capsys.readouterr().out.count("already finished") == 2
    assert contents("run") == before


def test_only_overwrite_replaces_results_and_only_ours():
    lri.run(SNAPPING)
    theirs = ["notes.txt", "checkpoints/best.h5", "snapshots/step_000000004.png"]
    for name in theirs:
        Path("run", name).write_text("mine")
    before = contents("run")
    with pytest.raises(lri.InputError, match="already holds results"):
        lri.run(case())
    with pytest.raises(lri.InputError, match="not finite"):
        lri.run(case(equation__potential="1/x"), overwrite=True)
    with pytest.raises(lri.InputError, match="which this run would remove"):
        lri.run(case(initial__kind="file", initial__path=checkpoints()[-1]), overwrite=True)
    assert contents("run") == before
    lri.run(case(time__end=0.03), overwrite=True)
    ours = ["case.toml", "diagnostics.csv", "spectra.csv", "checkpoints/step_000000003.h5"]
    assert set(map(str, contents("run"))) == {*theirs, *ours}


def test_a_users_own_case_file_is_never_replaced():
    Path("case.toml").write_text("# mine")
    with pytest.raises(lri.InputError, match="was not written by parallel_lri"):
        lri.run(case(output__directory="."), overwrite=True)
    assert contents(".") == {Path("case.toml"): b"# mine"}


def test_a_restart_from_an_older_checkpoint_branches_unless_told_to_overwrite():
    lri.run(case(checkpoint__keep=9))
    before, older = contents("run"), checkpoints()[1]
    assert_same_run(branch := lri.restart(older).directory, "run")
    assert branch.name == "run-from-step_000000010"
    with pytest.raises(lri.InputError, match="--overwrite"):
        lri.restart(older, {"output.directory": "run"})
    assert contents("run") == before
    lri.restart(older, {"time.end": 0.12}, overwrite=True)
    assert steps_of(checkpoints()) == [5, 10, 12]
    assert lri.open_run("run").diagnostics["step"].tolist() == [0, 3, 6, 9, 12]


@pytest.mark.parametrize("size", [0, 100, 10000])
def test_a_truncated_checkpoint_is_set_aside(size):
    lri.run(case(output__directory="whole"))
    crash(case(), 17)
    newest = checkpoints()[-1]
    newest.write_bytes(newest.read_bytes()[:size])
    with pytest.warns(RuntimeWarning, match="is damaged.*Falling back to step_000000010"):
        lri.run(case(), resume=True)
    assert_same_run("run", "whole")
    assert newest.with_suffix(".h5.damaged").stat().st_size == size


def test_with_every_checkpoint_damaged_nothing_starts_from_zero():
    crash(case(), 17)
    for path in checkpoints():
        flip_bit(path)
    before = contents("run")
    for attempt in lambda: lri.run(case(), resume=True), lambda: lri.restart("run"):
        with pytest.raises(lri.InputError, match=r"every checkpoint in .* is damaged"):
            attempt()
    assert contents("run") == before


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_state_that_is_not_finite_displaces_no_checkpoint():
    with pytest.raises(lri.NumericalError):
        lri.run(case(initial__mass=1e5, checkpoint__every=1, checkpoint__keep=1, output__diagnostics_every=0))
    assert len(checkpoints()) == 1
    assert np.isfinite(final()).all()
