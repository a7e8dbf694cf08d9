"""Reading RSF: as a grid, or with the trace headers that `head=` names."""

import json
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.array_traces import ArrayTraces, grid_or_list
from seisrecon.formats.arrays import Coordinate, lay_out, listed_layout
from seisrecon.formats.axes import SPATIAL
from seisrecon.formats.base import FileHeader
from seisrecon.formats.grid_reader import GridReader, MemoryStore, Store
from seisrecon.formats.headers.codes import put_trace_times, trace_times
from seisrecon.formats.headers.words import HEADER_BYTES, SEGY_WORDS, Word
from seisrecon.formats.labels import check_axes, check_shape, is_vague, meaning_of, our_axes
from seisrecon.formats.npy import NpyStore
from seisrecon.formats.raw import opened, pieces
from seisrecon.formats.rsf.header import AXES_ATTRIBUTE, RsfAxis, read_header, stated_axes
from seisrecon.formats.segy.samples import IEEE, reads_better_reversed
from seisrecon.formats.units import parse_unit
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array

MOST_ASCII_BYTES = 1 << 24  # such samples cannot be read in pieces
ORDERS = {"native": "<", "xdr": ">", "ascii": "="}
TYPES = {
    "float": "f4", "complex": "c8", "double": "f8", "int": "i4", "short": "i2", "long": "i8",
    "char": "i1", "uchar": "u1", "byte": "u1",
}  # fmt: skip
# sfsegyread writes a number for each word, and has one long word at byte 219. Old ones end at 180.
HEAD_WORDS = [Word(219) if w.byte == 219 else w for w in SEGY_WORDS if w.byte != 221]
FEWEST_HEAD_WORDS = 71


class RsfFile:
    """A header, and the files that it names. `linked` are those files, where they are known."""

    def __init__(self, path: Path, linked: Sequence[Path] = ()) -> None:
        with opened(path):
            self.keys, self._start = read_header(path)
        self.path, self._linked = path, linked
        self.axes = stated_axes(path, self.keys)
        self.count = math.prod(axis.n for axis in self.axes)
        data_format = self.keys.get("data_format", "native_float")
        self.form, _, self.kind = data_format.partition("_")
        if self.form not in ORDERS or self.kind not in TYPES:
            raise InputError(
                f"{path}: the RSF data_format '{data_format[:40]}' is not known. Make it "
                "native_float with sfdd."
            )

    def find(self, stated: str) -> Path | None:
        """A path is often stale, or counts from the folder in which Madagascar was run."""
        name = Path(stated).name
        known = [file for file in self._linked if file.name == name]
        places = (*known, self.path.parent / stated, Path(stated), self.path.parent / name)
        return next(filter(os.path.isfile, places), None)  # unlike pathlib, it never raises

    def samples(self) -> tuple[Path, int]:
        """The file that holds them, and their offset."""
        stated = self.keys.get("in", "stdin")
        if stated == "stdin" and self._start is not None:
            return self.path, self._start
        if stated != "stdin" and (place := self.find(stated)):
            return place, 0
        raise InputError(
            f"{self.path}: the RSF samples, in={stated[:200]!r}, are not there, nor beside the "
            "header. Put their file beside it, or pack both with 'sfcp --out=stdout'."
        )

    def store(self, shape: tuple[int, ...], notes: list[str]) -> Store:
        source, start = self.samples()
        with opened(source) as descriptor:
            size = source.stat().st_size - start
            if self.form == "ascii":
                return _ascii_store(source, start, shape)
            dtype = np.dtype(ORDERS[self.form] + TYPES[self.kind])
            if size != self.count * dtype.itemsize:
                raise InputError(
                    f"{self.path}: its RSF header gives {' x '.join(map(str, shape[::-1]))} "
                    f"samples in {self.count * dtype.itemsize:,} bytes, but {source} has "
                    f"{size:,}. It is truncated, or the header is not its own."
                )
            if "data_format" not in self.keys:
                raw = os.pread(descriptor, min(size, 1 << 16), start + size // 8 * 4)
                is_xdr = reads_better_reversed(np.frombuffer(raw, np.uint8)[None], IEEE, "<")
                dtype = np.dtype(">f4") if is_xdr else dtype
                notes.append(
                    f"{self.path}: its header has no data_format. By the look of the samples it "
                    f"is {'xdr' if is_xdr else 'native'}_float; add a line if it is not."
                )
        return NpyStore(source, start, shape, dtype, fortran=False)

    def head(self) -> "RsfFile | None":
        """The file that `head=` names, if it holds a SEG-Y header for each trace."""
        with suppress(InputError):
            if place := self.find(self.keys.get("head", "")):
                head = RsfFile(place, self._linked)
                words, _ = head.axes[0].n, head.samples()
                is_whole = head.count // words == self.count // self.axes[0].n
                if is_whole and words >= FEWEST_HEAD_WORDS and head.kind != "complex":
                    return head
        return None


def _ascii_store(path: Path, start: int, shape: tuple[int, ...]) -> Store:
    if path.stat().st_size - start > MOST_ASCII_BYTES:
        raise InputError(
            f"{path}: RSF samples in ASCII are read up to {MOST_ASCII_BYTES >> 20} MiB. "
            "Convert them with 'sfdd form=native'."
        )
    try:
        return MemoryStore(np.array(path.read_bytes()[start:].split(), float).reshape(shape))
    except ValueError as error:
        raise InputError(
            f"{path}: its RSF samples are not the {math.prod(shape):,} real numbers stated."
        ) from error


def linked_files(path: Path) -> list[Path]:
    """The other files that reading this one may need."""
    file = RsfFile(path)
    files = [file.samples()[0]]
    if head := file.head():
        files += [head.path, head.samples()[0]]
    return [other for other in dict.fromkeys(files) if other != path]


def open_rsf(path: Path, options: ReadOptions, linked: Sequence[Path]) -> GridReader | ArrayTraces:
    file, notes = RsfFile(path, linked), list[str]()
    check_shape(path, [axis.n for axis in file.axes])
    description = {"format": "RSF", "sample_format": np.dtype(TYPES[file.kind]).name}
    # Labels that name the axes were put there on purpose, and the traces may since have moved.
    counts = [is_vague(a.label) or meaning_of(a.label) == "record" for a in file.axes if a.n > 1]
    if "head" in file.keys and any(counts[1:]) and file.kind != "complex":
        if not options.axes and (head := file.head()):
            return _with_headers(file, head, options, description)
        cause = "--axes overrules them" if options.axes else "they are absent, or not these traces'"
        notes.append(f"{path}: the trace headers, head={file.keys['head']}, are not used: {cause}.")
    names = _our_names(path, file.axes, options.axes, file.kind == "complex", notes)
    own = {name: file.axes[i] for i, name in sorted(names.items(), reverse=True)}
    shape = {name: axis.n for name, axis in own.items() if axis.n > 1 or options.axes}
    store = file.store(tuple(shape.values()), notes)
    stated = {name: _coordinate(axis, name) for name, axis in own.items()}
    layout = lay_out(path, shape, stated, options, notes)
    axes = [
        axis.model_dump() | {"ours": names.get(i, ""), "size": layout.sizes.get(names.get(i, ""))}
        for i, axis in enumerate(file.axes)
    ]
    reader = GridReader(path, store, layout, {AXES_ATTRIBUTE: json.dumps(axes)}, description, notes)
    return grid_or_list(reader, layout, tuple(shape))


def _with_headers(
    file: RsfFile, head: RsfFile, options: ReadOptions, description: dict[str, str]
) -> ArrayTraces:
    time, width, notes = file.axes[0], head.axes[0].n, list[str]()
    shape = {"rx": file.count // time.n, "t": time.n}
    times = {"t": _coordinate(time, "t")}
    timing = ReadOptions(dt=options.dt, delay=options.delay)
    sampling = lay_out(file.path, {"rx": 1, "t": time.n}, times, timing, notes).sampling
    store = file.store(tuple(shape.values()), notes)
    reader = GridReader(
        file.path, store, listed_layout(shape, sampling, []), {}, description, notes
    )
    words = head.store((shape["rx"], width), notes)
    # The last bytes of each big-endian number are its word's.
    kept = [4 * i + b for i, word in enumerate(HEAD_WORDS[:width]) for b in range(4 - word.size, 4)]

    def stored(indices: Array) -> Array:
        numbers = np.empty((len(indices), width))
        for first, stop in pieces(np.diff(indices) != 1) if len(indices) else ():
            rows = slice(int(indices[first]), int(indices[stop - 1]) + 1)
            words.read((rows, slice(0, width)), numbers[first:stop])
        headers = np.zeros((len(indices), HEADER_BYTES), np.uint8)
        with np.errstate(invalid="ignore"):
            headers[:, : len(kept)] = np.rint(numbers).astype(">i4").view(np.uint8)[:, kept]
        return headers

    # sfwindow moves o1, and leaves the headers as they were.
    shift = sampling.delay - trace_times(stored(np.zeros(1, int)), "delay")[0]

    def headers(indices: Array) -> Array:
        found = stored(indices)
        put_trace_times(found, "delay", trace_times(found, "delay") + shift)
        return found

    return ArrayTraces(reader, headers, FileHeader())


def _our_names(
    path: Path, axes: list[RsfAxis], given: Sequence[str] | None, is_slice: bool, notes: list[str]
) -> dict[int, str]:
    """Our name for each axis that counts, by its place from 0."""
    long = [i for i, axis in enumerate(axes) if axis.n > 1]
    if given is not None and len(given) != len(long):  # they name axes of one point too
        long = list(range(min(len(axes), max(len(given), max(long, default=0) + 1))))
    labels = [axes[i].label for i in long]
    if long and not is_slice and "t" not in our_axes(labels):
        units = [parse_unit(axes[i].unit) for i in long]
        timed = [place for place, unit in enumerate(units) if unit and unit.system == "seconds"]
        if timed or not labels[0]:
            labels[timed[0] if timed else 0] = "t"
    guessed = [name or "unlabelled" for name in our_axes(labels)]
    checked = check_axes(path, given or guessed, [axes[i].n for i in long], is_slice, labels)
    names = dict(zip(long, checked, strict=True))
    if given is None:
        if len(long) > 2 and any(is_vague(label) and not meaning_of(label) for label in labels):
            notes.append(
                f"{path}: its axes are taken as {','.join(checked)}. If they are not, name them "
                "with --axes."
            )
        for i, axis in enumerate(axes):  # one of a single point may say where a gather lies
            (name,) = our_axes([axis.label])
            if not is_vague(axis.label) and name in SPATIAL and name not in names.values():
                names.setdefault(i, name)
    return names


def _coordinate(axis: RsfAxis, name: str) -> Coordinate:
    if name == "t":
        return Coordinate(axis.label, np.array([axis.o]), axis.unit, axis.d)
    if axis.d is None and axis.n > 1 and not axis.o:
        return Coordinate(axis.label)
    with np.errstate(over="ignore", invalid="ignore"):
        return Coordinate(axis.label, axis.o + (axis.d or 1) * np.arange(axis.n), axis.unit)
