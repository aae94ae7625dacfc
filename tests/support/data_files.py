"""The ways in which people save an array, each of which returns the name of its file; and reading one back."""

from pathlib import Path

import h5py
import numpy as np
import scipy.io

from parallel_lri.case.casefile import load
from parallel_lri.foundations.boxes import whole
from parallel_lri.inputs.lazy_fields import assembled
from parallel_lri.runs.data_files import equation_of, recipes_of


def npy(u):
    np.save("u.npy", u)
    return "u.npy"


def npz(u):
    np.savez("u.npz", x=np.arange(3), u=u)
    return "u.npz"


def compressed_npz(u):
    np.savez_compressed("u.npz", u=u, note="text")
    return "u.npz"


def hdf5(u):
    with h5py.File("u.h5", "w") as file:
        file.create_dataset("fields/u", data=u, compression="gzip")
        file["t"] = 0.5
    return "u.h5"


def mat_v6(u):
    scipy.io.savemat("u.mat", {"note": "text", "u": u, "options": {"a": 1}})
    return "u.mat"


def mat_v7(u):
    scipy.io.savemat("u.mat", {"n": 3, "psi_initial": u}, do_compression=True)
    return "u.mat"


def mat_v73(u):
    """HDF5 behind MATLAB's header, with reversed axes and real/imag pairs."""
    data = np.ascontiguousarray(u.T)
    if np.iscomplexobj(u):
        data = data.view([("real", u.real.dtype), ("imag", u.real.dtype)])
    with h5py.File("u.mat", "w", userblock_size=512) as file:
        file["u"] = data
        file["u"].attrs["MATLAB_class"] = np.bytes_("double")
    with Path("u.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return "u.mat"


WRITERS = [npy, npz, compressed_npz, hdf5, mat_v6, mat_v7, mat_v73]


def table(header, *columns, separator=",", name="u.csv", digits="%.12e"):
    """A text with a row for each point, below the lines of `header`."""
    rows = np.column_stack([np.ravel(column) for column in columns])
    np.savetxt(name, rows, digits, separator, header=header, comments="", encoding="utf-8")
    return name


def taken(path, settings, key="initial.path"):
    """The values at the grid's points and the warnings, with the dotted keys of `settings`. No engine is made."""
    prefix = key.removesuffix(".path")
    settings = {name if "." in name else f"{prefix}.{name}": value for name, value in settings.items()}
    tables = {"initial": {"kind": "file" if prefix == "initial" else "rough"}, "time": {"step": 1, "end": 0}}
    case = load(tables, {f"{prefix}.path": str(path), **settings})
    source = (
        recipes_of(case, None)[""].lazy if prefix == "initial" else equation_of(case, None).by_name["potential"].V.lazy
    )
    box = whole(case.grid.shape)
    values = assembled(source.pieces(box), box)
    return np.fft.ifftn(values, norm="forward") if source.fourier else values, [
        notice.text for notice in source.warnings
    ]
