"""The shapes of a file's coordinates say which axis is which, and what they leave open is asked."""

import re
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray

import parallel_lri as lri
from parallel_lri.readers.listing import listing

from support.data_files import taken
from support.oracle import assert_close, noise


def mat(arrays):
    scipy.io.savemat("u.mat", arrays)
    return "u.mat"


def npz(arrays):
    np.savez("u.npz", **arrays)
    return "u.npz"


def mat_v73(arrays):
    with h5py.File("u.h5", "w") as file:
        for name, array in arrays.items():
            file[name] = array.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    return "u.h5"


def line(n, *shape):
    return (2 * np.pi * np.arange(n) / n).reshape(shape or n)


def assert_read(path, u, **keys):
    values, warnings = taken(path, {"grid.shape": u.shape, **keys})
    assert_close(values, u)
    assert not warnings


def offered(path):
    blocks = re.findall(r"(?:\n  .*)+", "\n".join(listing(Path(path))))
    return [(keys["initial"]["axes"], keys["grid"]["shape"]) for keys in map(tomllib.loads, blocks)]


U, ROW, COLUMN = noise((6, 6)), line(6, 1, 6), line(6, 6, 1)
X, Y = np.meshgrid(line(6), line(6))


@pytest.mark.parametrize("write", [mat, npz, mat_v73])
@pytest.mark.parametrize(
    "arrays",
    [
        {"x": ROW, "y": COLUMN, "psi": U.T},
        {"x": COLUMN, "y": ROW, "psi": U},
        {"x": line(6), "y": COLUMN, "psi": U.T},
        {"x": ROW, "y": COLUMN, "t": ROW, "kx": COLUMN, "psi": U.T},
        {"x": ROW, "y": COLUMN, "re": U.T.real, "im": U.T.imag},
        {"x": ROW, "y": ROW, "X": X, "Y": Y, "psi": U.T},
        {"X": X, "psi": U.T},
        {"x": COLUMN, "psi": U},
        {"x": ROW, "y": ROW, "psi": U + U.T},
    ],
    ids=range(9),
)
def test_a_square(write, arrays):
    expected = U + U.T if np.array_equal(arrays.get("psi"), U + U.T) else U
    assert_read(write(arrays), expected)


def test_a_vortex_in_matlabs_layout_turns_the_right_way():
    x = np.arange(-16, 16)[None] / 2
    path = mat({"x": x, "y": x.T, "psi": (x + 1j * x.T) * np.exp(-(x**2 + x.T**2) / 2)})
    tables = {"grid": {"shape": [32, 32], "length": 16, "origin": "centre"}, "time": {"step": 1e-3, "end": 0}}
    lri.run(tables | {"initial": {"kind": "file", "path": path, "mass": 1}, "output": {"extras": ["angular_momentum"]}})
    assert lri.open_run("run").diagnostics["angular_momentum"][0] == pytest.approx(1)


@pytest.mark.parametrize("shape", [(6, 6, 6), (6, 6, 4), (6, 4, 6), (4, 6, 6), (4, 5, 6)])
def test_three_axes_and_what_info_advises(shape):
    u, (nx, ny, nz) = noise(shape), shape
    arrays = {"x": line(nx, 1, nx), "y": line(ny, ny, 1), "z": line(nz, 1, 1, nz), "psi": u.swapaxes(0, 1)}
    assert_read(mat(arrays), u)
    assert offered("u.mat") == [("yxz", list(shape))]
    assert_read(npz({"x": line(nx), "y": line(ny, ny, 1), "z": line(nz, nz, 1, 1), "psi": u.T}), u)
    assert offered("u.npz") == [("zyx", list(shape))]


@pytest.mark.parametrize("coordinates", [{"x": ROW, "y": COLUMN}, {"X": X, "Y": Y}])
def test_frames_before_or_after_the_plane(coordinates):
    for axis in 0, -1:
        assert_read(npz(coordinates | {"psi": np.stack([0 * U, U.T, 0 * U], axis)}), U, frame=1)
    with pytest.raises(lri.InputError, match='Set axes = "tyx" or axes = "yxt"'):
        taken(npz(coordinates | {"psi": noise((6, 6, 6))}), {"grid.shape": [6, 6], "frame": 0})


def test_a_netcdf_coordinate_shares_the_name_of_its_axis():
    variables = {"u": (("rows", "columns"), U.T.real), "x": ("columns", line(6)), "y": ("rows", line(6))}
    xarray.Dataset(variables).to_netcdf("u.nc", engine="scipy")
    assert_read("u.nc", U.real)


def test_plain_vectors_leave_x_first():
    assert_read(npz({"x": line(6), "y": line(6), "psi": U}), U)


@pytest.mark.parametrize("coordinates", [{"x": ROW, "y": ROW}, {"x": COLUMN, "y": COLUMN}, {"x": ROW}])
def test_rows_alone_get_a_warning_until_the_order_is_given(coordinates):
    values, (warning,) = taken(mat(coordinates | {"psi": U}), {"grid.shape": [6, 6]})
    assert_close(values, U)
    assert re.findall(r'axes = "(\w+)"', warning) == [axes for axes, _ in offered("u.mat")] == ["xy", "yx"]
    assert_read("u.mat", U, axes="xy")
    assert_read("u.mat", U.T, axes="yx")


@pytest.mark.parametrize(
    ("shape", "coordinates", "count"),
    [
        ((6, 4, 6), {"x": line(6), "y": line(4), "z": line(6)}, 3),
        ((6, 6, 6), {"x": ROW, "y": COLUMN, "z": ROW}, 6),
        ((6, 6), {"x": COLUMN, "y": ROW, "X": X, "Y": Y}, 2),
    ],
)
def test_what_stays_open_is_asked(shape, coordinates, count):
    u, right = noise(shape), "yxz"[: len(shape)]
    with pytest.raises(lri.InputError, match=f'do not tell which axis is which.*axes = "{right}"'):
        taken(npz(coordinates | {"psi": u.swapaxes(0, 1)}), {"grid.shape": shape})
    assert len(offered("u.npz")) == count and (right, list(shape)) in offered("u.npz")
    assert_read("u.npz", u, axes=right)
