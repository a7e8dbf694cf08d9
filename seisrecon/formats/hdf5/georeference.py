"""The georeferencing of an HDF5 grid: a `WorldMap` for us, and coordinates for other programs."""

import math
from pathlib import Path

import h5py
import numpy as np
from pydantic import BaseModel

from seisrecon.errors import InputError
from seisrecon.formats.arrays import ArrayLayout
from seisrecon.formats.axes import ArrayOrder
from seisrecon.formats.base import FileLayout
from seisrecon.formats.hdf5.dimensions import dimension_names, packing
from seisrecon.formats.hdf5.file import member
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.placement import Trend, WorldMap
from seisrecon.settings.base import FARTHEST
from seisrecon.traces import Array

MOST_MAP_BYTES = 1 << 28
POINT_BYTES = 16
# Each trace's coordinates are written if they take no more than this, or this fraction of the file.
SMALL_BYTES, SMALL_FRACTION = 1 << 24, 0.1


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
    is_small = added <= SMALL_FRACTION * 4 * layout.sampling.count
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


def with_midpoints(
    path: Path, data: h5py.Dataset, layout: ArrayLayout, notes: list[str]
) -> WorldMap | None:
    """The map of a grid of line numbers, placed by SEGY-SAK's `cdp_x` and `cdp_y`."""
    world = layout.world
    if world is None or (found := _midpoints(path, data, layout.grid, layout.axes)) is None:
        return world
    index, points = found[0], found[1] * world.frame.unit
    varying = [d for d, along in enumerate(index) if np.ptp(along)]
    trend = Trend.fit(index, points, varying[0] if len(varying) == 1 else None)
    step = min((abs(trend.slopes[d]) for d in varying), default=0.0)
    if np.abs(trend.evaluate(index) - points).max() >= step / 2:
        notes.append(f"{path}: cdp_x and cdp_y do not follow the line numbers, and are ignored.")
        return world
    return world.model_copy(update={"trends": {"midpoint": trend}})


def _midpoints(
    path: Path, data: h5py.Dataset, grid: Grid, axes: tuple[str, ...], most: int = 1 << 18
) -> tuple[list[Array], Array] | None:
    """The grid indices of some bins, and their coordinates."""
    x, y = (member(path, data.parent, name) for name in ("cdp_x", "cdp_y"))
    if x is None or y is None or x.shape != y.shape:
        return None
    places = dict(zip(dimension_names(data), ArrayOrder.of(axes, grid, 1).dimensions, strict=False))
    along = [places.get(name, len(grid.axes)) for name in dimension_names(x)]
    if not along or max(along) >= len(grid.axes):
        return None
    stride = math.ceil((x.size / most) ** (1 / x.ndim))
    box = (slice(None, None, stride),) * x.ndim
    east, north = (np.polyval(packing(path, part), part[box].astype(float)) for part in (x, y))
    # Bins without a trace hold zeros or a fill value.
    known = (abs(east) < FARTHEST) & (abs(north) < FARTHEST) & ((east != 0) | (north != 0))
    if not known.any():
        return None
    index = [np.zeros(np.count_nonzero(known), int) for _ in grid.axes]
    for d, steps in zip(along, np.nonzero(known), strict=True):
        if grid.names[d][0] == "m":
            index[d] = stride * steps
    return index, east[known] + 1j * north[known]


def _same_cells(first: Grid, second: Grid) -> bool:
    return (first.names, first.shape) == (second.names, second.shape) and all(
        np.allclose(a.positions, b.positions, rtol=1e-9)
        for a, b in zip(first.axes, second.axes, strict=True)
    )
