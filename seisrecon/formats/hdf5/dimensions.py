"""What an HDF5 file says of its axes and traces, in our layout, netCDF, PRODML or DASDAE."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.arrays import Coordinate, variable_meaning
from seisrecon.formats.axes import SPATIAL
from seisrecon.formats.hdf5.file import attribute, member, number, plain
from seisrecon.formats.labels import plain_name
from seisrecon.traces import Array

# netCDF leaves a dataset of zeros with this name for a dimension that has no coordinates.
PLACEHOLDER = "This is a netCDF dimension but not"
MOST_VALUES = 50_000_000  # of a variable that places traces, which is held whole


def dimension_paths(dataset: h5py.Dataset) -> list[str]:
    """Each axis's dimension scale, or else its label; empty unless every axis has one."""
    labels = plain(dataset.attrs.get("DIMENSION_LABELS"))
    fibre = dataset.attrs.get("Dimensions", dataset.parent.attrs.get("_dims"))  # PRODML, DASDAE
    if labels is None and (labels := plain(fibre)):
        labels = re.findall(r"\w+", str(labels))
    paths = [str(label) for label in np.ravel(labels)] if labels else [""] * dataset.ndim
    for index, scales in enumerate(dataset.attrs.get("DIMENSION_LIST", ())):
        if len(scales) and index < len(paths):
            paths[index] = dataset.file[scales[0]].name or ""
    return paths if len(paths) == dataset.ndim and all(paths) else []


def dimension_names(dataset: h5py.Dataset) -> list[str]:
    return list(map(_name, dimension_paths(dataset)))


def stated_axes(path: Path, data: h5py.Dataset, shape: Mapping[str, int]) -> dict[str, Coordinate]:
    """An axis's coordinates are its dimension scale, or else the dataset named after it.

    An axis that the array lacks may have one value, as for the source of a gather.
    """
    places = dict(zip(shape, dimension_paths(data), strict=False))
    taken = {plain_name(name) for name in dimension_names(data)}
    found = {}
    for axis, count in (dict.fromkeys(SPATIAL, 1) | dict(shape)).items():
        dataset = member(path, data.parent, place := places.get(axis, axis))
        if dataset is None and axis not in taken:
            dataset = member(path, data.parent, axis)
        if axis in shape:
            fibre = _prodml_axis(path, data, place, count) or _dasdae_axis(path, data, place, count)
            found[axis] = fibre or Coordinate(_name(place))
        if dataset is None or dataset == data or (axis not in shape and axis in taken):
            continue
        if str(plain(dataset.attrs.get("NAME"))).startswith(PLACEHOLDER):
            continue
        if dataset.size == count and dataset.dtype.kind in "iuf":
            found[axis] = _coordinate(path, dataset, np.ravel(dataset[()]))
        elif count > 1:
            raise InputError(
                f"{path}: '{_name(dataset.name)}' should hold the {count} coordinates of that "
                f"axis, but is {dataset.dtype} of shape {dataset.shape}. Check the order of --axes."
            )
    return found


def trace_variables(
    path: Path, data: h5py.Dataset, time: int, notes: list[str]
) -> list[Coordinate]:
    """netCDF's variables that give each trace a position or a number; `time` is the axis of t."""
    spatial, found = dimension_names(data), []
    if not spatial or "DIMENSION_LIST" not in data.attrs:
        return []
    counts = dict(zip(spatial, data.shape, strict=True))
    del spatial[time]
    declared = str(plain(data.attrs.get("coordinates")) or "").split()
    for name in dict.fromkeys([*declared, *filter(variable_meaning, data.parent)]):
        if name in counts or (dataset := member(path, data.parent, name)) is None:
            continue
        own = dimension_names(dataset)
        fits = len(own) == len(set(own) & set(spatial)) and dataset.size <= MOST_VALUES
        fits = fits and dataset.shape == tuple(counts[dimension] for dimension in own)
        if fits and variable_meaning(name) and dataset.dtype.kind in "iuf":
            values = np.asarray(dataset[()]).transpose([own.index(d) for d in spatial if d in own])
            absent = [place for place, dimension in enumerate(spatial) if dimension not in own]
            found.append(_coordinate(path, dataset, np.expand_dims(values, absent)))
        elif name in declared and set(own) & set(spatial):
            notes.append(f"{path}: its coordinate '{name}' is none that is known, and is not used.")
    return found


def stated_interval(path: Path, data: h5py.Dataset) -> float | None:
    """Seconds, from our `dt`, or from SEGY-SAK's `sample_rate`, which is always milliseconds."""
    if dt := number(path, data, "dt"):
        return dt
    with suppress(TypeError, ValueError, KeyError):
        if (packed := attribute(data, "seisnc")) is not None:
            return float(f"{json.loads(packed)['sample_rate'] / 1000:.12g}") or None
        if {"twt", "samples"} & set(dimension_names(data)) and attribute(data, "ns"):
            return float(f"{attribute(data, 'sample_rate') / 1000:.12g}") or None
    return None


def _name(place: str) -> str:
    return place.rpartition("/")[2]


def _coordinate(path: Path, dataset: h5py.Dataset, values: Array) -> Coordinate:
    if isinstance(fill := plain(dataset.attrs.get("_FillValue")), int | float):
        is_fill = values == np.asarray(dataset.attrs["_FillValue"]).ravel()[0]
        values = np.where(is_fill, np.nan, values) if fill and is_fill.any() else values
    if "scale_factor" in dataset.attrs or "add_offset" in dataset.attrs:
        scale, offset = packing(path, dataset)
        values = values * scale + offset
    unit = plain(dataset.attrs.get("units", dataset.attrs.get("unit")))
    return Coordinate(_name(dataset.name), values, unit.strip() if isinstance(unit, str) else "")


def _prodml_axis(path: Path, data: h5py.Dataset, label: str, count: int) -> Coordinate | None:
    """An axis of PRODML, which states the rate and the channel spacing in the groups above."""

    def inherited(*names: str) -> Any:
        groups = (data, data.parent, data.parent.parent)
        values = (plain(group.attrs.get(name)) for group in groups for name in names)
        return next((value for value in values if value is not None), None)

    if "Dimensions" not in data.attrs:
        return None
    if label.lower() == "time":
        stamps = member(path, data.parent, f"{_name(data.name)}Time")  # microseconds since 1970
        if stamps is not None and (stamps.shape != (count,) or stamps.dtype.kind not in "iuf"):
            stamps = None
        if not (rate := float(inherited("OutputDataRate") or 0)):
            return stamps and Coordinate(label, stamps[()], "us since 1970")
        # The stamps jitter, so they only show whether samples were dropped.
        lost = (
            0 if stamps is None else (float(stamps[-1]) - float(stamps[0])) * rate / 1e6 + 1 - count
        )
        if 0.5 < lost < count:
            raise InputError(
                f"{path}: its time stamps span {lost:,.0f} more samples than it has, so some were "
                "dropped. Cut the record at the gap, or fill the gap with zeros."
            )
        return Coordinate(label, np.zeros(1), "s", 1 / rate)
    if not (spacing := float(inherited("SpatialSamplingInterval") or 0)):
        return None
    unit = inherited(*(f"SpatialSamplingInterval{end}" for end in (".uom", "Unit", "Units")))
    loci = int(inherited("StartLocusIndex") or 0) + np.arange(count)
    return Coordinate("distance", spacing * loci, str(unit or ""))


def _dasdae_axis(path: Path, data: h5py.Dataset, label: str, count: int) -> Coordinate | None:
    """An axis of DASCore's own format. Its units are pickled, and so are not read."""
    dataset = member(path, data.parent, f"_coord_{label}")
    if dataset is None or dataset.shape != (count,) or dataset.dtype.kind not in "iuf":
        return None
    is_time = label == "time" and dataset.dtype.kind == "i"
    return Coordinate(label, dataset[()], "ns since 1970" if is_time else "")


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
