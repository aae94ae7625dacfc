"""A run knows its data files by their values, and not by their paths."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import parallel_lri as lri

from support import oracle
from support.ensembles import assert_same_averages
from support.runs import assert_same_run, case_file, checkpoints, contents, crash

(X,) = oracle.points((16,))
FILES = {"u.npy": 0.3 * np.exp(1j * X), "v.npy": np.cos(X)}
HERE, THERE = {"output.directory": "a/run"}, {"output.directory": "b/run"}


def project(members=None):
    """The folder a, with a case and its data."""
    Path("a").mkdir()
    for name, values in FILES.items():
        np.save(f"a/{name}", values)
    start = {"initial__kind": "file", "initial__path": "u.npy", "initial__noise": "0.01 * (k < 2)"}
    terms = {"equation__potential": {"path": "v.npy"}}
    return case_file("a/case.toml", grid__shape=16, time__end=0.1, ensemble__members=members, **start, **terms)


def copied_after_a_kill(members=None, step=7):
    crash(project(members), step, overrides=HERE)
    shutil.copytree("a", "b")


@pytest.mark.parametrize("members", [None, 2])
@pytest.mark.parametrize("step", [3, 7], ids=["before a checkpoint", "after one"])
def test_a_copied_folder_resumes(members, step):
    copied_after_a_kill(members, step)
    lri.run("a/case.toml", HERE, resume=True)
    if step == 7:  # the original is no longer needed
        np.save("a/u.npy", X)
    assert lri.run("b/case.toml", THERE, resume=True).finished
    (assert_same_averages if members else assert_same_run)("b/run", "a/run")


@pytest.mark.parametrize("members", [None, 2])
def test_resume_refuses_a_rewritten_file_wherever_it_is(members):
    lri.run(project(members), HERE)
    shutil.copytree("a", "b")
    before = contents("b/run")
    for name, key in ("u.npy", "initial.path"), ("v.npy", "equation.potential"):
        for folder in "ab":
            np.save(f"{folder}/{name}", FILES[name] * (1 + 1e-12))
        with pytest.raises(lri.InputError, match=f"{key}, .*{name}, now holds other values"):
            lri.run("a/case.toml", HERE, resume=True)
        Path("a").rename("gone")
        with pytest.raises(lri.InputError, match=f"{key} was .*a/{name}, now .*b/{name}, which holds other values"):
            lri.run("b/case.toml", THERE, resume=True)
        Path("gone").rename("a")
        for folder in "ab":
            np.save(f"{folder}/{name}", FILES[name])
    assert contents("b/run") == before


@pytest.mark.parametrize("members", [None, 2])
def test_a_restart_takes_another_path_only_to_the_same_values(members):
    copied_after_a_kill(members)
    np.save("other.npy", X)
    np.savez("same.npz", u=FILES["u.npy"])
    for path, fault in ("other.npy", "holds other values"), ("none.npy", "does not exist"):
        with pytest.raises(lri.InputError, match=f"initial.path was .* which {fault}"):
            lri.restart("b/run", {"initial.path": path})
    assert lri.restart("b/run", {"initial.path": "same.npz"}).finished


def test_without_a_fingerprint_the_initial_file_is_compared_with_the_old_one():
    copied_after_a_kill()
    with h5py.File(checkpoints("b/run")[-1], "r+") as file:
        del file.attrs["fingerprints"]
    np.save("b/u.npy", X)
    with pytest.raises(lri.InputError, match=r"initial\.path was"):
        lri.run("b/case.toml", THERE, resume=True)
    shutil.copy("a/u.npy", "b")
    assert lri.run("b/case.toml", THERE, resume=True).finished


def test_a_potential_that_is_rewritten_during_a_job_reaches_no_member():
    copied_after_a_kill(members=2)
    with pytest.raises(lri.InputError, match=r"leave out member 1.*potential now holds other"), pytest.warns():
        lri.restart("a/run", callback=lambda solver: np.save("a/v.npy", 2 * FILES["v.npy"]))
