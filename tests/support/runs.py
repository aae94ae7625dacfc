"""Small cases, and comparing what runs leave on disk."""

import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
import tomli_w

from parallel_lri import Solver, run
from parallel_lri.case.casefile import load, override
from parallel_lri.foundations.communicators import private
from parallel_lri.library.solver import solver_in_run
from parallel_lri.runs.starting import start

from support.oracle import assert_close

SMALL = {
    "grid": {"shape": [12, 10, 9]},
    "equation": {"nonlinearity": -0.5},
    "initial": {"kind": "random", "regularity": 2, "seed": 3},
    "time": {"step": 0.01, "end": 0.2},
    "output": {"diagnostics_every": 3, "spectrum_every": 7},
    "checkpoint": {"every": 5},
}


def case(**changes):
    """SMALL with changes, whose dots are written as double underscores."""
    return override(SMALL, {key.replace("__", "."): value for key, value in changes.items()})


def case_file(name="case.toml", **changes):
    Path(name).write_text(tomli_w.dumps(case(**changes)))
    return name


def initial_state(comm=None, **changes):
    loaded = load(case(**changes))
    return solver_in_run(
        Solver, start(loaded, private(comm)).evolution, loaded, lambda notice: warnings.warn(notice.text, stacklevel=2)
    )


def checkpoints(directory="run"):
    return sorted(Path(directory, "checkpoints").glob("step_*.h5"))


def steps_of(paths):
    return [int(path.stem.removeprefix("step_")) for path in paths]


def stored(path, name="u_hat"):
    with h5py.File(path, "r", locking=False) as file:
        return file[name][()]


def final(directory="run"):
    return stored(checkpoints(directory)[-1])


def contents(directory):
    return {path.relative_to(directory): path.read_bytes() for path in Path(directory).rglob("*") if path.is_file()}


def flip_bit(path, offset=None, bit=0):
    if offset is None:
        with h5py.File(path, "r") as file:
            offset = file["u_hat"].id.get_offset() + 1000
    data = bytearray(Path(path).read_bytes())
    data[offset] ^= 1 << bit
    Path(path).write_bytes(data)


def assert_same_run(directory, unbroken, tolerance=0.0):
    """The same state, rows and snapshots: bit for bit, unless a tolerance is given."""
    assert checkpoints(directory)[-1].name == checkpoints(unbroken)[-1].name
    assert_same_file(checkpoints(directory)[-1], checkpoints(unbroken)[-1], tolerance)
    for name in "diagnostics.csv", "spectra.csv":
        assert len({Path(d, name).read_text().partition("\n")[0] for d in (directory, unbroken)}) == 1
        ours, theirs = (np.loadtxt(Path(d, name), delimiter=",", skiprows=1, ndmin=2) for d in (directory, unbroken))
        assert_close(ours, theirs, tolerance)
        assert (ours[:, :2] == theirs[:, :2]).all()
    ours, theirs = (sorted(Path(d).glob("snapshots/*")) for d in (directory, unbroken))
    assert [path.name for path in ours] == [path.name for path in theirs]
    for one, other in zip(ours, theirs, strict=True):
        if one.suffix == ".h5":
            assert_same_file(one, other, tolerance)
        else:
            assert one.read_text() == other.read_text()


# These tell who wrote a file, and where. The case names its directory.
_ABOUT_THE_WRITER = "case", "commit", "format_version", "libraries", "process_grid", "version"


def _arrays_and_attributes(path):
    with h5py.File(path, "r", locking=False) as file:
        arrays = {name: file[name][()] for name in file}
        attributes = {name: value for name, value in file.attrs.items() if name not in _ABOUT_THE_WRITER}
    # Alone, a phase is ill-conditioned where the density is small, and jumps at π.
    for name in [name for name in arrays if name.startswith("phase")]:
        arrays[name] = np.sqrt(arrays[name.replace("phase", "density")]) * np.exp(1j * arrays[name])
    return arrays, attributes


def assert_same_file(path, other, tolerance=0.0):
    (arrays, attributes), (their_arrays, their_attributes) = map(_arrays_and_attributes, (path, other))
    assert arrays.keys() == their_arrays.keys()
    for name, array in arrays.items():
        assert_close(array, their_arrays[name], tolerance)
    for name, value in attributes.items():
        if tolerance and name in ("budget", "guards"):
            ours, theirs = (_sums_in(json.loads(text)) for text in (value, their_attributes[name]))
            assert_close(ours, theirs, tolerance)
        elif isinstance(value, bytes):
            assert value == their_attributes[name], name
        else:
            assert_close(value, their_attributes[name], tolerance)


def _sums_in(part):
    """The budget's totals, or the guards' baseline."""
    numbers = part.get("totals") or part.get("baseline") or {"nothing": 0}
    return np.array([numbers[name] for name in sorted(numbers) if name != "masses"])


class Interruption(Exception):
    pass


def crash(tables, step, **options):
    """Run up to `step`, and end there with no last checkpoint."""

    def callback(solver):
        if solver.steps == step:
            raise Interruption

    with pytest.raises(Interruption):
        run(tables, callback=callback, **options)


@contextmanager
def heard():
    """The texts of the warnings that are given within."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield texts
        finally:
            texts += [str(warning.message) for warning in caught]
