"""Reading RSF as a grid."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.array_grid import check_array, make_grid
from seisrecon.formats.axes import SPATIAL, Box, numbered_map
from seisrecon.formats.base import FileHeader
from seisrecon.formats.grid_reader import GridReader, Store
from seisrecon.formats.labels import SECONDS, is_vague, line_word, our_axes, unit_size
from seisrecon.formats.npy import NpyStore
from seisrecon.formats.raw import opened
from seisrecon.formats.rsf.header import AXES_ATTRIBUTE, RsfAxis, read_header, stated_axes
from seisrecon.geometry.map_frame import FOOT
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Sampling

MOST_ASCII_BYTES = 1 << 24  # such samples cannot be read in pieces
ORDERS = {"native": "<", "xdr": ">", "ascii": "="}
TYPES = {
    "float": "f4", "complex": "c8", "double": "f8", "int": "i4", "short": "i2", "long": "i8",
    "char": "i1", "uchar": "u1", "byte": "u1",
}  # fmt: skip


class AsciiStore(Store):
    def __init__(self, path: Path, start: int, shape: tuple[int, ...]) -> None:
        if path.stat().st_size - start > MOST_ASCII_BYTES:
            raise InputError(
                f"{path}: RSF samples in ASCII are read up to {MOST_ASCII_BYTES >> 20} MiB. "
                "Convert them with 'sfdd form=native'."
            )
        try:
            self._values = np.array(path.read_bytes()[start:].split(), float).reshape(shape)
        except ValueError as error:
            raise InputError(
                f"{path}: its RSF samples are not the {math.prod(shape):,} real numbers stated."
            ) from error

    def read(self, box: Box, out: Array) -> None:
        with np.errstate(over="ignore"):
            out[...] = self._values[box]


def open_rsf(path: Path, options: ReadOptions) -> GridReader:
    with opened(path):
        keys, start = read_header(path)
    stated, data_format = stated_axes(path, keys), keys.get("data_format", "native_float")
    form, _, kind = data_format.partition("_")
    if form not in ORDERS or kind not in TYPES:
        raise InputError(
            f"{path}: the RSF data_format '{data_format[:40]}' is not known. Make it native_float "
            "with sfdd."
        )
    notes: list[str] = []
    axes = _named(path, stated, options.axes, kind == "complex", notes)
    own = {axis.ours: axis for axis in axes if axis.ours}
    stored = {a.ours: a.n for a in axes[::-1] if a.n > 1 or (a.ours and options.axes)}
    names, shape = tuple(stored), tuple(stored.values())
    check_array(path, names[::-1], shape[::-1], kind == "complex")
    source, start = _samples(path, keys.get("in", "stdin"), start)
    dtype = np.dtype(ORDERS[form] + TYPES[kind])
    with opened(source):
        size, needed = source.stat().st_size - start, math.prod(shape) * dtype.itemsize
        store = AsciiStore(source, start, shape) if form == "ascii" else None
    if store is None and size != needed:
        raise InputError(
            f"{path}: its RSF header gives {' x '.join(map(str, shape[::-1]))} samples in "
            f"{needed:,} bytes, but {source} has {size:,}. It is truncated, or the header is "
            "not its own."
        )
    sampling = Sampling(1, None, is_slice=True)
    if stored.pop("t", None):
        sampling = _sampling(path, own["t"], options, notes)
    grid = make_grid(path, stored, lambda name, count: _coordinates(own.get(name)), notes)
    carried = {AXES_ATTRIBUTE: json.dumps([axis.model_dump() for axis in axes])}
    reader = GridReader(
        path,
        store or NpyStore(source, start, shape, dtype, fortran=False),
        grid,
        sampling,
        FileHeader(stored_axes=names, attributes=carried),
        {"format": "RSF", "sample_format": dtype.name},
        notes,
    )
    words = {a.ours: line_word(a.label, np.array([a.o, a.d or 1]), a.unit) for a in axes}
    in_feet = any(axis.size in (FOOT, 1e3 * FOOT) for axis in axes)
    reader.world = numbered_map(grid, names, {k: v for k, v in words.items() if v}, in_feet)
    return reader


def sample_file(path: Path) -> Path:
    with opened(path):
        keys, start = read_header(path)
    return _samples(path, keys.get("in", "stdin"), start)[0]


def _named(
    path: Path, axes: list[RsfAxis], given: Sequence[str] | None, is_slice: bool, notes: list[str]
) -> list[RsfAxis]:
    """The axes, with our name and unit for those that count."""
    long = [i for i, axis in enumerate(axes) if axis.n > 1]
    if given is None:
        names = dict(zip(long, _from_labels([axes[i] for i in long], is_slice), strict=True))
        if len(long) > 2 and any(is_vague(axes[i].label) for i in long if names[i] != "t"):
            notes.append(
                f"{path}: its axes are taken as {','.join(names.values())}. If they are not, name "
                "them with --axes."
            )
        for i, axis in enumerate(axes):  # one of a single point may say where a gather lies
            (name,) = our_axes([axis.label])
            if i not in long and not is_vague(axis.label) and name in SPATIAL:
                names[i] = "" if name in names.values() else name
    elif len(given) == len(long):
        names = dict(zip(long, given, strict=True))
    else:
        shape = [axis.n for axis in axes[: max(len(given), max(long, default=0) + 1)]]
        names = dict(enumerate(check_array(path, given, shape, is_slice)))
    # Checked before the names become keys, where two alike would hide an axis.
    if given is None or len(given) == len(long):
        check_array(path, [names[i] for i in long], [axes[i].n for i in long], is_slice)
    sizes = {i: unit_size(n, axes[i].label, axes[i].unit, axes[i].d or 0) for i, n in names.items()}
    return [
        axis.model_copy(update={"ours": names.get(i, ""), "size": sizes.get(i)})
        for i, axis in enumerate(axes)
    ]


def _from_labels(axes: list[RsfAxis], is_slice: bool) -> tuple[str, ...]:
    labels = [axis.label for axis in axes]
    if axes and not is_slice and "t" not in our_axes(labels):
        timed = [i for i, axis in enumerate(axes) if axis.unit.lower() in SECONDS]
        if timed or not labels[0]:
            labels[timed[0] if timed else 0] = "t"
    return tuple(name or "unlabelled" for name in our_axes(labels))


def _coordinates(axis: RsfAxis | None) -> Array | None:
    if axis is None or (axis.d is None and axis.n > 1 and not axis.o):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        return (axis.o + (axis.d or 1) * np.arange(axis.n)) * (axis.size or 1)


def _sampling(path: Path, axis: RsfAxis, options: ReadOptions, notes: list[str]) -> Sampling:
    dt, delay = None, 0.0
    if axis.size is None:
        notes.append(f"{path}: '{axis.label or axis.unit}' is not time, so its values are ignored.")
    else:
        dt, delay = (float(f"{value * axis.size:.12g}") for value in (axis.d or 0, axis.o))
    return Sampling(
        axis.n, options.dt or dt or None, delay if options.delay is None else options.delay
    )


def _samples(path: Path, stated: str, start: int | None) -> tuple[Path, int]:
    """The file that holds the samples, and their offset. A copied header's path is often stale."""
    if stated == "stdin" and start is not None:
        return path, start
    for place in (path.parent / stated, Path(stated), path.parent / Path(stated).name):
        if stated != "stdin" and os.path.isfile(place):  # noqa: PTH113, as it bears any name
            return place, 0
    raise InputError(
        f"{path}: the RSF samples, in={stated[:200]!r}, are not there, nor beside the header. Put "
        "their file beside it, or pack both with 'sfcp --out=stdout'."
    )
