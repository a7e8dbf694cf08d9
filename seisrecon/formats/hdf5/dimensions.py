"""The names, coordinates and times of an HDF5 array's axes, netCDF's dimensions included."""

import math
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.array_grid import even_spacing
from seisrecon.formats.hdf5.file import member, number, plain
from seisrecon.formats.labels import METRES, in_our_units, line_word, plain_name, unit_size
from seisrecon.geometry.map_frame import FOOT
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Sampling

# netCDF leaves a dataset of zeros with this name for a dimension that has no coordinates.
PLACEHOLDER = "This is a netCDF dimension but not"


def dimension_paths(dataset: h5py.Dataset) -> list[str]:
    """Each axis's dimension scale, or else its label; empty unless every axis has one."""
    labels = plain(dataset.attrs.get("DIMENSION_LABELS"))
    paths = [str(label) for label in np.ravel(labels)] if labels else [""] * dataset.ndim
    for index, scales in enumerate(dataset.attrs.get("DIMENSION_LIST", ())):
        if len(scales) and index < len(paths):
            paths[index] = dataset.file[scales[0]].name or ""
    return paths if len(paths) == dataset.ndim and all(paths) else []


def dimension_names(dataset: h5py.Dataset) -> list[str]:
    return [path.rpartition("/")[2] for path in dimension_paths(dataset)]


class Dimensions:
    """An axis's coordinates are its dimension scale, or else the dataset named after it."""

    def __init__(self, path: Path, data: h5py.Dataset, axes: tuple[str, ...]) -> None:
        self._path, self._data = path, data
        self._places = dict(zip(axes, dimension_paths(data), strict=False))
        self.names = dict(zip(axes, map(plain_name, dimension_names(data)), strict=False))
        self.axes = axes
        # These two are known once the coordinates have been read.
        self.in_feet = False
        self.words: dict[str, str] = {}  # the header word of each axis that holds line numbers

    def _stated(self, axis: str, count: int) -> tuple[str, Array, str | None] | None:
        """The file's own name, values and unit."""
        place = self._places.get(axis, axis)
        dataset = member(self._path, self._data.parent, place)
        if dataset is None and place != axis and axis not in self.names.values():
            dataset = member(self._path, self._data.parent, place := axis)
        if dataset is None or dataset == self._data:
            return None
        if str(plain(dataset.attrs.get("NAME"))).startswith(PLACEHOLDER):
            return None
        name = place.rpartition("/")[2]
        if dataset.size != count or dataset.dtype.kind not in "iuf":
            if count == 1:
                return None
            raise InputError(
                f"{self._path}: '{name}' should hold the {count} coordinates of that axis, but is "
                f"{dataset.dtype} of shape {dataset.shape}. Check the order of --axes."
            )
        values = np.ravel(dataset[()])
        if "scale_factor" in dataset.attrs or "add_offset" in dataset.attrs:
            scale, offset = packing(self._path, dataset)
            values = values * scale + offset
        unit = plain(dataset.attrs.get("units", dataset.attrs.get("unit")))
        return name, values, unit if isinstance(unit, str) else None

    def coordinates(self, axis: str, count: int) -> Array | None:
        """In metres, where the file gives a unit of length."""
        if (stated := self._stated(axis, count)) is None:
            return None
        if word := line_word(*stated):
            self.words[axis] = word
        self.in_feet |= METRES.get((stated[2] or "").strip().lower()) == FOOT
        return in_our_units(axis, *stated)

    def sampling(self, count: int, options: ReadOptions, notes: list[str]) -> Sampling:
        path, dt, delay = self._path, options.dt, options.delay
        dt = dt or number(path, self._data, "dt") or None
        delay = number(path, self._data, "delay") if delay is None else delay
        found = Sampling(count, dt, delay or 0.0)
        if count == 1 or (stated := self._stated("t", count)) is None:
            return found
        name, values, unit = stated
        if (times := in_our_units("t", *stated)) is None:
            notes.append(f"{path}: '{name}' does not hold times, so its values are ignored.")
            return found
        start, step = even_spacing(path, name, times)
        if step < 0:
            raise InputError(f"{path}: the times in '{name}' run backwards. Reverse the axis.")
        if not unit and unit_size("t", name, None, float(values[1]) - float(values[0])) != 1:
            notes.append(f"{path}: '{name}' states no unit, and is taken as milliseconds.")
        # Times in single precision would leave an interval that is not whole microseconds.
        error = float(np.spacing(np.abs(times).max()))
        dt = dt or _shortest(step, max(2 * error / (count - 1), 1e-7 * step))
        if not math.isclose(step, dt, rel_tol=1e-3):
            notes.append(f"{path}: '{name}' steps by {step:g}, not {dt:g} s; it is ignored.")
            return found
        return replace(found, dt=dt, delay=_shortest(start, error) if delay is None else delay)


def _shortest(value: float, error: float) -> float:
    """The number of fewest digits within this error."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(each for each in rounded if abs(each - value) <= error)


def packing(path: Path, dataset: h5py.Dataset) -> tuple[float, float]:
    """A true value is the stored one times the first, plus the second."""
    scale = plain(dataset.attrs.get("scale_factor", 1.0))
    offset = plain(dataset.attrs.get("add_offset", 0.0))
    if not (
        scale and all(isinstance(v, int | float) and math.isfinite(v) for v in (scale, offset))
    ):
        raise InputError(
            f"{path}: '{dataset.name}' has a scale_factor of {scale!r} and an add_offset of "
            f"{offset!r}, which give no values. Correct or delete these attributes."
        )
    return float(scale), float(offset)
