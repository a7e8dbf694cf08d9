"""Write the arrays of a Python caller as the files that a run takes."""

import warnings
from collections.abc import Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from seisrecon.errors import InputError
from seisrecon.formats import open_writer
from seisrecon.formats.arrays import Coordinate, even_spacing, time_axis
from seisrecon.formats.base import FileLayout
from seisrecon.formats.headers.coordinates import METRES_PER_DEGREE
from seisrecon.formats.headers.words import COORDINATE_SCALAR, COORDINATES, HEADER_BYTES
from seisrecon.formats.labels import our_axes
from seisrecon.formats.units import METRE
from seisrecon.settings.checking import validated
from seisrecon.settings.model import Settings
from seisrecon.settings.reading import WriteOptions
from seisrecon.traces import Array, Sampling

ENDS = ("source_x", "source_y", "receiver_x", "receiver_y")


def write_grid(
    path: Path,
    data: ArrayLike,
    axes: str | Sequence[str] | None,
    dt: float | None,
    spacing: Mapping[str, float] | None,
    mask: ArrayLike | None,
) -> dict[str, Any]:
    """Return the options that give the time axis. What the caller gives outranks a label."""
    values, labels = _unmasked(data), [str(name) for name in getattr(data, "dims", ())]
    if axes is None and not labels:
        raise InputError("give axes, such as 'sx,rx,t', or an xarray DataArray with named ones")
    names = (
        validated(Settings, {"axes": our_axes(labels) if axes is None else axes}, str).axes or ()
    )
    if values.dtype.kind not in "fciu" or values.ndim != len(names):
        raise InputError(
            f"axes names {len(names)} axes, and the data is {values.dtype} {values.shape}"
        )
    if spacing and set(spacing) != set(names) - {"t"}:
        raise InputError(
            f"spacing must give a step for each of {', '.join(n for n in names if n != 't')}"
        )
    stated, timing, notes = _labelled(data, labels, names), {"dt": dt}, list[str]()
    if (times := stated.pop("t", None)) and dt is None:
        sampling = time_axis("the array", times, times.size, None, None, notes)[0]
        timing = {"dt": sampling.dt, "delay": sampling.delay if sampling.dt else None}
    for note in notes:
        warnings.warn(note, stacklevel=1)
    positions = {name: _in_metres(axis) for name, axis in stated.items() if not spacing}
    for name, step in (spacing or {}).items():
        positions[name] = float(step) * np.arange(values.shape[names.index(name)])
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=values).attrs["axes"] = ",".join(names)
        file.update(positions)
        if mask is not None:
            sizes = zip(labels, values.shape, names, strict=False)
            file["mask"] = _aligned(mask, {label: n for label, n, name in sizes if name != "t"})
    return timing


def write_traces(path: Path, traces: ArrayLike, positions: ArrayLike, dt: float) -> None:
    values, places = _unmasked(traces), _positions("positions", positions)
    if values.dtype.kind not in "fiu" or values.ndim != 2 or len(values) != len(places):
        raise InputError(
            f"traces must be real, with a row for each of the {len(places):,} positions, and they "
            f"are {values.dtype} {values.shape}"
        )
    sampling = Sampling(values.shape[1], validated(Settings, {"dt": dt}, str).dt)
    # The finest step that a header word can hold them in.
    scale = next((s for s in (10_000, 1000, 100, 10) if s * np.abs(places).max() < 2**31), None)
    if scale is None:
        raise InputError("positions reach past 200,000 km; give them in metres")
    headers = np.zeros((len(values), HEADER_BYTES), np.uint8)
    COORDINATE_SCALAR.put(headers, -scale)
    for name, column in zip(ENDS, places.T, strict=True):
        COORDINATES[name].put(headers, np.rint(column * scale))
    with open_writer(path, FileLayout(len(values), sampling, None), WriteOptions()) as writer:
        writer.write(values.astype(np.float32), headers, np.ones(len(values), bool))


def write_targets(path: Path, targets: ArrayLike) -> None:
    np.savetxt(path, _positions("targets", targets), "%.6f", ",", header="sx,sy,rx,ry", comments="")


def write_trace_list(path: Path, name: str, traces: Any) -> Path | None:
    """From numbers that count from 1, as a report's do, or a boolean for each trace."""
    numbers = np.asarray(list(traces) if isinstance(traces, Set | Iterator) else traces).ravel()
    if numbers.dtype == bool:
        numbers = np.flatnonzero(numbers) + 1
    if not len(numbers):
        return None
    if numbers.dtype.kind not in "iu" or numbers.min() < 1:
        raise InputError(f"{name} takes whole trace numbers that count from 1, or booleans")
    text = "trace\n" + "".join(f"{number}\n" for number in numbers.tolist())
    if not path.is_file() or path.read_text() != text:  # a run that resumes finds it untouched
        path.write_text(text)
    return path


def _aligned(mask: ArrayLike, lengths: Mapping[str, int]) -> Array:
    """A mask that labels its axes as the data does may have them in any order, or only some."""
    flags, own = np.asarray(mask, bool), [str(name) for name in getattr(mask, "dims", ())]
    if not own or flags.shape != tuple(map(lengths.get, own)):
        return flags
    flags = flags.transpose([own.index(label) for label in lengths if label in own])
    absent = [d for d, label in enumerate(lengths) if label not in own]
    return np.broadcast_to(np.expand_dims(flags, absent), tuple(lengths.values()))


def _unmasked(given: ArrayLike) -> Array:
    """What a masked array hides, as netCDF's readers hide absent values, is NaN."""
    if isinstance(given, np.ma.MaskedArray) and given.dtype.kind in "fciu":
        return np.where(given.mask, np.nan, given.data)
    return np.asarray(given)


def _positions(name: str, given: ArrayLike) -> Array:
    places = _unmasked(given)
    if places.dtype.kind not in "fiu" or places.shape[1:] != (4,) or not len(places):
        raise InputError(
            f"{name} needs rows of source x, y and receiver x, y, "
            f"and is {places.dtype} {places.shape}"
        )
    if not (is_finite := np.isfinite(places).all(axis=1)).all():
        raise InputError(f"{name}[{is_finite.argmin()}] is not finite; leave that row out")
    return places.astype(float)


def _labelled(data: Any, labels: Sequence[str], names: Sequence[str]) -> dict[str, Coordinate]:
    """The coordinates of an xarray DataArray's axes."""
    found = {}
    for label, name in zip(labels, names, strict=False):
        if label in data.coords and np.asarray(own := data.coords[label]).dtype.kind in "fiumM":
            unit = str(own.attrs.get("units", ""))
            found[name] = Coordinate.of_values(label, np.asarray(own), unit)
    return found


def _in_metres(axis: Coordinate) -> Array:
    """Evenly spaced, since the result has the array's shape. Angles are taken along a meridian."""
    assert axis.values is not None
    even_spacing("the array", axis.label, axis.values)
    unit = axis.stated_unit or METRE
    size = unit.size * (METRES_PER_DEGREE if unit.system == "degrees" else 1)
    return axis.values * (size * axis.offset_factor)
