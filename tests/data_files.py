"""The ways in which people save an array. Each writes a file and returns its name."""

from pathlib import Path

import h5py
import numpy as np
import scipy.io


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
