"""The XDMF time series through which ParaView opens the snapshots."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..foundations.grid import AXES
from .files import named, replacing
from .snapshot import SnapshotEntry

_END = "  </Grid>\n </Domain>\n</Xdmf>\n"


def _data(shape: Sequence[int], content: str, form: str = "HDF") -> str:
    dimensions = " ".join(map(str, shape))
    return f'<DataItem Dimensions="{dimensions}" NumberType="Float" Precision="8" Format="{form}">{content}</DataItem>'


def _grid(entry: SnapshotEntry) -> str:
    # Always three axes: ParaView would lay a 2D mesh in its y-z plane.
    shape = (1, 1, *entry.shape)[-3:]
    axes = [
        _data([n], f"{entry.name}:/{axis}") if i < len(entry.shape) else _data([1], "0", "XML")
        for i, (axis, n) in enumerate(zip(AXES, shape[::-1], strict=True))
    ]
    lines = [
        f'<Grid Name="{Path(entry.name).stem}" GridType="Uniform">',
        f' <Time Value="{entry.time!r}"/>',
        f' <Topology TopologyType="3DRectMesh" Dimensions="{" ".join(map(str, shape))}"/>',
        ' <Geometry GeometryType="VXVYVZ">',
        *(f"  {axis}" for axis in axes),
        " </Geometry>",
        *(
            f' <Attribute Name="{name}" Center="Node">{_data(shape, f"{entry.name}:/{name}")}</Attribute>'
            for name in ("density", "phase")
        ),
        "</Grid>",
    ]
    return "".join(f"   {line}\n" for line in lines)


def write_series(path: Path, entries: Sequence[SnapshotEntry]) -> None:
    """The entries' names are ours, step_ and digits, so they need no escaping."""
    with replacing(path) as file:
        file.write('<?xml version="1.0"?>\n<Xdmf Version="2.0">\n <Domain>\n')
        file.write('  <Grid Name="parallel_lri" GridType="Collection" CollectionType="Temporal">\n')
        file.writelines(map(_grid, entries))
        file.write(_END)


def append_entry(path: Path, entry: SnapshotEntry) -> None:
    """In one write over the closing tags, so the file is valid before and after it, however long it has grown."""
    with named(path), path.open("r+b", buffering=0) as file:
        file.seek(-len(_END), os.SEEK_END)
        file.write((_grid(entry) + _END).encode())
