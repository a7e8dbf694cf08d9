"""A file that is itself a grid, whatever holds its array."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.axes import SPATIAL, Arrangement, Box, canonical_names
from seisrecon.formats.base import FileHeader, Reader
from seisrecon.formats.raw import BLOCK_BYTES, as_indices, pieces, sorting
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.traces import Array, Sampling

MOST_CELLS = 10**11
LONGEST_AXIS = 10**7
MOST_ENSEMBLES = 10**8
LARGEST_ENSEMBLE_BYTES = 1 << 34
# No survey lies beyond these, in metres or seconds, and within them squares fit single precision.
FARTHEST, FINEST = 1e10, 1e-12
# Reading through a gap this small costs less than another call.
GAP_BYTES = 1 << 17


class Store(ABC):
    """An array in a file."""

    @abstractmethod
    def read(self, box: Box, out: Array) -> None:
        """Fill `out`, which may be of another type and need not be contiguous."""


def check_array(
    path: Path, axes: Sequence[str] | None, shape: Sequence[int], is_complex: bool
) -> tuple[str, ...]:
    """The axes, if they make sense of an array of this shape and type."""
    size = " x ".join(map(str, shape)) or "scalar"
    usual = {1: "rx", 2: "sx,rx", 3: "mx,my,hx", 4: "sx,sy,rx,ry"}.get(len(shape) - 1 + is_complex)
    example = f", such as --axes {usual}{'' if is_complex else ',t'}" if usual else ""
    spatial = [name for name in axes or () if name != "t"]
    cause = None
    if axes is None:
        cause = "nothing says what its axes are"
    elif unknown := [name for name in spatial if name not in SPATIAL]:
        cause = f"'{unknown[0]}' is not one of the axes {' '.join(SPATIAL)} t"
    elif len(set(axes)) != len(axes) or len(axes) != len(shape):
        cause = f"'{','.join(axes)}' does not name each of its {len(shape)} axes once"
    elif is_complex == ("t" in axes):
        cause = "real data needs the axis t, and complex data is one frequency slice without it"
    else:
        try:
            canonical_names(spatial)
        except ValueError as error:
            cause = f"'{','.join(axes)}' is no survey: {error}"
    if cause or axes is None:
        raise InputError(
            f"{path}: the array is {size}, and {cause}. Name them in order with --axes{example}."
        )
    if not math.prod(shape):
        raise InputError(f"{path}: the array is {size}, which is empty.")
    if max(shape) > LONGEST_AXIS:
        raise InputError(f"{path}: the array is {size}; an axis may have {LONGEST_AXIS:,} points.")
    return tuple(axes)


def make_grid(
    path: Path,
    lengths: dict[str, int],
    coordinates: Callable[[str, int], Array | None],
    notes: list[str],
) -> Grid:
    """The canonical grid of these spatial axes. `coordinates` takes a name and a length."""
    names, placed = canonical_names(list(lengths))
    own = dict(zip(placed, lengths, strict=True))
    axes, unknown = [], []
    for name in names:
        count = lengths[own[name]] if name in own else 1
        # An inserted axis may have a position too, unless its name is taken by a real one.
        stored = own.get(name, None if name in lengths else name)
        values = coordinates(stored, count) if stored else None
        if values is None and count > 1:
            unknown.append(own[name])
        origin, step = (0.0, 1.0) if values is None else even_spacing(path, str(stored), values)
        fields = {"name": name, "count": count, "origin": origin, "step": step}
        axes.append(Axis.model_validate(fields))
    if unknown:
        notes.append(f"{path}: no coordinates for {', '.join(unknown)}; the spacing is taken as 1.")
    return Grid(axes=tuple(axes))


def even_spacing(path: Path, name: str, values: Array) -> tuple[float, float]:
    """The origin and step of coordinates that are even to 1% of a step, or to their precision."""
    exact = values.astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        step = (exact[-1] - exact[0]) / (len(exact) - 1) if len(exact) > 1 else 1.0
        error = np.abs(exact - exact[0] - step * np.arange(len(exact))).max()
        rounding = np.spacing(np.abs(values).max()) if values.dtype.kind == "f" else 0.0
    if not (step and error <= max(0.01 * abs(step), rounding)):
        raise InputError(
            f"{path}: the coordinates in '{name}' are not evenly spaced. Put the traces on an "
            "even grid with zeros for the missing ones, or give them as SEG-Y to be binned."
        )
    if np.abs(exact).max() > FARTHEST or abs(step) < FINEST:
        raise InputError(
            f"{path}: the coordinates in '{name}' start at {exact[0]:g} and step by {step:g}, "
            "which no survey does. Correct them, in metres or seconds."
        )
    return float(exact[0]), float(step)


class GridReader(Reader):
    grid: Grid

    def __init__(
        self,
        path: Path,
        store: Store,
        grid: Grid,
        sampling: Sampling,
        file_header: FileHeader,
        description: dict[str, Any],
        notes: list[str],
    ) -> None:
        self.paths, self.count, self.grid, self.sampling = (path,), grid.size, grid, sampling
        self.file_header, self.notes, self._store = file_header, notes, store
        self.arrangement = Arrangement.of(file_header.stored_axes, grid, sampling.count)
        self.description = description | {
            "axes": ",".join(self.arrangement.axes),
            "shape": list(self.arrangement.shape),
        }
        self._dtype = np.dtype(np.complex64 if sampling.is_slice else np.float32)
        if not (FINEST <= (sampling.dt or 1) <= FARTHEST and abs(sampling.delay) <= FARTHEST):
            raise InputError(
                f"{path}: an interval of {sampling.dt} s from {sampling.delay:g} s on cannot be "
                "right. Give the right ones with --dt and --delay."
            )
        if (
            grid.size > MOST_CELLS
            or grid.ensembles > MOST_ENSEMBLES
            or grid.channels * sampling.count * self._dtype.itemsize > LARGEST_ENSEMBLE_BYTES
        ):
            raise InputError(
                f"{path}: the array is {' x '.join(map(str, self.arrangement.shape))}. The limits "
                f"are {MOST_CELLS:,} traces, {MOST_ENSEMBLES:,} ensembles and "
                f"{LARGEST_ENSEMBLE_BYTES >> 30} GiB an ensemble. Check --axes, or split the file."
            )

    def read(self, traces: Array | slice) -> Array:
        return self._gather(self._store, self.arrangement, traces, self._dtype)

    def recorded(self, traces: slice) -> Array | None:
        """Which cells were recorded, where the file says so."""
        return None

    def _gather(
        self, store: Store, arrangement: Arrangement, traces: Array | slice, dtype: np.dtype[Any]
    ) -> Array:
        samples = arrangement.full_shape[-1]
        cell_bytes = samples * dtype.itemsize
        most = max(1, BLOCK_BYTES // cell_bytes)

        def fill(start: int, out: Array) -> Array:
            for first in range(0, len(out), most):
                for box, view in arrangement.views(start + first, out[first : first + most]):
                    store.read(box, view)
            return out

        if isinstance(traces, slice) and traces.step in (None, 1):
            cells = range(*traces.indices(self.count))
            return fill(cells.start, np.empty((len(cells), samples), dtype))
        indices = as_indices(traces, self.count)
        out = np.empty((len(indices), samples), dtype)
        if not len(indices):
            return out
        breaks = np.diff(indices) != 1
        if np.count_nonzero(breaks) * GAP_BYTES <= out.nbytes:  # long runs, in any order
            for first, stop in pieces(breaks):
                fill(int(indices[first]), out[first:stop])
            return out
        order = sorting(indices)
        wanted = indices if order is None else indices[order]
        for first, stop in pieces(np.diff(wanted) > max(1, GAP_BYTES // cell_bytes)):
            while first < stop:
                start = int(wanted[first])
                end = min(stop, int(np.searchsorted(wanted, start + most)))
                span = fill(start, np.empty((wanted[end - 1] - start + 1, samples), dtype))
                rows = slice(first, end)
                out[rows if order is None else order[rows]] = span[wanted[rows] - start]
                first = end
        return out

    def table(self) -> None:
        return None

    def headers(self, traces: Array | slice) -> None:
        return None

    def close(self) -> None:
        """Nothing to do unless the store holds a file open."""
