"""Find the same traces in two files, by where they lie."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from seisrecon.errors import InputError
from seisrecon.formats import open_reader
from seisrecon.formats.base import Reader
from seisrecon.formats.raw import blocks
from seisrecon.geometry.placement import WorldMap
from seisrecon.settings.reading import ReadOptions
from seisrecon.survey.arrangement import Recorded, is_alive
from seisrecon.survey.targets import Targets
from seisrecon.traces import Array, Positions, Sampling, Status

WORD_KEYS = (("inline", "crossline"), ("record", "channel"), ("cdp", "offset"), ("channel",))
NEAR = 0.45  # of the spacing: under half, so that a missing trace does not match its neighbour
MOST_MATCHED = 50_000_000  # traces matched by position, which takes about 200 bytes each


def positions_of(reader: Reader) -> Positions:
    if reader.grid is not None:
        return (reader.world or WorldMap.plain()).locate(reader.grid, np.arange(reader.count))
    table = reader.table()
    assert table is not None
    return Positions(table.source, table.receiver, table.midpoint, table.words)


def open_beside(path: Path, other: Path, options: ReadOptions) -> Reader:
    """Format overrides given for one file are taken to hold for others of its kind."""
    if path.suffix.lower() != other.suffix.lower():
        options = ReadOptions(tmin=options.tmin, tmax=options.tmax)
    return open_reader([path], options)


class Counterpart:
    """A file, read in the order of another's traces or of a grid's cells."""

    def __init__(self, reader: Reader, sampling: Sampling, other: Reader | Targets) -> None:
        self.reader, name = reader, reader.paths[0]
        _check_times(name, reader.sampling, sampling)
        grid, count = other.grid, other.count
        is_plain = isinstance(other, Reader) or other.index.is_gridded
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
        self.index = _match(wanted, available, reader)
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


def _check_times(name: Path, own: Sampling, other: Sampling) -> None:
    differs = own.dt and other.dt and not np.isclose(own.dt, other.dt)
    if differs or (own.count, own.is_slice) != (other.count, other.is_slice):
        raise InputError(
            f"{name} has {own.count} samples at {own.dt} s, and the data it is compared with "
            f"has {other.count} at {other.dt} s; give files with one time axis"
        )
    # Not an error, since an array that states no delay reads as starting at zero.
    if own.dt and other.dt and abs(own.delay - other.delay) > own.dt / 2:
        warnings.warn(
            f"{name} starts at {own.delay:g} s, and the data it is compared with at "
            f"{other.delay:g} s. They are compared sample by sample; --tmin and --tmax choose "
            "the times that they share.",
            stacklevel=1,
        )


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


def _match(wanted: Positions, available: Positions, reader: Reader) -> Array | None:
    for points, known in _keys(wanted, available):
        tree = KDTree(known)
        apart = tree.query(known[:: len(known) // 2000 + 1], [2])[0]
        tolerance = NEAR * np.median(apart[apart > 0]) if apart.any() else 0
        distances, index = tree.query(points, distance_upper_bound=tolerance)
        if not (is_near := np.isfinite(distances)).any():
            return None
        index[is_near] = _in_turn(index[is_near], tree.query(known)[1], reader)
        return np.where(is_near, index, -1)
    return None


def _in_turn(found: Array, places: Array, reader: Reader) -> Array:
    """Pair the traces at one place, as of a repeated shot, in their order. Dead ones come last.

    `places` gives each of the reader's traces a number that those at its place share.
    """
    shared = np.flatnonzero(np.bincount(places)[places] > 1)
    if not len(shared):
        return found
    live = np.ones(len(places), bool)
    for rows in blocks(len(shared), 8 * reader.sampling.count):
        live[shared[rows]] = is_alive(reader.read(shared[rows]))
    if (table := reader.table()) is not None:
        live &= table.status == Status.LIVE
    offered, wanted = np.lexsort((~live, places)), places[found]
    order, turns = np.argsort(wanted, kind="stable"), np.empty(len(found), int)
    turns[order] = np.arange(len(found)) - np.searchsorted(wanted[order], wanted[order])
    last = np.maximum(np.bincount(places, live).astype(int) - 1, 0)[wanted]
    return offered[np.searchsorted(places[offered], wanted) + np.minimum(turns, last)]
