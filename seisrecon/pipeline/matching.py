"""Find the same traces in two files, by where they lie."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from seisrecon.errors import InputError
from seisrecon.formats import open_reader
from seisrecon.formats.base import Reader
from seisrecon.geometry.placement import WorldMap
from seisrecon.pipeline.arrangement import Recorded, is_alive
from seisrecon.pipeline.targets.base import Targets
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Positions, Sampling, Status

WORD_KEYS = (("inline", "crossline"), ("record", "channel"), ("cdp", "offset"), ("channel",))
MOST_MATCHED = 50_000_000  # traces matched by position, which takes about 200 bytes each


def positions_of(reader: Reader) -> Positions:
    if reader.grid is not None:
        return (reader.world or WorldMap.plain()).locate(reader.grid, np.arange(reader.count))
    table = reader.table()
    assert table is not None
    return Positions(table.source, table.receiver, table.midpoint, table.words)


def open_beside(path: Path, other: Path, options: ReadOptions) -> Reader:
    """Format overrides given for one file are taken to hold for others of its kind."""
    is_alike = path.suffix.lower() == other.suffix.lower()
    return open_reader([path], options if is_alike else ReadOptions())


class Counterpart:
    """A file, read in the order of another's traces or of a grid's cells."""

    def __init__(self, reader: Reader, sampling: Sampling, other: Reader | Targets) -> None:
        self.reader, name = reader, reader.paths[0]
        own = reader.sampling
        differs = None not in (own.dt, sampling.dt) and not np.isclose(
            own.dt or 0, sampling.dt or 0
        )
        if differs or (own.count, own.is_slice) != (sampling.count, sampling.is_slice):
            raise InputError(
                f"{name} has {own.count} samples at {own.dt} s, and the data it is compared with "
                f"has {sampling.count} at {sampling.dt} s; give files with one time axis"
            )
        grid, count = other.grid, other.count
        is_plain = isinstance(other, Reader) or other.survey.reader.grid is not None
        self.index: Array | None = None
        if grid and reader.grid and is_plain and grid.shape == reader.grid.shape:
            return
        if max(count, reader.count) > MOST_MATCHED:
            raise InputError(
                f"{name}: over {MOST_MATCHED:,} traces can only be compared as equal grids"
            )
        if isinstance(other, Reader):
            wanted = positions_of(other)
        else:
            wanted = other.positions(np.arange(count))
        available = positions_of(reader)
        self.index = _match(wanted, available)
        if self.index is None and (count != reader.count or any(_keys(wanted, available))):
            raise InputError(
                f"{name}: its traces do not lie where those it is compared with do; "
                "give files with the same coordinates, or grids of the same shape"
            )
        if self.index is not None and (table := reader.table()) is not None:
            self.index[table.status[self.index] != Status.LIVE] = -1

    def read(self, run: slice) -> Recorded:
        if self.index is None:
            values = self.reader.read(run)
        else:
            index = self.index[run]
            found = self.reader.read(index[index >= 0])
            values = np.zeros((len(index), found.shape[1]), found.dtype)
            values[index >= 0] = found
        live = is_alive(values)
        values[~live] = 0
        return Recorded(values, live)


def _keys(first: Positions, second: Positions) -> Iterator[tuple[Array, Array]]:
    """Ways to tell traces apart that both sides have, the most trustworthy first."""
    options: list[list[Any]] = [[(p.source, p.receiver) for p in (first, second)]]
    options += [[(p.midpoint, p.words.get("offset")) for p in (first, second)]]
    options += [[tuple(map(p.words.get, key)) for p in (first, second)] for key in WORD_KEYS]
    for sides in options:
        if all(column is not None for side in sides for column in side):
            one, other = (np.column_stack(side).astype(float) for side in sides)
            sample = other[:: len(other) // 20_000 + 1]
            if np.ptp(one, axis=0).any() and len(np.unique(sample, axis=0)) > len(sample) / 2:
                yield one, other


def _match(wanted: Positions, available: Positions) -> Array | None:
    for points, known in _keys(wanted, available):
        tree = KDTree(known)
        apart = tree.query(known[:: len(known) // 2000 + 1], [2])[0]
        tolerance = 0.45 * np.median(apart[apart > 0]) if apart.any() else 0
        distances, index = tree.query(points, distance_upper_bound=tolerance)
        is_near = np.isfinite(distances)
        return np.where(is_near, index, -1) if is_near.any() else None
    return None
