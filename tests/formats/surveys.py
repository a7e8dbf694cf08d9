"""A small line with chosen header words, and its output headers as segyio reads them."""

import numpy as np
import segyio
from numpy.testing import assert_array_equal

from seisrecon.formats import FileLayout, open_writer
from seisrecon.formats.headers.output import GridHeaders, ListHeaders
from seisrecon.geometry.gridding.fit import fit_grid
from seisrecon.settings.gridding import GridOptions
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Positions, Sampling
from tests.formats.builders import counts, opened, segy

SHOT, CHANNEL = np.indices((9, 12)).reshape(2, -1)
KEPT = ~np.isin(SHOT, (2, 5, 6)) & ((SHOT + CHANNEL) % 5 != 3)
ORIGIN = np.array([452_300.0, 6_781_200.0])
MARK = int.from_bytes(b"RCON")


def along(distances, heading=(1.0, 0.0)):
    return ORIGIN + np.outer(distances, heading)


FIXED = np.c_[along(25.0 * SHOT), along(25.0 * CHANNEL)]
TOWED = np.c_[along(50.0 * SHOT), along(50.0 * SHOT - 100 - 25 * CHANNEL)]


def located(positions, scalar=-100):
    factor = np.where(np.less(scalar, 0), np.negative(scalar), 1 / np.maximum(scalar, 1))
    words = {73 + 4 * i: ("i", np.rint(column * factor)) for i, column in enumerate(positions.T)}
    return words | {71: ("h", scalar)}


def recorded(folder, words, kept=KEPT, **options):
    """A reader of the `kept` traces, whose `words` are given for all."""
    words = {b: (code, v[kept] if np.ndim(v) else v) for b, (code, v) in words.items()}
    return opened(segy(folder / "in.sgy", counts(kept.sum(), 2), words=words), **options)


class Written:
    """Made in two blocks, which must agree with one."""

    def __init__(self, folder, maker, own, is_new=None):
        is_new, targets = own < 0 if is_new is None else is_new, np.arange(len(own))
        self.notes, self.is_new, self.path = maker.notes, is_new, folder / "out.sgy"
        self.raw = maker.make(targets, own, is_new, 0)
        parts = [maker.make(targets[s], own[s], is_new[s], s.start) for s in np.s_[0:7, 7:7, 7:]]
        assert_array_equal(np.concatenate(parts), self.raw)
        layout = FileLayout(len(own), Sampling(2, 0.002), None)
        with open_writer(self.path, layout, WriteOptions()) as out:
            out.write(counts(len(own), 2), self.raw, ~is_new)

    def __getitem__(self, key):
        if isinstance(key, tuple):
            byte, kind = key
            return self.raw[:, byte - 1 : byte - 1 + int(kind[1])].copy().view(">" + kind)[:, 0]
        with segyio.open(self.path, ignore_geometry=True) as file:
            return file.attributes(key)[:]

    def scaled(self, byte, scalar=71):
        return self[byte] * np.maximum(np.abs(self[scalar]), 1.0) ** np.sign(self[scalar])

    @property
    def positions(self):
        return np.stack([self.scaled(byte) for byte in (73, 77, 81, 85)], axis=1)


def on_grid(folder, words, kept=KEPT, *, exact=False, grid=(), writing=(), **reading):
    reader = recorded(folder, words, kept, **reading)
    table = reader.table()
    placed = fit_grid(table, GridOptions(**dict(grid)))
    options = ReadOptions(**reading), WriteOptions(**dict(writing))
    maker = GridHeaders(reader, *options, placed.grid, placed.world, placed.cells, exact)
    own, traces = np.full(placed.grid.size, -1), np.flatnonzero(placed.cells >= 0)
    own[placed.cells[traces]] = traces
    written = Written(folder, maker, own, (own < 0) | (table.status[own] != 0))
    written.own, written.input = own, reader.headers(slice(None))
    return written


def listed(folder, words, targets, kept=KEPT, *, own=None, numbers=(), writing=(), **given):
    positions = Positions(targets[:, :2], targets[:, 2:], None, dict(numbers))
    options = ReadOptions(), WriteOptions(**dict(writing))
    maker = ListHeaders(recorded(folder, words, kept), *options, positions, **given)
    return Written(folder, maker, np.full(len(targets), -1) if own is None else own)


def in_order_of(positions, written):
    """The output's rows at these positions."""
    distances = np.abs(written.positions - positions[:, None]).max(axis=2)
    assert distances.min(axis=1).max() < 0.6
    return distances.argmin(axis=1)
