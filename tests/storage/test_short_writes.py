"""A write that the system cuts short, as under `ulimit -f`, is an error."""

import resource
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import pytest

import parallel_lri as lri
from parallel_lri.analysis.figures import new_figure, save
from parallel_lri.storage.lock import Lock

from support.launch import PROGRAM, started
from support.runs import assert_same_run, case, case_file


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_an_index_of_snapshots_that_cannot_grow_stays_valid_and_a_restart_completes_it():
    tables = case(grid__shape=16, time__end=0.6, output__snapshot_every=1, checkpoint__every=20)
    lri.run(tables, {"output.directory": "whole"})
    with pytest.raises(lri.StorageError, match=r"snapshots\.xmf: File too large"), files_of_at_most(40 * 1024):
        lri.run(tables)
    assert 20 < len(ElementTree.parse("run/snapshots/snapshots.xmf").findall(".//Time")) < 60
    lri.restart("run")
    assert_same_run("run", "whole")


@pytest.mark.parametrize("size", [400, 2000, 4500, 7000])
def test_any_file_of_a_run_that_is_cut_short_is_named_and_leaves_no_part(size):
    with pytest.raises(lri.StorageError, match=r"cannot write .*/run.*: File too large"), files_of_at_most(size):
        lri.run(case(grid__shape=512, time__step=1e-4, output__snapshot_every=4))
    assert not list(Path().rglob(".parallel_lri-partial-*"))


def test_a_lock_that_cannot_be_signed_in_full_is_not_held():
    with pytest.raises(OSError, match="File too large"), files_of_at_most(10):
        Lock(Path())


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.pdf", "a.svgz"])
def test_a_picture_that_lacks_its_last_bytes_is_an_error(name):
    save(figure := new_figure(1, 1), path := Path(name))
    with pytest.raises(lri.StorageError, match="File too large"), files_of_at_most(path.stat().st_size - 20):
        save(figure, path)


def test_info_fails_if_its_report_cannot_be_written():
    command = [*PROGRAM, "info", case_file(grid__shape=16)]
    with Path("/dev/full").open("w") as full, started(command, {"PYTHONUNBUFFERED": ""}, stdout=full) as process:
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (1, "error: cannot write the standard output: No space left on device\n")
