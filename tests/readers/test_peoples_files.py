"""Files as other programs write them.

Those in data/people hold u = exp(2ix)(2 + cos y) on 8² points, or a part of it.
"""

import re
import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray

import parallel_lri as lri
from parallel_lri.cli.main import main
from parallel_lri.readers import arrays

from support.launch import DATA
from support.oracle import assert_close, noise, points
from support.runs import case, checkpoints

PEOPLE = DATA / "people"


def exact(shape):
    x, y = points(shape) if len(shape) == 2 else (*points(shape), 0)
    return np.exp(2j * x) * (2 + np.cos(y))


def tables(path, shape=(8, 8), **keys):
    keys = {key if "__" in key else f"initial__{key}": value for key, value in keys.items()}
    return case(
        grid__shape=shape,
        time__end=0,
        initial__kind="file",
        initial__path=PEOPLE / path if (PEOPLE / path).exists() else path,
        **keys,
    )


def read(path, shape=(8, 8), **keys):
    return lri.open_run(lri.run(tables(path, shape, **keys), overwrite=True).directory).field()


READABLE = {
    **{name: {} for name in ("octave.h5", "named-yx.nc", "parts.h5", "last-axis.npy", "closed.npy")},
    **{name: {} for name in ("complex.txt", "octave-text.mat", "struct.mat", "v4.mat")},
    "frames.h5": {"frame": -1},
    "centred-modes.npy": {"space": "fourier-centred"},
    "series.mat": {"frame": 0},
    "columns.csv": {},
    "packed.nc": {},
    "classic.nc": {},
}


@pytest.mark.parametrize("name", READABLE)
@pytest.mark.parametrize("n", [8, 16])
def test_each_is_read_as_it_was_meant_and_on_a_finer_grid(name, n):
    shape, keys = (n,) if name in ("series.mat", "columns.csv") else (n, n), READABLE[name]
    if n == 16:
        with pytest.raises(lri.InputError, match="resample = true"):
            read(name, shape, **keys)
    expected = exact(shape).real if name in ("packed.nc", "classic.nc") else exact(shape)
    assert_close(read(name, shape, resample=n == 16, **keys), expected, 1e-3 if name == "packed.nc" else 1e-14)


@pytest.mark.parametrize(
    ("name", "shape", "keys", "cause"),
    [
        ("series.mat", 8, {}, r"5 frames in 'psi'.* frame = -1"),
        ("series.mat", 8, {"frame": 5}, "no frame = 5"),
        ("frames.h5", (8, 8), {}, "frame = -1"),
        ("virtual.h5", (8, 8), {}, "virtual-p1.h5 is missing"),
        ("zstd.h5", (8, 8), {}, "filter zstd"),
        ("parts.h5", (8, 8), {"axes": "xz"}, "must name the grid's x, y"),
    ],
)
def test_refusals_name_the_cause_or_the_key(name, shape, keys, cause):
    with pytest.raises(lri.InputError, match=cause):
        read(name, shape, **keys)


@pytest.mark.parametrize(
    ("name", "shape", "keys", "doubt"),
    [
        ("centred-modes.npy", (8, 8), {"space": "fourier"}, 'space = "fourier-centred"'),
        ("closed.npy", (9, 9), {}, r"last points repeat its first.* \[8, 8\]"),
        ("named-yx.nc", (8, 8), {"grid__origin": "centre"}, r"coordinates give grid.origin = \[0, 0\]"),
        ("columns.csv", 8, {"grid__length": 5}, r"grid.length = \[6.283185\], but"),
    ],
)
def test_doubts_get_one_warning(name, shape, keys, doubt):
    with pytest.warns(RuntimeWarning, match=doubt) as caught:
        read(name, shape, **keys)
    assert len(caught) == 1


def test_a_run_names_what_it_took(capsys):
    lri.run(tables("series.mat", 8, frame=-1), verbose=True)
    assert "'psi', of shape (8, 5), frame 4 of 0 to 4, with the axes (x, frame)" in capsys.readouterr().out
    assert_close(lri.open_run("run").field(), scipy.io.loadmat(PEOPLE / "series.mat")["psi"][:, -1])


@pytest.mark.parametrize("name", sorted(set(READABLE) - {"centred-modes.npy"}))
def test_the_lines_that_info_prints_read_the_file(name, capsys):
    shutil.copy(PEOPLE / name, odd := f'a "b"\\{name}')
    assert main(["info", odd]) == 0
    block = re.findall(r"(?:\n  .*)+", capsys.readouterr().out)[-(name == "frames.h5")]
    block = block.replace("frame = 0", "frame = -1") if name == "frames.h5" else block
    field = lri.open_run(lri.run(tomllib.loads(block) | {"time": {"step": 1, "end": 0}}).directory).field()
    assert_close(field.real, exact(field.shape).real, 1e-3)


def test_axes_frames_and_parts_in_any_order():
    u = noise((3, 5, 4, 6))
    for axes, stored in {
        "zyx": u.transpose(0, 3, 2, 1),
        "ytzx": u.transpose(2, 0, 3, 1),
        "xyz": np.stack([u.real, u.imag], -1),
        "ctxzy": np.stack([u.real, u.imag]).swapaxes(3, 4),
    }.items():
        np.save("u.npy", stored)
        assert_close(read("u.npy", (5, 4, 6), axes=axes, frame=1), u[1])
    np.savez("two.npz", a=u[0].real, b=u[0].imag)
    assert_close(read("two.npz", (5, 4, 6), dataset=["a", "b"]), u[0])
    np.save("u.npy", noise((8, 8, 8)))
    with pytest.raises(lri.InputError, match='axes = "xyt" or axes = "xty" or axes = "txy"'):
        read("u.npy", frame=0)
    np.save("u.npy", noise((4, 6)))
    with pytest.raises(lri.InputError, match='set axes = "yx"'):
        read("u.npy", (6, 4))


@pytest.mark.parametrize("shape", [(7, 8), (8, 5)])
def test_centred_coefficients_of_odd_and_even_sizes(shape):
    np.save("u.npy", np.fft.fftshift(np.fft.fftn(u := noise(shape), norm="forward")))
    assert_close(read("u.npy", shape, space="fourier-centred"), u)


def test_meshgrid_and_julia_say_their_order():
    u, (x, y) = exact((8, 8)), points((8, 8))
    scipy.io.savemat("mesh.mat", {"X": x.T, "Y": y.T, "psi": u.T})
    with h5py.File("u.jld2", "w", userblock_size=512) as file:
        file["u"] = u.T.copy().view([("re", float), ("im", float)])
    with Path("u.jld2").open("r+b") as file:
        file.write(b"HDF5-based Julia Data Format, version 0.2.0")
    for name in "mesh.mat", "u.jld2":
        assert_close(read(name), u)


def test_fill_values_are_refused():
    shutil.copy(PEOPLE / "packed.nc", "holes.nc")
    with h5py.File("holes.nc", "r+") as file:
        file["u"][3, 4] = -32768
    with pytest.raises(lri.InputError, match="missing points, marked with the fill value -32768"):
        read("holes.nc")


def test_our_own_files_saved_again_or_on_another_grid():
    formula = {"initial__kind": "formula", "initial__expression": "exp(2j*x) * (2 + cos(y))", "grid__shape": [8, 8]}
    lri.run(case(time__end=0, output__snapshot_every=1, output__directory="first", **formula))
    snapshot = xarray.load_dataset(lri.open_run("first").snapshots[0])
    snapshot.to_netcdf("again.nc", engine="h5netcdf")
    shutil.copy("again.nc", "bytes.nc")
    with h5py.File("bytes.nc", "r+") as file:  # as the netcdf4 engine writes text
        file.attrs["format"] = np.bytes_("parallel_lri snapshot")
    for name in "again.nc", "bytes.nc":
        assert_close(read(name), exact((8, 8)))
        with pytest.warns(RuntimeWarning, match="is taken as it is. For u, leave `dataset` out"):
            assert_close(read(name, dataset="density"), abs(exact((8, 8))) ** 2)
    assert_close(read(checkpoints("first")[0].resolve(), (16, 12), resample=True), exact((16, 12)))


@pytest.mark.parametrize(
    "text",
    [
        "1.5-2i\n0.25+1e-3i\n-3+0i\n4i\n",
        "   1.5000 - 2.0000i   0.2500 + 0.0010i  -3.0000 + 0.0000i   0.0000 + 4.0000i",
        " (  1.5000D+00, -2.0000D+00) (0.25,0.1000-002)\n (-3.,0.) (0.,4.)".replace("\n", ""),
        " (1.5,-2.) (0.25,1.D-3) (-3.,0.)\n (0.,4.)",
        "\ufeffsep=;\r\nMy data;;\r\n\r\nre;im;\r\n1,5;-2;\r\n0,25;1,0E-03;\r\n-3;0;\r\n;;\r\n0;4;\r\n",
        '"","real","imag"\n0,"1.5","−2"\n1,0.25,0.001\n2,-3,0\n3,0,4\n',
        "# x u\n0 (1.5-2j)\n1.5708 (0.25+0.001j)\n3.1416 (-3+0j)\n4.7124 4j\n",
        "re,im,note\n1.5,-2,fine\n0.25,1e-3,fine\n-3,0,odd\n0,4,fine\n",
        "0\t1.5-2i\n1.5708\t0.25+0.001i\n3.1416\t-3\n4.7124\t4i\n",
    ],
    ids=range(9),
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_as_programs_write_it(text, encoding):
    Path("u.txt").write_bytes(text.encode(encoding))
    assert_close(read("u.txt", 4), np.array([1.5 - 2j, 0.25 + 0.001j, -3, 4j]))


def test_a_table_with_a_row_for_each_point():
    u, (x, y) = noise((5, 4)), points((5, 4))
    np.savetxt("u.csv", np.stack([y.T, x.T, u.T.real, u.T.imag], -1).reshape(-1, 4), delimiter=",", header="y,x,re,im")
    assert_close(read("u.csv", (5, 4)), u)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("5 2\n1 4\n3 6\n2 2\n", "no row of names"),
        ("1,5\n2,25\n7,5\n1,75\n", "If commas mark its decimals"),
        ("a;b\n1,500;1\n2,250;1\n1;1\n1;1\n", "'1,500' in line 2, whose comma may mark decimals or thousands"),
        ("x,u\n0,1\n1,\n2,3\n3,4\n", "'' in line 3, which is not a number"),
        ("1\n2\n*****\n4\n", "in line 3, which is not a number"),
        ("1\n(2.5)\n3\n4\n", "in line 2, which is not a number"),
        ("1\n#N/A\n3\n4\n5\n", "in line 2, which is not a number"),
        ("re,im\n1,\n2,\n4,\n3,\n", "no values in its column 'im'"),
        ("x,u\nnan,1\n1,2\n2,3\n3,4\n", "not one row for each point"),
        ("1 2\n3\n4 5\n6 7\n", "1 value.* in line 2"),
    ],
)
def test_ambiguous_or_broken_text_is_refused(text, cause):
    Path("u.txt").write_text(text)
    with pytest.raises(lri.InputError, match=cause):
        read("u.txt", 4)


def test_formats_that_are_read_whole_have_a_limit(monkeypatch):
    monkeypatch.setattr(arrays, "MOST_WHOLE", 500)
    for name in "complex.txt", "v4.mat", "struct.mat":
        with pytest.raises(lri.InputError, match="is read whole, up to 500 B"):
            read(name)
