"""Targets at the centre of every midpoint bin, offset class and azimuth sector."""

from typing import Any

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding import overrides, pinning
from seisrecon.geometry.gridding.acquisition import read_acquisition
from seisrecon.geometry.gridding.bins import BIN_ADVICE, midpoint_bins, natural_steps
from seisrecon.geometry.gridding.lattice import Lattice
from seisrecon.geometry.gridding.layout import corner, lengths, spacings
from seisrecon.geometry.gridding.limits import MOST_LISTED, check_size
from seisrecon.geometry.gridding.recognition import coordinate_kind
from seisrecon.geometry.gridding.repeats import check_repeats
from seisrecon.geometry.gridding.selection import Selection, live_traces, with_dead
from seisrecon.geometry.gridding.stations import StationLattices, fit_stations
from seisrecon.settings.gridding import MIDPOINT_OFFSET, GridOptions
from seisrecon.traces import Array, Positions, TraceTable


def sector_positions(
    table: TraceTable, options: GridOptions
) -> tuple[Positions, dict[str, Any], list[str]]:
    """The targets by inline, crossline, offset class and sector; a description; and notes.

    By reciprocity the sectors share 180 degrees, and the first is centred on the grid's x axis.
    A single sector takes the survey's dominant azimuth instead. From a given --azimuth the
    sectors run clockwise, whatever was recorded.
    """
    live = live_traces(table)
    fitted = _fit(live, options)
    survey, frame, sectors = fitted.survey, fitted.survey.frame, options.azimuth_sectors or 1
    offsets = survey.offsets()
    bins, sides = midpoint_bins(fitted, survey.sources.traces + offsets / 2, options)
    classes = _classes(fitted, np.abs(offsets), options)
    counts = [bins[1].count if len(bins) == 2 else 1, bins[0].count, classes.count, sectors]
    check_size(counts, len(survey), BIN_ADVICE, MOST_LISTED)
    if options.azimuth is None:
        headings = _headings(offsets if len(bins) == 2 else offsets.real + 0j, sectors)
    else:
        from_north = options.azimuth + 180 * np.arange(sectors) / sectors
        headings = np.exp(1j * np.radians(90 - from_north - frame.angle))
    compass = (90 - frame.angle - np.degrees(np.angle(headings))) % 360

    inline, crossline, offset_class, sector = np.indices(counts).reshape(4, -1)
    across = bins[1].at(inline) if len(bins) == 2 else sum(sides) / 2
    middle = bins[0].at(crossline) + 1j * across
    half = classes.at(offset_class) * headings[sector] / 2
    centre = frame.from_local(middle)
    half = (frame.from_local(middle + half) - frame.from_local(middle - half)) / 2
    tile = offset_class * sectors + sector + 1
    words = {
        "inline": inline + 1,
        "crossline": crossline + 1,
        "cdp": inline * counts[1] + crossline + 1,
        "offset": np.rint(2 * np.abs(half) / frame.unit).astype(np.int64),
        "channel": tile,
        "tile": tile,
    }
    source, receiver, midpoint = map(frame.from_plane, (centre - half, centre + half, centre))
    azimuths = (np.degrees(np.angle(headings)).round(2) % 360).tolist()
    description = {
        "layout": "midpoint bins, offset classes and azimuth sectors",
        "units": table.units,
        "angle": frame.printable_angle,
        "bin_origin": corner(bins, sum(sides) / 2, frame),
        "bin_spacing": spacings(bins, frame),
        "bin_count": [each.count for each in bins],
        "offset_spacing": spacings([classes], frame),
        "offsets": (classes.at(np.arange(classes.count)) / frame.unit).round(3).tolist(),
        "azimuths": azimuths,
    }
    first, last = description["offsets"][0], description["offsets"][-1]
    note = (
        f"Traces are written by midpoint ({lengths(bins, frame)}; --bin-spacing) and offset class "
        f"({first:g} to {last:g} in steps of {lengths([classes], frame)}; --offset-spacing), at "
        f"{', '.join(f'{each:g}' for each in compass.round(2) % 360)} degrees clockwise from "
        "north (--azimuth)."
    )
    pinned = pinning.of_points("bin", bins, sum(sides) / 2, frame)
    pinned |= pinning.of_offsets("offset", [classes], frame)
    if sectors == 1 or options.azimuth is not None:  # or else the grid's angle sets them
        pinned["azimuth"] = round(float(compass[0]), 9)
    notes = [note, *pinning.pin(description, pinned, frame, options), *check_repeats(live)]
    return Positions(source, receiver, midpoint, words), description, notes


def _fit(live: Selection, options: GridOptions) -> StationLattices:
    traces = with_dead(live, ("source", "receiver"), ())
    if coordinate_kind(live) in (None, "receivers only"):
        raise GeometryError(
            "--azimuth-sectors needs prestack traces with source and receiver coordinates, and "
            "these are stacked or have none. Leave it out."
        )
    if options.bin_by not in (None, (MIDPOINT_OFFSET,)):
        raise GeometryError("--azimuth-sectors bins by midpoint, so leave out --bin-by.")
    allowed = ("bin_spacing", "bin_origin", "bin_count", "offset_", "grid_angle", "azimuth")
    overrides.refuse_others(options, "by midpoint, offset class and azimuth sector", *allowed)
    survey = read_acquisition(traces, "source", "receiver", options.grid_angle, regularize=True)
    if survey.directions == 1 and (options.azimuth_sectors or 1) > 1:
        raise GeometryError("the survey is a line, which has one azimuth: use --azimuth-sectors 1.")
    return fit_stations(survey, options.grid_angle is not None)


def _classes(fitted: StationLattices, distances: Array, options: GridOptions) -> Lattice:
    """By default a class is about as wide as the finer offset tile, between round offsets."""
    spacing, ends = options.offset_spacing or (), options.offset_range or (0, 0)
    if len(spacing) > 1 or len(ends) > 2 or ends[0] < 0:
        raise GeometryError(
            "with --azimuth-sectors offsets are lengths: give one --offset-spacing, and for "
            "--offset-range the centres of the first and the last class, neither negative."
        )
    survey = fitted.survey
    natural = [2 * natural_steps(fitted, d)[1] for d in range(survey.directions)]
    default = min(filter(None, natural), default=2 * survey.receivers.interval) / survey.frame.unit
    step = survey.frame.unit * (spacing[0] if spacing else float(f"{default:.2g}"))
    classes = Lattice(step / 2, step, 1).spanning(distances.clip(step / 2))
    return overrides.over_offset_range(classes, 0, options, survey.frame.unit)


def _headings(offsets: Array, sectors: int) -> Array:
    """Unit vectors from source to receiver, each pointing the way that most recorded ones do."""
    axes = np.exp(1j * np.pi * np.arange(sectors) / sectors)
    if sectors == 1:
        # Doubling the angles makes opposite directions agree. A wide-azimuth survey has no
        # direction of its own, and one within a degree or two of an axis was planned along it.
        doubled = np.sum(offsets**2)
        angle = np.degrees(np.angle(doubled)) / 2
        angle *= abs(doubled) > 0.2 * np.sum(np.abs(offsets) ** 2)
        on_axis = 90 * round(angle / 90)
        axes = np.exp(1j * np.radians([on_axis if abs(angle - on_axis) < 2 else angle]))
    mean = offsets.mean()
    is_one_sided = abs(mean) > 0.5 * np.abs(offsets).mean()
    return np.where(is_one_sided & ((mean * axes.conj()).real < -0.1 * abs(mean)), -axes, axes)
