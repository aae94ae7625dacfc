"""Whoever follows what a refusal or a warning about a file advises must get the field that the file holds."""

import re
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray

import parallel_lri as lri
from parallel_lri.case.casefile import load
from parallel_lri.inputs.keys import DataFile
from parallel_lri.inputs.lazy_fields import assembled
from parallel_lri.readers.datafile import file_field
from parallel_lri.readers.listing import listing

from support.data_files import table, taken
from support.launch import DATA
from support.oracle import assert_close
from support.runs import case

PEOPLE = DATA / "people"
LINE = {"grid.shape": [64], "grid.length": [20], "grid.origin": [-10]}
PLANE = {"grid.shape": [12, 8], "grid.length": [20, 8], "grid.origin": [-10, -4]}
SETTING = r'\b((?:grid\.)?(?:dataset|axes|frame|space|resample|shape|origin|length)) = (\[[^]]*\]|"[^"]*"|true|-?\d+)'


def wave(*points):
    """Periodic on the boxes above, with few modes, no symmetry, and the mean density 4.5 (2 + sin, squared)."""
    x, y, z = (*points, 0, 0)[:3]
    return (2 + np.sin(np.pi * x / 10 + np.pi * y / 4 + 1)) * np.exp(1j * np.pi * (x / 5 - y / 4 + 2 * z))


def points(grid):
    sizes = zip(grid["grid.origin"], grid["grid.length"], grid["grid.shape"], strict=True)
    return np.meshgrid(*(start + side * np.arange(n) / n for start, side, n in sizes), indexing="ij")


(x,), (X, Y) = points(LINE), points(PLANE)
u, W = wave(x), wave(X, Y)


def said(path, settings):
    try:
        return " ".join(taken(path, settings)[1])
    except lri.InputError as error:
        return str(error)


def advised(message):
    """Each key's values, in the order in which a message offers them."""
    offers = {}
    for key, value in re.findall(SETTING, message.partition("but the case has")[0].replace("[RE, IM]", "")):
        offers.setdefault(key, []).append(tomllib.loads(f"value = {value}")["value"])
    return offers


def assert_right(path, settings, formula=wave, notice=""):
    values, warnings = taken(path, settings)
    assert_close(values, formula(*points(settings)) + 0j, 1e-6)
    assert np.mean(abs(values) ** 2) == pytest.approx(4.5, rel=1e-6)
    assert all(notice and notice in warning for warning in warnings), warnings


def follow(path, settings, *steps, formula=wave, notice=""):
    """A step names the keys to take from the next message. "axes:1" takes the second value that is offered."""
    for step in steps:
        offers = advised(said(path, settings))
        for key, _, which in (word.partition(":") for word in step.split()):
            settings = settings | {key: offers[key][int(which or 0)]}
    assert_right(path, settings, formula, notice)


def modulus(*points):
    return abs(wave(*points))


def npy(array, name="u.npy"):
    np.save(name, array)
    return name


def npz(**arrays):
    np.savez("u.npz", **arrays)
    return "u.npz"


def test_the_advice_for_four_nameless_columns():
    values, warnings = taken(
        PEOPLE / "four.dat", LINE | {"dataset": advised(said(PEOPLE / "four.dat", LINE))["dataset"][0]}
    )
    assert_close(values, np.exp(2j * x) / np.cosh(x), 1e-9)
    assert not warnings and "frame" not in said(PEOPLE / "four.dat", LINE)


@pytest.mark.parametrize(
    "columns",
    [(x, u.real, u.imag), (u.real, u.imag), (x, abs(u) ** 2, u.real, u.imag), (x, u.real, u.imag, abs(u), np.angle(u))],
    ids=range(4),
)
def test_nameless_parts(columns):
    follow(table("", *columns), LINE, "dataset")


def test_a_nameless_modulus_and_phase_are_sent_for_names():
    assert "name the columns in a first row" in said(table("", x, abs(u) ** 2, np.angle(u)), LINE)
    assert "dataset = " not in said(table("", x, abs(u) ** 2, np.angle(u)), LINE)
    assert_right(table("x,density,phase", x, abs(u) ** 2, np.angle(u)), LINE, notice="square root")


def test_doubtful_names():
    follow(table("x,rho,phi", x, abs(u) ** 2, np.angle(u)), LINE, "dataset", notice="square root")
    follow(table("x,optical power,temporal phase", x, abs(u) ** 2, np.angle(u)), LINE, "dataset", notice="square root")
    follow(table("x,n", x, abs(u)), LINE, "dataset", formula=modulus)
    follow(npz(psi2=abs(u)), LINE, "dataset", formula=modulus)
    for name in "density amplitude", "n_1D", "V":
        follow(table(f"x,{name}", x, abs(u)), LINE, "dataset", formula=modulus)
    assert "[RE, IM]" in said(table("x,f,g", x, u.imag, u.real), LINE)
    assert_right("u.csv", LINE | {"dataset": ["g", "f"]})


@pytest.mark.parametrize(
    ("header", "columns", "old", "new", "formula"),
    [
        ("x,n", (x, abs(u) ** 2), ",n", "density", modulus),
        ("x,OD", (x, abs(u) ** 2), ",OD", "density", modulus),
        ("x,power", (x, abs(u)), ",power", "amplitude", modulus),
        ("x,amplitude,phase*1/pi", (x, abs(u), np.angle(u) / np.pi), ",phase*1/pi", "phase_pi", wave),
        ("x,signal,phase", (x, abs(u), np.angle(u)), ",signal", "amplitude", wave),
        ("x,signal,phase", (x, abs(u) ** 2, np.angle(u)), ",signal", "density", wave),
        ("x,amplitude,phase", (x, abs(u), np.angle(u, deg=True)), ",phase", "phase_deg", wave),
        ("x,amplitude,phase", (x, abs(u), np.pi * x / 5 + 2 * np.pi), ",phase", "phase_rad", wave),
        ("x,amplitude,phase [?]", (x, abs(u), np.angle(u)), ",phase [?]", "phase_rad", wave),
        ("x,rho", (x, -abs(u)), ",rho", "u", lambda x: -modulus(x)),
    ],
)
def test_renaming(header, columns, old, new, formula):
    assert re.search(rf"[Rr]ename it to [^.]*\b{new}\b", said(table(header, *columns), LINE))
    assert_right(table(header.replace(old, f",{new}"), *columns), LINE, formula, "square root")


@pytest.mark.parametrize("name", ["log10(density)", "log amplitude", "logrho", "V"])
def test_neither_a_phase_nor_a_logarithm_is_offered_as_the_field(name):
    path = table(f"x,{name},phase", x, np.log(abs(u)), np.angle(u))
    for keys in {}, {"dataset": [name, "phase"]}:
        message = said(path, LINE | keys)
        assert "Compute one of those" in message and "dataset" not in message and "ename" not in message
    assert 'dataset = "phase"' not in "\n".join(listing(Path(path)))


@pytest.mark.parametrize(
    ("comment", "radians"),
    [("phase in units of pi", np.pi), ("The phase is in degrees", np.pi / 180), ("angles divided by 2pi", 2 * np.pi)],
)
def test_a_unit_in_a_comment(comment, radians):
    columns = x, abs(u), np.angle(u) / radians
    for header in f"# {comment}\n# x amp phase", f"# x amp phase\n# {comment}":
        name = re.search(r"Rename it to (\w+)", said(table(header, *columns, separator=" "), LINE))[1]
        assert_right(table(header.replace("amp phase", f"amp {name}"), *columns, separator=" "), LINE)
    assert "though a comment says" in said(table(f"# {comment}\nx,amp,phase_rad", *columns), LINE)


def test_a_title_or_a_file_name_that_speaks_of_a_density():
    for title in "# density profile", "# the density after 5 ms":
        assert "name their column density" in said(table(title, x, abs(u) ** 2, separator=" "), LINE)
        assert_right(table(title + "\nx density", x, abs(u) ** 2, separator=" "), LINE, modulus, "square root")
    assert "save their square root" in said(npy(abs(u) ** 2, "density.npy"), LINE)
    assert_right(npy(abs(u)), LINE, modulus)


def test_frames_and_parts():
    follow(npy([u, 0 * u, 0 * u]), LINE, "frame")
    follow(npy([0 * u, 0 * u, u]), LINE, "frame:1")
    follow(npy([u.real, u.imag]), LINE, "axes")
    follow(npy(np.stack([W] + [0 * W] * 7, 1)), PLANE, "axes:1", "frame")
    scipy.io.savemat("u.mat", {"data": np.column_stack([x, abs(u), x**2]), "version": 2})
    follow("u.mat", LINE, "frame", formula=modulus)
    assert "axes" not in said(npy([u, u]), LINE)


def test_the_order_of_axes():
    follow(npy(W.T), PLANE, "axes")
    follow(npy(W.T), PLANE | {"grid.shape": [24, 16]}, "axes", "resample")
    follow(npy(W.T), PLANE | {"grid.shape": [24, 16], "resample": True}, "axes")
    follow(npy([W.T, W.T]), PLANE, "axes", "frame")
    box = {"grid.shape": [12, 8, 8], "grid.length": [20, 8, 1], "grid.origin": [-10, -4, 0]}
    assert advised(said(npy(wave(*points(box)).T), box))["axes"] == ["yzx", "zyx"]
    follow("u.npy", box, "axes:1")


def test_axes_that_the_file_names_are_never_advised_away():
    xarray.Dataset({"re": (("y", "x"), W.real.T), "im": (("y", "x"), W.imag.T)}).to_netcdf("u.nc", engine="scipy")
    swapped = PLANE | {"grid.shape": [8, 12]}
    assert "axes" not in advised(said("u.nc", swapped))
    follow("u.nc", swapped, "grid.shape")
    follow("u.nc", swapped, "resample")


@pytest.mark.parametrize("choice", ["grid.shape", "resample"])
def test_another_resolution_and_another_box(choice):
    elsewhere = {"grid.shape": [48], "grid.length": [7], "grid.origin": [0]}
    follow(table("x,re,im", x, u.real, u.imag), elsewhere, f"{choice} grid.origin grid.length")
    follow(npy(u), LINE | {"grid.shape": [48]}, choice)
    follow(npy(np.append(u, u[0])), LINE | {"grid.shape": [48]}, choice)
    follow(table("", X, Y, W.real, W.imag), PLANE | {"grid.shape": [16, 16]}, choice, notice="no names")
    assert "name the array in `dataset`" in said(npz(u=u, other=x**2), elsewhere)
    follow("u.npz", LINE | {"grid.shape": [48], "dataset": "u"}, choice)


@pytest.mark.parametrize("keys", [{}, {"axes": "x"}, {"axes": "t"}])
def test_a_time_axis_has_its_coordinates_checked(keys):
    wrong = LINE | {"grid.length": [10], "grid.origin": [0]} | keys
    follow(npz(t=x, A=u), wrong, "grid.origin grid.length")
    follow(table("time (ps),re,im", x, u.real, u.imag), wrong, "grid.origin grid.length")
    assert "Leave `frame` out" in said("u.npz", LINE | {"frame": 0})


@pytest.mark.parametrize("count", [5, 64])
def test_a_pulse_along_a_fibre(count):
    history = np.outer(np.arange(count) == 0, u)
    variables = {"re": (("z", "t"), history.real), "im": (("z", "t"), history.imag)}
    xarray.Dataset(variables, {"z": np.arange(count) / 2, "t": x}).to_netcdf("u.nc", engine="scipy")
    follow("u.nc", LINE | {"frame": 0, "grid.length": [9]}, "axes", "grid.length")
    follow("u.nc", LINE, "axes", "frame")


def test_time_as_one_of_two_axes():
    follow(npz(x=X[:, 0], t=Y[0], u=W.T), PLANE | {"grid.length": [20, 1]}, "axes", "grid.length")
    follow(table("x,t,re,im", X, Y, W.real, W.imag), PLANE, "axes")


def test_coordinates_of_a_plane_in_y_and_z_or_of_one_axis_alone():
    follow(npz(y=X[:, 0], z=Y[0], u=W), PLANE | {"grid.length": [1, 1]}, "grid.length")
    follow(npz(x=X[:, 0], u=W), PLANE | {"grid.length": [1, 8]}, "grid.length")


def test_a_repeated_end():
    closed = np.linspace(-10, 10, 65)
    follow(npy(wave(closed)), LINE | {"grid.shape": [65]}, "grid.shape")
    follow(npz(x=closed, u=wave(closed)), LINE | {"grid.shape": [65], "grid.length": [3]}, "grid.shape grid.length")


def test_coefficients():
    modes, k = np.fft.fft(u, norm="forward"), np.fft.fftfreq(64)
    follow(npy(modes), LINE | {"space": "fourier-centred"}, "space")
    follow(npy(np.fft.fftshift(modes)), LINE | {"space": "fourier"}, "space")
    follow(npy(modes), LINE | {"space": "fourier", "grid.shape": [32]}, "resample")
    follow(table("k,re,im", k, modes.real, modes.imag), LINE, "space")
    follow(table("omega,re,im", *map(np.fft.fftshift, (k, modes.real, modes.imag))), LINE, "space")
    assert "fourier" not in said(table("wavelength,power", 1550 + x, abs(u)), LINE)


def test_keys_to_leave_out_and_files_to_save_again():
    assert "leave `dataset` out" in said(npy(u), LINE | {"dataset": "u"})
    assert_right("u.npy", LINE)
    assert "Save it with the grid's axes" in said(npy(W.ravel()), PLANE)
    assert "Save the values alone" in said(table("", X[:, 0], *abs(W).T), PLANE)
    assert_right(table("", *abs(W).T), PLANE, modulus)
    assert "unequal steps" in said(table("", np.sinh(x), abs(u)), LINE | {"dataset": 2})


@pytest.mark.parametrize(("order", "step"), [("C", "axes"), ("F", "axes:1")])
def test_a_field_in_one_column(order, step):
    flat = W.ravel(order)
    follow(npy(flat), PLANE, step)
    follow(npz(x=X[:, 0], y=Y[0], psi=flat, V=abs(flat)), PLANE, step)
    follow(table("", abs(flat)), PLANE, step, formula=modulus)
    follow(table("", flat.real, flat.imag), PLANE, step, "dataset")
    follow(table("re,im", flat.real, flat.imag), PLANE, step)
    box = {"grid.shape": [12, 8, 6], "grid.length": [20, 8, 1], "grid.origin": [-10, -4, 0]}
    scipy.io.savemat("u.mat", {"u": wave(*points(box)).ravel(order)[:, None]}, do_compression=True)
    follow("u.mat", box, step)


@pytest.mark.parametrize("axes", ["xyz", "yzx"])
def test_any_part_of_a_long_column(axes):
    field = np.arange(53 * 47 * 59.0).reshape(53, 47, 59)
    data = DataFile(npy(field.transpose(["xyz".index(axis) for axis in axes]).ravel()), axes=axes)
    lazy, box = file_field("initial.path", data, load(case(grid__shape=field.shape)), None), np.s_[3:50, 5:46, 7:9]
    assert np.array_equal(assembled(lazy.pieces(box), box), field[box])


def test_our_own_files():
    formula = {"initial__kind": "formula", "initial__expression": "(2 + sin(pi*x/10 + 1)) * exp(i*pi*x/5)"}
    lri.run(case(time__end=0, output__snapshot_every=1, initial__regularity=None, **formula, **LINE))
    results = lri.open_run("run")
    for path in results.checkpoints[-1], results.snapshots[-1]:
        follow(path, {"grid.shape": [32]}, "resample", "grid.origin grid.length")
    assert "leave `space` out" in said(results.checkpoints[-1], LINE | {"space": "physical"})


def h5(**arrays):
    with h5py.File("u.h5", "w") as file:
        file.update(arrays)
    return "u.h5"


FILES = {
    "density and phase": lambda: table("x,density,phase", x, abs(u) ** 2, np.angle(u)),
    "degrees": lambda: table("t,amp,phase\nps,-,deg", x, abs(u), np.angle(u, deg=True)),
    "four": lambda: table("", x, u.real, u.imag, abs(u) ** 2),
    "blocks": lambda: table("", X.T, Y.T, W.real.T, W.imag.T),
    "named blocks": lambda: table("y,x,im,re", Y, X, W.imag, W.real),
    "time": lambda: npz(t=x, A=u),
    "falling": lambda: h5(x=x[::-1], u=u[::-1]),
    "plane in y and z": lambda: h5(y=X[:, 0], z=Y[0], u=W.T),
    "rho and phi": lambda: table("x,rho,phi", x, abs(u) ** 2, np.angle(u)),
    "columns in npy": lambda: npy(np.column_stack([x, u.real, u.imag])),
}


@pytest.mark.parametrize("name", FILES)
def test_the_first_lines_that_info_prints(name):
    path = Path(FILES[name]())
    keys = tomllib.loads(re.findall(r"(?:\n  .*)+", "\n".join(listing(path)))[0])
    settings = {f"{section}.{key}": value for section in keys for key, value in keys[section].items()}
    assert_right(path, settings, notice="square root")
