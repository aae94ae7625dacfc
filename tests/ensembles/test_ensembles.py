"""Ensembles in one process: their members, their averages, and what may be done to their directories."""

import errno
import gc
import os
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import PolyCollection

import parallel_lri as lri
from parallel_lri.case.casefile import load
from parallel_lri.cli.main import main
from parallel_lri.ensembles.groups import choose_grouping
from parallel_lri.storage import lock

from support.ensembles import LINE, assert_same_averages, member, roster
from support.runs import Interruption, assert_same_run, case, case_file, checkpoints, contents, flip_bit, heard, stored

FORCED = {"equation__forcing": {"amplitude": "0.1 * (k < 3)", "seed": 11}, "equation__dissipation": "0.01 * k^2"}


def ensemble(members=3, **changes):
    return case(**LINE | changes, ensemble__members=members)


def assert_averages(mean, error, samples):
    size = np.max(np.abs(samples))
    assert mean == pytest.approx(np.mean(samples, axis=0), abs=1e-14 * size)
    assert error == pytest.approx(np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples)), abs=1e-14 * size)


@pytest.mark.parametrize(
    "changes",
    [
        {"time__scheme": "lri2-merged", "output__snapshot_every": 8, "output__extras": ["flux", "energies"]},
        {**FORCED, "time__scheme": "strang"},
        {**FORCED, "equation__absorption": "0.1 * cos(x)^2", "time__adaptive": 0.004},
        {
            "initial__kind": "ground_state",
            "initial__mass": 1,
            "initial__noise": 1e-3,
            "equation__potential": "2000 * cos(x)",
            "time__scheme": "strang",
        },
    ],
    ids=["merged", "forced", "absorbed", "ground-state"],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the checkpoints hold the warnings, which must agree too
def test_a_member_equals_its_single_run(changes):
    changes = LINE | changes
    lri.run(ensemble(**changes), {"initial.seed": 3})
    seeds = {"initial.seed": 5} | ({"equation.forcing.seed": 13} if "equation__forcing" in changes else {})
    lri.run(case(**changes), seeds | {"output.directory": "single"})
    assert_same_run(member(2), "single")
    assert not np.array_equal(lri.open_run(member(1)).field(), lri.open_run(member(2)).field())


def test_every_column_has_its_mean_and_standard_error():
    outcome = lri.run(ensemble(6, **FORCED, output__extras="flux", output__norms=1.5))
    assert (outcome.finished, outcome.step, outcome.time) == (True, 20, 0.1)
    results = lri.open_run("run")
    singles, means = [lri.open_run(path) for path in results.members], results.diagnostics
    assert means["members"].tolist() == [6] * 8 and means["step"].tolist() == [0, 3, 6, 9, 12, 15, 18, 20]
    for name in singles[0].diagnostics.keys() - {"step", "time"}:
        assert_averages(means[name], means[f"{name}_error"], [single.diagnostics[name] for single in singles])
    for name in "mass", "mass_flux":
        assert list(results.spectra_of(name)) == list(singles[0].spectra)
        for time, (k, mean) in results.spectra_of(name).items():
            assert k.tolist() == list(range(17))
            samples = [single.spectra_of(name)[time][1] for single in singles]
            assert_averages(mean, results.spectra_of(f"{name}_error")[time][1], samples)
    with pytest.raises(lri.InputError, match="Open one of its members"):
        results.field()


def test_adaptive_members_are_averaged_at_common_times():
    lri.run(ensemble(4, time__adaptive=0.002, initial__distribution="gaussian", output__diagnostics_every=1))
    results = lri.open_run("run")
    means, singles = results.diagnostics, [lri.open_run(path).diagnostics for path in results.members]
    assert len({len(single["time"]) for single in singles}) > 1
    assert means["time"][-1] == 0.1 and (means["members"] == 4).all()
    samples = [np.interp(means["time"], single["time"], single["kinetic"]) for single in singles]
    assert_averages(means["kinetic"], means["kinetic_error"], samples)


def test_a_member_that_ends_early_counts_only_until_then():
    lri.run(ensemble(6, time__end=0.5, output__diagnostics_every=1, output__directory="whole"))
    peaks = np.array([lri.open_run(member(n, "whole")).diagnostics["max_abs"] for n in range(6)])
    limit = np.median(peaks.max(axis=1))
    with heard() as texts:
        assert lri.run(ensemble(6, time__end=0.5, time__stop_at_max_abs=limit, output__diagnostics_every=1)).finished
    assert len(texts) == 1 and "ended 3 of 6 members early" in texts[0]
    there = np.cumsum(peaks >= limit, axis=1) - (peaks >= limit) == 0
    means = lri.open_run("run").diagnostics
    assert (means["members"] == there.sum(axis=0)).all()
    assert means["max_abs"] == pytest.approx(np.mean(peaks, axis=0, where=there), rel=1e-13)


def test_more_members_and_a_later_end_give_the_unbroken_ensemble():
    lri.run(ensemble(3, **FORCED, time__end=0.15, output__directory="unbroken"))
    lri.run(ensemble(2, **FORCED))
    shutil.move("run", "moved")
    assert lri.restart("moved", {"ensemble.members": 3, "time.end": 0.15}).finished
    assert_same_averages("moved", "unbroken")
    assert_same_run(member(1, "moved"), member(1, "unbroken"))
    before = contents("moved")
    assert lri.restart("moved").finished and contents("moved") == before


def test_a_broken_off_ensemble_can_be_read_and_resumed():
    def crash(solver):
        if (solver.member, solver.steps) == (1, 13):
            raise Interruption

    lri.run(ensemble(output__directory="unbroken"))
    with pytest.raises(Interruption):
        lri.run(ensemble(), callback=crash)
    with (member(1) / "spectra.csv").open("a") as file:
        file.write("14,0.07,0.0,1.0\n14,0.07,1.0,0.")
    results = lri.open_run("run")
    assert results.diagnostics["members"].tolist() == [2, 2, 2, 2, 2, 1, 1, 1]
    assert [counts[0] for _, counts in results.spectra_of("members").values()] == [2, 2, 1, 1]
    assert np.isnan(results.diagnostics["mass_error"][-1])
    assert "members in the averages" in [ax.get_title() for ax in results.plot().axes]
    lri.run(ensemble(), resume=True)
    assert_same_averages("run", "unbroken")


def blow_up_member_one(solver):
    if (solver.member, solver.steps) == (1, 7):
        solver.set(1e20)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_failed_member_is_counted_left_out_and_tried_again_only_with_other_steps(capsys):
    with pytest.raises(lri.NumericalError, match=r"1 of 3 members failed, and the averages leave out member 1\."):
        lri.run(ensemble(), callback=blow_up_member_one)
    results = lri.open_run("run")
    assert list(results.failures) == [1] and [row["state"] for row in roster()] == ["finished", "failed", "finished"]
    means = results.diagnostics
    assert (means["members"] == 2).all()
    assert_averages(
        means["energy"], means["energy_error"], [lri.open_run(member(n)).diagnostics["energy"] for n in (0, 2)]
    )
    assert main(["info", "run"]) == 0 and "2 finished, 1 failed" in capsys.readouterr().out
    with pytest.raises(lri.NumericalError, match="1 of 4 members failed"):
        lri.restart("run", {"ensemble.members": 4})
    with heard() as texts:
        lri.restart("run", {"time.step": 0.0025})
    assert any("mix runs with different steps" in text for text in texts)
    assert lri.open_run(member(1)).diagnostics["step"][-1] == 40  # from t = 0
    assert results.failures == {} and (results.diagnostics["members"] == 4).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_damaged_checkpoints_cost_only_their_member():
    lri.run(ensemble())
    for path in checkpoints(member(0)):
        flip_bit(path, path.read_bytes().index(stored(path).tobytes()))
    with pytest.raises(
        lri.InputError, match=r"leave out member 0\..*is damaged.*remove \S*0000 to run that member again"
    ):
        lri.restart("run", {"time.end": 0.15})
    assert lri.open_run("run").diagnostics["members"][-1] == 2 and len(checkpoints(member(0))) == 2


def test_a_members_checkpoint_is_named_only_after_its_files_are_synced(monkeypatch):
    synced, sync = [], os.fsync

    def noting(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        if path.match("0001/spectra.csv"):
            raise OSError(errno.EIO, "")
        synced.append((path, bool(checkpoints(member(0)))))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", noting)
    with heard(), pytest.raises(lri.StorageError, match=r"cannot write .*0001/spectra.csv"):
        lri.run(ensemble(checkpoint__every=0))
    early = [path for path, is_named in synced if not is_named]
    for pattern in "0000", "0000/case.toml", "0000/diagnostics.csv", "0000/spectra.csv", "0000/checkpoints/.*partial*":
        assert any(path.match(pattern) for path in early)
    assert checkpoints(member(0)) and not checkpoints(member(1))
    monkeypatch.setattr(os, "fsync", sync)
    assert lri.restart("run").finished and not list(Path("run").rglob(".*"))


@pytest.mark.parametrize(
    ("failing", "pattern"), [(0, "0000/checkpoints/.*partial*"), (1, "0001/spectra.csv"), (2, "0002/diagnostics.csv")]
)
def test_a_failed_sync_fails_that_member_alone(monkeypatch, failing, pattern):
    sync = os.fsync

    def faulty(descriptor):
        if Path(f"/proc/self/fd/{descriptor}").readlink().match(pattern):
            raise OSError(errno.EIO, "")
        sync(descriptor)

    lri.run(ensemble(checkpoint__every=0, output__directory="sound"))
    monkeypatch.setattr(os, "fsync", faulty)
    with heard(), pytest.raises(lri.StorageError, match=rf"1 of 3 members failed.* member {failing}, cannot write"):
        lri.run(ensemble(checkpoint__every=0))
    assert [row["state"] for row in roster()] == ["failed" if n == failing else "finished" for n in range(3)]
    assert Path("run/diagnostics.csv").exists() and not list(Path("run").rglob(".*partial*"))
    rows = lri.open_run("run").diagnostics
    others = [lri.open_run(member(n, "sound")).diagnostics["energy"] for n in range(3) if n != failing]
    assert_averages(rows["energy"], rows["energy_error"], others)
    monkeypatch.setattr(os, "fsync", sync)
    lri.restart("run")
    assert_same_averages("run", "sound")


def test_a_warning_comes_once_for_all_members(capsys):
    with heard() as texts:
        lri.run(ensemble(time__step=0.05, equation__nonlinearity=-20, time__scheme="strang"))
    assert len([text for text in texts if "too large for these data" in text]) == 1
    lri.restart("run", verbose=True)
    worst = np.argmax([lri.open_run(member(n)).diagnostics["max_abs"][0] for n in range(3)])
    assert f"in 3 of 3 members, at worst in member {worst}: the step is too large for these" in capsys.readouterr().out


def test_what_would_lose_or_spoil_results_is_refused_and_changes_nothing():
    np.save("V.npy", np.ones(32))
    tables = ensemble(equation__potential={"path": "V.npy"})
    lri.run(tables)
    lri.run(case(**LINE, output__directory="single"))
    before = contents(".")
    attempts = {
        "already holds results": lambda: lri.run(tables),
        "would drop the results of member 2": lambda: lri.restart("run", {"ensemble.members": 2}),
        "needs ensemble.members": lambda: lri.restart("run", {"ensemble.members": None}),
        "is before member 0's t": lambda: lri.restart("run", {"time.end": 0.05}),
        "initial.seed was 3, now 4": lambda: lri.run(tables, {"initial.seed": 4}, resume=True),
        "must share one grid": lambda: lri.restart("run", {"grid.shape": 64}),
        "restart the copy": lambda: lri.restart("run", {"output.directory": "other"}),
        "holds an ensemble": lambda: lri.run(case(**LINE), resume=True),
        "holds a single run": lambda: lri.run(tables, {"output.directory": "single"}, resume=True),
        "cannot turn into an ensemble": lambda: lri.restart("single", {"ensemble.members": 2}),
        "nothing in the case is random": lambda: lri.run(tables, {"initial.kind": "rough"}, overwrite=True),
        "missing.npy": lambda: lri.run(tables, {"equation.potential.path": "missing.npy"}, overwrite=True),
    }
    for complaint, attempt in attempts.items():
        with pytest.raises(lri.InputError, match=complaint):
            attempt()
        assert contents(".") == before
    np.save("V.npy", np.zeros(32))
    with pytest.raises(lri.InputError, match="need the file as it was"):
        lri.restart("run", {"ensemble.members": 4})
    shutil.rmtree(member(1) / "checkpoints")
    with pytest.raises(lri.InputError, match="0001 holds results, but no checkpoint"):
        lri.restart("run")
    shutil.rmtree("run/members")
    with pytest.raises(lri.InputError, match="no members to resume"):
        lri.restart("run")
    assert Path("run/diagnostics.csv").read_bytes() == before[Path("run/diagnostics.csv")]


def test_overwriting_removes_the_members_and_nothing_else():
    lri.run(ensemble())
    (member(2) / "notes.txt").write_text("mine")
    lri.run(ensemble(1, initial__seed=9), overwrite=True)
    assert [str(path) for path in contents("run/members") if path.parts[0] != "0000"] == ["0002/notes.txt"]
    assert (lri.open_run("run").diagnostics["members"] == 1).all()
    lri.run(case(**LINE), overwrite=True)
    assert list(contents("run/members")) == [Path("0002/notes.txt")] and not Path("run/members.csv").exists()


def test_a_member_can_be_restarted_alone_but_not_while_its_ensemble_runs():
    lri.run(ensemble(time__end=0.09))
    before = lri.open_run("run").diagnostics
    for holder, other in (Path("run"), member(0)), (member(0), Path("run")):
        held = lock.Lock(holder)
        with pytest.raises(lri.InputError, match="another job"):
            lri.restart(other, {"time.end": 0.15})
        held.release()
    assert lri.restart(member(0), {"time.end": 0.15}).time == 0.15
    with pytest.warns(RuntimeWarning, match=r"interpolated linearly in spectra\.csv"):  # it has lost the one at the end
        lri.restart("run")
    np.testing.assert_equal(lri.open_run("run").diagnostics, before)


def test_a_rank_that_was_suspended_finds_out_that_its_lock_is_lost(monkeypatch):
    first = lock.Lock(Path())
    witness = lock.Witness(Path(), first.name)
    monkeypatch.setattr(lock, "SILENT_BEATS", 0)
    witness.confirm()
    first.release()
    second = lock.Lock(Path())
    with pytest.raises(lri.StorageError, match="another job took over"):
        witness.confirm()
    second.release()


def test_a_column_that_some_members_lack_is_left_blank():
    lri.run(ensemble(2))
    with pytest.warns(RuntimeWarning, match="averaged only where every member has it"):
        lri.restart("run", {"ensemble.members": 3, "time.end": 0.15, "output.norms": 1})
    means = lri.open_run("run").diagnostics
    assert (np.isnan(means["norm_h1"]) == (means["time"] <= 0.1)).all() and (means["members"] == 3).all()


def test_rows_that_are_missing_or_at_other_times_do_not_pass_in_silence():
    lri.run(ensemble(2))
    with heard() as texts:
        lri.restart("run", {"ensemble.members": 3, "output.diagnostics_every": 0})
        lri.restart("run", {"time.step": 0.0025, "time.end": 0.11})
    assert "interpolated linearly in diagnostics.csv" in texts[0]
    with heard() as texts:
        lri.restart("run")
    assert any("time.step was changed at t = 0.1" in text for text in texts)
    (rows := member(1) / "diagnostics.csv").write_text("".join(rows.read_text().splitlines(keepends=True)[:3]))
    with pytest.raises(lri.InputError, match=r"0001/diagnostics.csv lacks rows .* remove \S*0001 to run that member"):
        lri.restart("run", {"time.end": 0.2})


def test_every_member_starts_from_the_same_file():
    def rewrite(solver):
        np.save("u.npy", np.full(32, 2 + 0j))

    np.save("u.npy", np.full(32, 1 + 0j))
    tables = ensemble(2, initial__kind="file", initial__path="u.npy", initial__noise="0.01 * (k < 2)")
    with pytest.raises(lri.InputError, match=r"leave out member 1.*initial data now holds other values"), heard():
        lri.run(tables, callback=rewrite)
    with pytest.raises(
        lri.InputError, match=r"^the case differs .*initial\.path, .* now holds other values.*yet to start"
    ):
        lri.restart("run")
    np.save("u.npy", np.full(32, 1 + 0j))
    assert lri.restart("run").finished


def test_a_foreign_run_among_the_members_is_not_averaged_after_a_kill():
    lri.run(ensemble(2))
    lri.run(case(**LINE, equation__nonlinearity=-3, initial__seed=4, output__directory="other"))
    shutil.rmtree(member(1))
    shutil.move("other", member(1))
    Path("run/diagnostics.csv").unlink()
    with pytest.raises(lri.InputError, match=r"0001 is not member 1 of this ensemble: equation.nonlinearity was -3"):
        lri.open_run("run").to_xarray()


def test_an_own_scheme_steps_every_member():
    def free(u_hat, s):
        return s.flow(s.tau) * u_hat

    lri.run(ensemble(2, equation__nonlinearity=0), scheme=free)
    start = lri.Solver(lri.Grid(32), step=1)
    start.set("random", regularity=2, seed=4)
    exact = np.exp(-0.1j * np.fft.fftfreq(32, 1 / 32) ** 2) * start.gather(fourier=True)
    assert lri.open_run(member(1)).field(fourier=True) == pytest.approx(exact, abs=1e-13)


def test_the_sheet_has_bands_of_one_standard_error():
    lri.run(ensemble(initial__distribution="gaussian", output__extras=["flux", "energies", "widths"]))
    results = lri.open_run("run")
    axes = {ax.get_title().partition(";")[0]: ax for ax in results.plot().axes}
    for title in "spectrum", "norm growth", "kinetic energy", "flux of mass to higher modes", "centre of mass":
        assert len([band for band in axes[title].collections if isinstance(band, PolyCollection)]) >= 1
    assert len(axes["kinetic energy"].lines) == 3
    (band,), means = axes["peak amplitude"].collections, results.diagnostics
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(max(means["max_abs"] + means["max_abs_error"]))


@pytest.mark.filterwarnings("ignore:the reference")
def test_a_study_of_an_ensemble_takes_its_first_member():
    with pytest.warns(RuntimeWarning, match="only member 0"):
        study = lri.converge(ensemble(), steps=[0.02], reference_step=0.01)
    assert study.points[0].errors == lri.converge(case(**LINE), steps=[0.02], reference_step=0.01).points[0].errors


@pytest.mark.parametrize(
    ("shape", "members", "ranks", "fewest", "asked", "groups"),
    [
        (64, 200, 7, 1, None, (7, 1)),
        (64, 3, 7, 1, None, (3, 1)),
        ([64, 64], 200, 8, 1, None, (8, 1)),
        ([64, 64], 2, 8, 1, None, (2, 4)),
        ([64, 64], 200, 8, 3, None, (2, 4)),
        ([64, 64], 100, 127, 1, None, (63, 2)),
        ([64, 64], 200, 7, 1, 2, (3, 2)),
        ([64, 64], 200, 3, 1, 4, (1, 3)),
    ],
)
def test_groups_are_as_small_as_memory_and_idleness_allow(shape, members, ranks, fewest, asked, groups):
    loaded = load(ensemble(members, grid__shape=shape, ensemble__ranks=asked))
    grouping = choose_grouping(loaded, ranks, holds=lambda size: size >= fewest)
    assert (grouping.count, grouping.size) == groups


def test_info_sizes_an_ensemble(capsys):
    assert main(["info", case_file(**LINE, ensemble__members=5), "--ranks", "8"]) == 0
    assert "5 at a time, each on 1 rank; 3 of the 8 ranks idle" in capsys.readouterr().out


@pytest.mark.parametrize("changes", [{}, FORCED], ids=["free", "forced"])
def test_memory_does_not_grow_with_the_members(changes):
    held = {}

    def measure(solver):
        if solver.member in (2, 6):
            gc.collect()
            held[solver.member] = tracemalloc.get_traced_memory()[0]
        elif solver.member == 1:
            tracemalloc.start()

    try:
        lri.run(ensemble(7, **changes, grid__shape=4096, time__step=1e-5, time__end=1e-5), callback=measure)
    finally:
        tracemalloc.stop()
    assert held[6] - held[2] < 16 * 4096  # one field
