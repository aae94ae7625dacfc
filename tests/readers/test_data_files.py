import pickle
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import parallel_lri as lri
from parallel_lri.case.casefile import load
from parallel_lri.case.keys import DataFile
from parallel_lri.foundations.boxes import whole
from parallel_lri.inputs.lazy_fields import assembled
from parallel_lri.readers.datafile import file_field
from parallel_lri.readers.matlab_v5 import mat_arrays

from support import oracle
from support.data_files import WRITERS, npy
from support.oracle import assert_close, noise
from support.runs import case, case_file, checkpoints, flip_bit, initial_state, stored


def read(path, shape=(5, 4, 3), **changes):
    return initial_state(grid__shape=shape, initial__kind="file", initial__path=path, **changes).gather()


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("dtype", ["<c16", ">c16", "<c8", "<f8", ">f4", "<i2"])
def test_every_format_type_and_order(write, dtype):
    u = 20 * noise((5, 4, 3))
    u = (u if "c" in dtype else u.real).astype(dtype)
    for order in "CF":
        assert_close(read(write(np.array(u, order=order))), u.astype(complex))


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("shape", [(7, 1), (1, 7)])
def test_vectors_serve_one_dimension(write, shape):
    assert_close(read(write(noise(shape)), 7), noise((7,)))


MATLAB_SAMPLES = Path(scipy.io.matlab.__file__).parent / "tests" / "data"


@pytest.mark.parametrize("name", ["complex", "3dmatrix", "matrix", "multi", "minus", "double"])
def test_files_that_matlab_itself_wrote(name):
    """SciPy ships them: both byte orders, compressed or not, with numbers narrowed to small integers."""
    paths = list(MATLAB_SAMPLES.glob(f"test{name}_[67]*.mat"))
    assert paths
    for path in paths:
        expected = scipy.io.loadmat(path)
        for key, array in mat_arrays(path).items():
            assert np.array_equal(assembled(array.read(whole(array.shape)), whole(array.shape)), expected[key])


def test_an_hdf5_file_that_matlab_itself_wrote():
    assert_close(read(MATLAB_SAMPLES / "testhdf5_7.4_GLNX86.mat", 9), np.pi / 4 * np.arange(9))


@pytest.mark.parametrize("write", WRITERS)
def test_a_piece_is_read_in_bounded_memory(write):
    u = np.broadcast_to(np.arange(160.0) + 1j, (160, 160, 160)).copy()
    source = file_field("initial.path", DataFile(write(u)), load(case(grid__shape=u.shape)), None)
    box = np.s_[0:160, 3:5, 0:160]
    tracemalloc.start()
    out = assembled(source.pieces(box), box)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.array_equal(out, u[:, 3:5])
    assert peak < u.nbytes / 3


def test_our_own_checkpoints_and_snapshots():
    lri.run(case(output__snapshot_every=20, equation__potential="cos(x) + z"))
    results = lri.open_run("run")
    for path in results.checkpoints[-1], results.snapshots[-1]:
        assert_close(read(path, (12, 10, 9)), results.field())
    lri.run(case(output__directory="again", equation__potential={"path": results.checkpoints[-1]}))
    assert np.array_equal(lri.open_run("again").field(), results.field())
    flip_bit(results.checkpoints[-1])
    with pytest.raises(lri.InputError, match="checksum"):
        read(results.checkpoints[-1], (12, 10, 9))


@pytest.mark.parametrize("space", ["physical", "fourier"])
def test_a_potential_from_a_file(space):
    V = noise((12, 10, 9)).real
    path = npy(V if space == "physical" else np.fft.fftn(V, norm="forward"))
    lri.run(case(equation__potential={"path": path, "space": space}, time__end=0.01))
    assert_close(stored(checkpoints()[-1], "potential"), V)
    assert_close(lri.open_run("run").field(), oracle.solve("lri2", initial_state().gather(), [0.01], -0.5, V=V))


def test_paths_start_at_the_case_file_or_at_home(monkeypatch):
    folder = Path("my cases")
    folder.mkdir()
    np.save(folder / "ü 0.npy", u := noise((12, 10, 9)))
    np.save("v.npy", u.real)
    monkeypatch.setenv("HOME", str(Path.cwd()))
    changes = {"initial__kind": "file", "initial__path": "ü 0.npy", "equation__potential": {"path": "~/v.npy"}}
    lri.run(case_file(folder / "case.toml", time__end=0, output__directory="~/my run", **changes))
    assert_close(lri.open_run("my run").field(), u)


def test_one_of_several_arrays_is_chosen_by_name():
    np.savez("two.npz", a=noise((5, 4, 3)), b=noise((5, 4, 3), 1))
    with pytest.raises(lri.InputError, match=r"two.npz has several arrays that fit: \['a', 'b'\].*dataset"):
        read("two.npz")
    with pytest.raises(lri.InputError, match=r"two.npz has no array 'c'; choose from a, b"):
        read("two.npz", initial__dataset="c")
    assert_close(read("two.npz", initial__dataset="b"), noise((5, 4, 3), 1))


@pytest.mark.parametrize("write", WRITERS)
def test_faults_name_the_file_and_the_cause(write):
    with pytest.raises(lri.InputError, match=r"/u\.\w+ .*\(3, 4, 5\)"):
        read(write(noise((3, 4, 5))))
    (u := noise((5, 4, 3)))[1, 2, 0] = np.inf
    with pytest.raises(lri.InputError, match=r"/u\.\w+ is not finite at index \[1, 2, 0\]"):
        read(write(u))
    path = Path(write(noise((5, 4, 3))))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(lri.InputError, match=r"cannot read .*/u\.\w+: it is damaged or cut short"):
        read(path)


class Payload:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_pickles_are_never_loaded():
    objects = np.full((5, 4, 3), Payload())
    np.save("a.npy", objects)
    np.savez("b.npz", u=objects)
    Path("c.npy").write_bytes(pickle.dumps(Payload()))
    for name in "a.npy", "b.npz", "c.npy":
        with pytest.raises(lri.InputError, match=rf"{name} .*pickle"):
            read(name)
    assert not Path("unpickled").exists()


def test_other_unusable_files():
    Path("text.npy").write_text("one two")
    with h5py.File("empty.h5", "w"):
        pass
    causes = {"text.npy": "is not a .npy", "empty.h5": "no numeric array", "none.npy": "No such file", ".": "directory"}
    for name, cause in causes.items():
        with pytest.raises(lri.InputError, match=cause):
            read(name)
    with pytest.raises(lri.InputError, match=r"u\.npy has an imaginary part"):
        initial_state(equation__potential={"path": npy(noise((12, 10, 9)))})
