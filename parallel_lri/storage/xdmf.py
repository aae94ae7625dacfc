"""The XDMF time series through which ParaView opens the snapshots."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from ..foundations.errors import StorageError
from ..foundations.grid import AXES
from .files import named, replacing, unreadable, write_at
from .pinning import pinned
from .snapshot import SnapshotEntry

_START = """<?xml version="1.0"?>
<Xdmf Version="2.0">
 <Domain>
  <Grid Name="parallel_lri" GridType="Collection" CollectionType="Temporal">
"""
_END = "  </Grid>\n </Domain>\n</Xdmf>\n"
_SPATIAL = 'GridType="Collection" CollectionType="Spatial"'
_HEAD_BYTES = 4096  # they hold the start of the file and its first step


def _numbers(numbers: Sequence[int]) -> str:
    return " ".join(map(str, numbers))


def _indented(lines: Sequence[str]) -> list[str]:
    return [f" {line}" for line in lines]


def _three_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A mesh always has three, since ParaView would lay one of two in its y-z plane."""
    return (1, 1, *shape)[-3:]


def _data(shape: Sequence[int], content: str, how: str = 'Format="HDF"') -> str:
    return f'<DataItem Dimensions="{_numbers(shape)}" NumberType="Float" Precision="8" {how}>{content}</DataItem>'


def _field(entry: SnapshotEntry, name: str) -> str:
    ndim, stored = len(entry.shape), _data(entry.shape, f"{entry.name}:/{name}")
    if ndim == 3:
        return stored
    # The reader selects a piece or a stride by three indices, which the dataset lacks. A slab of all of it has them.
    starts, strides = (0,) * ndim, (1,) * ndim
    everything = f'<DataItem Dimensions="3 {ndim}" Format="XML">{_numbers(starts + strides + entry.shape)}</DataItem>'
    return _data(_three_axes(entry.shape), everything + stored, 'ItemType="HyperSlab"')


def _topology(entry: SnapshotEntry) -> str:
    return f'<Topology TopologyType="3DRectMesh" Dimensions="{_numbers(_three_axes(entry.shape))}"/>'


def _mesh_and_fields(entry: SnapshotEntry) -> list[str]:
    axes = [_data([n], f"{entry.name}:/{axis}") for axis, n in zip(AXES, entry.shape[::-1], strict=False)]
    axes += [_data([1], "0", 'Format="XML"') for _ in AXES[len(axes) :]]
    return [
        _topology(entry),
        '<Geometry GeometryType="VXVYVZ">',
        *_indented(axes),
        "</Geometry>",
        *(f'<Attribute Name="{name}" Center="Node">{_field(entry, name)}</Attribute>' for name in entry.fields),
    ]


def _grid(name: str, kind: str, content: Sequence[str]) -> list[str]:
    return [f'<Grid Name="{name}" {kind}>', *_indented(content), "</Grid>"]


def _step(entry: SnapshotEntry, shapes_differ: bool) -> str:
    """VTK reads every step of a plain series with the extent of the first, but gives a collection's member its own.

    It cannot divide such a member among its processes, so a series of one shape stays plain.
    """
    name, time, uniform = Path(entry.name).stem, f'<Time Value="{entry.time!r}"/>', 'GridType="Uniform"'
    if shapes_differ:
        lines = _grid(name, _SPATIAL, [time, *_grid("snapshot", uniform, _mesh_and_fields(entry))])
    else:
        lines = _grid(name, uniform, [time, *_mesh_and_fields(entry)])
    return "".join(f"   {line}\n" for line in lines)


def write_series(path: Path, entries: Sequence[SnapshotEntry]) -> None:
    """The entries' names are ours, step_ and digits, so they need no escaping."""
    shapes_differ = len({entry.shape for entry in entries}) > 1
    with replacing(path) as file:
        file.write(_START)
        file.writelines(_step(entry, shapes_differ) for entry in entries)
        file.write(_END)


def _entries_of(path: Path, fields: tuple[str, ...]) -> list[SnapshotEntry]:
    """Those of a plain series."""
    try:
        series = ElementTree.parse(path)
    except ElementTree.ParseError as error:
        raise StorageError(f"{path} was changed during the run ({error})", advice="A restart makes it anew") from None
    entries = []
    densities = series.iterfind(".//Attribute[@Name='density']//DataItem[@Format='HDF']")
    for time, field in zip(series.iterfind(".//Time"), densities, strict=True):
        name, shape = str(field.text).partition(":")[0], tuple(map(int, field.attrib["Dimensions"].split()))
        entries.append(SnapshotEntry(name, float(time.attrib["Value"]), shape, fields))
    return entries


def _is_closed(file: IO[bytes]) -> bool:
    file.seek(max(0, file.seek(0, os.SEEK_END) - len(_END)))
    return file.read(len(_END)) == _END.encode()


def is_cut_short(path: Path) -> bool:
    with unreadable(path), suppress(FileNotFoundError), path.open("rb") as file:
        return not _is_closed(file)
    return False


def _insert(file: IO[bytes], text: str) -> None:
    """Before the closing tags, which are put back if the write fails."""
    size = file.seek(0, os.SEEK_END)
    try:
        write_at(file.fileno(), (text + _END).encode(), size - len(_END))
    except OSError:
        with suppress(OSError):
            file.truncate(size)
            write_at(file.fileno(), _END.encode(), size - len(_END))
        raise


def append_entry(path: Path, entry: SnapshotEntry) -> None:
    """Add to a series from `write_series`, in one write over the closing tags, however long it has grown.

    So the file is valid before and after. Only the first entry of a second shape has it written anew.
    """
    with named(path), pinned(path).open("r+b", buffering=0) as file:
        head = file.read(_HEAD_BYTES).decode(errors="replace")
        shapes_differ = _SPATIAL in head
        if (shapes_differ or _topology(entry) in head) and _is_closed(file):
            _insert(file, _step(entry, shapes_differ))
        else:
            write_series(path, [*_entries_of(path, entry.fields), entry])
