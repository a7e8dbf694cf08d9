"""Where an HDF5 grid lies on the map: our own account of it, and plain coordinates for others."""

from pathlib import Path

import h5py
import numpy as np
from pydantic import BaseModel

from seisrecon.errors import InputError
from seisrecon.formats.base import FileLayout
from seisrecon.formats.hdf5.file import member
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.placement import WorldMap

MOST_MAP_BYTES = 1 << 28
POINT_BYTES = 16
# Each trace's coordinates are written if they take no more than this, or this share of the file.
SMALL_BYTES, SMALL_SHARE = 1 << 24, 0.1


class StoredMap(BaseModel):
    """A map means nothing on another grid, so the grid is kept with it."""

    grid: Grid
    world: WorldMap


def map_bytes(layout: FileLayout) -> bytes:
    """The dataset `world`; empty where the axes say all there is."""
    if layout.grid is None or layout.world in (None, WorldMap.plain()):
        return b""
    return StoredMap(grid=layout.grid, world=layout.world).model_dump_json().encode()


def listed_points(layout: FileLayout) -> list[str]:
    """Which of the source, receiver and midpoint to write out for every trace."""
    if layout.grid is None or layout.world is None or layout.world == WorldMap.plain():
        return []
    first = layout.world.locate(layout.grid, np.zeros(1, int))
    roles = [role for role in ("source", "receiver") if getattr(first, role) is not None]
    if len(roles) < 2 and first.midpoint is not None:
        roles.append("midpoint")
    added = POINT_BYTES * len(roles)
    is_small = added <= SMALL_SHARE * 4 * layout.sampling.count
    return roles if is_small or added * layout.count <= SMALL_BYTES else []


def read_map(path: Path, data: h5py.Dataset, grid: Grid, notes: list[str]) -> WorldMap | None:
    is_ours = "seisrecon_version" in data.file.attrs
    if not is_ours or (dataset := member(path, data.parent, "world")) is None:
        return None
    try:
        if dataset.dtype != np.uint8 or dataset.size > min(MOST_MAP_BYTES, path.stat().st_size):
            raise ValueError("not text")
        stored = StoredMap.model_validate_json(dataset[()].tobytes())
        if is_same := _same_cells(stored.grid, grid):
            stored.world.locate(grid, np.array([0, grid.size - 1]))
    except (ValueError, LookupError, ArithmeticError) as error:
        raise InputError(
            f"{path}: 'world', which places the grid on the map, is damaged. Delete that dataset "
            "to read the traces without their map coordinates."
        ) from error
    if not is_same:
        notes.append(f"{path}: its map coordinates are for other axes than these, and are ignored.")
    return stored.world if is_same else None


def _same_cells(first: Grid, second: Grid) -> bool:
    return (first.names, first.shape) == (second.names, second.shape) and all(
        np.allclose(a.positions, b.positions, rtol=1e-9)
        for a, b in zip(first.axes, second.axes, strict=True)
    )
