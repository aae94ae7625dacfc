"""What a data file holds, whatever its format, and what it says about its own axes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np

from ..foundations.errors import InputError, LriError, StorageError
from ..foundations.interruptions import Stopped
from ..foundations.packing import HEAD, require_unpacked
from ..storage.files import read_failure
from ..storage.formats import check_version, kind_of, reading, steps_behind
from .arrays import StoredArray
from .hdf5_files import hdf5_arrays, open_file
from .headers import Header
from .matlab_v5 import mat_arrays
from .numpy_files import npy_arrays, npz_arrays
from .scipy_files import netcdf_arrays, whole_mat_arrays
from .text_files import text_arrays
from .vocabulary import Label, Quantity, label, last_part, letter


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn whatever a reader raises into one message that starts with `name`, the key and the file."""
    key, _, path = name.partition(": ")
    try:
        yield
    except (StorageError, MemoryError, Stopped):
        raise
    except LriError as error:
        raise InputError(f"{name} {error.fault}".replace(f"{path} {path}", path), advice=error.advice) from None
    except Exception as error:  # a damaged file can make its reader raise nearly anything
        if isinstance(error, OSError) and error.errno:
            raise read_failure(f"{key}: cannot read {path}", error.errno) from None
        raise InputError(f"{key}: cannot read {path}: it is damaged or cut short ({error})") from None


@dataclass(frozen=True)
class Coordinate:
    """A file's own points along one axis."""

    name: str
    points: np.ndarray

    @property
    def step(self) -> float:
        return float(self.points[-1] - self.points[0]) / (len(self.points) - 1)

    @property
    def unevenness(self) -> float:
        """How many steps the worst point lies from where equal steps would put it."""
        even = np.linspace(self.points[0], self.points[-1], len(self.points))
        return float(abs(self.points - even).max()) / abs(self.step) if self.step else np.inf


@dataclass(frozen=True)
class Catalogue:
    """A file's arrays by their names, or a table's columns."""

    arrays: dict[str, StoredArray]
    kind: str | None = None  # of one of our own files, which also know their box
    length: tuple[float, ...] | None = None
    origin: tuple[float, ...] | None = None
    header: Header = field(default_factory=Header)  # of a text
    columns: dict[str, str] = field(default_factory=dict)  # of a table: the name that each column's number stands for
    earlier_steps: int = 0  # that our runs have taken to make it

    @property
    def is_table(self) -> bool:
        return bool(self.columns)

    def label(self, name: str) -> Label:
        return label(name if self.is_table else last_part(name), self.arrays[name].unit)

    def letter(self, name: str) -> str:
        if self.is_table:
            return name if self.arrays[name].role == "coordinate" else ""
        return letter(last_part(name))

    def coordinate(self, axis: str, size: int) -> Coordinate | None:
        """The file's own points along x, y, z or t, if it has that many."""
        for name, array in self.arrays.items():
            is_wavenumber = self.label(name).quantity is Quantity.WAVENUMBER
            if self.letter(name) == axis and size > 1 and not (array.unusable or array.is_complex or is_wavenumber):
                if max(array.shape) == np.prod(array.shape) == size:
                    return Coordinate(name, _unwrapped(array.values().real.ravel()))
                if (along := mesh_axis(array)) is not None and array.shape[along] == size:
                    return Coordinate(name, _unwrapped(array.view([along]).values().real))
        return None

    def fields(self) -> list[str]:
        """The arrays that are no coordinates, and no parts of another."""
        if len(self.arrays) == 1:
            return list(self.arrays)
        names = [name for name, array in self.arrays.items() if array.role in ("field", "table")]
        return [name for name in names if not self._is_coordinate(name)] or names

    def _is_coordinate(self, name: str) -> bool:
        array = self.arrays[name]
        if self.is_table:
            return self.label(name).quantity is Quantity.WAVENUMBER
        if not self.letter(name) or array.is_complex or array.unusable:
            return False
        return sum(n > 1 for n in array.shape) < 2 or mesh_axis(array) is not None


def _unwrapped(points: np.ndarray) -> np.ndarray:
    """Points that go once around the periodic box, as those of fftfreq do, continued past its end."""
    steps = np.diff(points)
    if len(steps) > 2 and (steps < 0).sum() == 1:
        return np.concatenate([points[:1], points[1:] + np.cumsum(steps < 0) * len(points) * np.median(steps)])
    return points


def mesh_axis(array: StoredArray) -> int | None:
    """The one axis along which an array changes, as those of meshgrid do."""
    if sum(n > 1 for n in array.shape) < 2:
        return None
    corner = array.values(tuple(slice(0, min(n, 2)) for n in array.shape))
    changing = [axis for axis in range(corner.ndim) if np.diff(corner, axis=axis).any()]
    return changing[0] if len(changing) == 1 else None


def _hdf5(path: Path) -> Catalogue:
    with open_file(path) as file:
        kind, steps = kind_of(file), steps_behind(file)
    if kind is None:
        return Catalogue(hdf5_arrays(path, None), earlier_steps=steps)
    with reading(path) as file:
        check_version(file, path)
        length = tuple(file.attrs["length"].tolist())
        origin = tuple(file.attrs["origin"].tolist()) if "origin" in file.attrs else (0.0,) * len(length)
    return Catalogue(hdf5_arrays(path, kind), kind, length, origin, earlier_steps=steps)


def _is_matlab_4(head: bytes) -> bool:
    """It has no mark, but begins with five small whole numbers."""
    words = [np.frombuffer(head[:20], f"{order}i4") for order in "<>"] if len(head) > 20 else []
    return any(
        0 <= kind < 5000 and rows > 0 and imaginary in (0, 1) and 0 < name < 256
        for kind, rows, _, imaginary, name in words
    )


def catalogue(path: Path) -> Catalogue:
    """The format is told by the content."""
    with path.open("rb") as file:
        head = file.read(HEAD)
    if head.startswith(b"\x93NUMPY"):
        return Catalogue(npy_arrays(path))
    if head.startswith(b"PK"):
        if not (arrays := npz_arrays(path)):
            raise InputError(
                "is a zip archive with no NumPy array in it",
                advice="Unpack it with `unzip`; or if it is a spreadsheet, save it as CSV",
            )
        return Catalogue(arrays)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return Catalogue(mat_arrays(path))
    if h5py.is_hdf5(path):
        return _hdf5(path)
    if head.startswith(b"CDF\x05"):
        raise InputError("is netCDF of the kind CDF-5; convert it with `nccopy -k nc4`")
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return Catalogue(netcdf_arrays(path))
    require_unpacked(head)
    if head.startswith(b"\x80"):
        raise InputError("is a Python pickle, which is never loaded; save a plain array with numpy.save")
    if _is_matlab_4(head):
        return Catalogue(whole_mat_arrays(path))
    arrays, header = text_arrays(path)
    return Catalogue(arrays, header=header)
