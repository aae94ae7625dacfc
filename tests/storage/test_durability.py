"""What a power cut would leave: nothing gets a name, or is relied on, before it is on the disk."""

import os
from pathlib import Path

import pytest

import parallel_lri as lri

from support.runs import case


@pytest.fixture
def events(monkeypatch):
    """Each sync, rename and removal in order, with the file that it was done to and that file's size."""
    found = []

    def noting(name, paths_of):
        real = getattr(os, name)

        def call(*arguments, **options):
            paths = [Path(path).resolve() for path in paths_of(*arguments)]
            sizes = {path: path.stat().st_size for path in Path("run").absolute().rglob("*") if path.is_file()}
            found.append((name, *paths, sizes))
            return real(*arguments, **options)

        monkeypatch.setattr(os, name, call)

    noting("fsync", lambda descriptor: [Path(f"/proc/self/fd/{descriptor}").readlink()])
    noting("replace", lambda source, target: [source, target])
    noting("unlink", lambda path: [path])
    return found


@pytest.mark.parametrize("io", ["serial", "mpi-io"])
def test_a_checkpoint_is_named_only_when_it_and_all_before_it_are_on_the_disk(events, io):
    lri.run(case(output__snapshot_every=2, output__io=io, checkpoint__keep=1))
    on_disk, unsynced_folders, named = {}, set(), 0  # the size at which each file was last synced
    for what, path, *rest, sizes in events:
        if what == "fsync":
            on_disk[path] = sizes.get(path)
            unsynced_folders.discard(path)
        elif what == "replace":
            (target,) = rest
            if target.parent.name == "checkpoints":
                named += 1
                relied_on = [file for file in sizes if file.suffix == ".csv" or file.match("snapshots/step_*")]
                assert [file for file in (path, *relied_on) if on_disk.get(file) != sizes[file]] == []
                assert not unsynced_folders
            on_disk[target] = on_disk.pop(path, None)
            unsynced_folders.add(target.parent)
        elif path.match("checkpoints/step_*"):
            assert len([file for file in sizes if file.match("checkpoints/step_*")]) == 2
            assert path.parent not in unsynced_folders
    assert named == 4
