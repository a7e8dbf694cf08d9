"""Place traces by source and receiver, or by source and offset."""

import math

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.gridding.acquisition import Acquisition
from seisrecon.geometry.gridding.lattice import Lattice
from seisrecon.geometry.gridding.layout import Layout, axes_of, corner, lengths, snap, spacings
from seisrecon.geometry.gridding.limits import check_size
from seisrecon.geometry.gridding.spreads import SIZE_ADVICE, Spread
from seisrecon.geometry.landmarks import Stations
from seisrecon.geometry.placement import WorldMap
from seisrecon.geometry.planar import component
from seisrecon.traces import Array

_NAMES = {"fixed": "fixed spread", "rolling": "rolling spread", "moving": "towed spread"}


def place_shots(survey: Acquisition, spread: Spread) -> Layout:
    sources, receivers, frame = survey.sources, survey.receivers, survey.frame
    check_size([each.count for each in spread.sources + spread.channels], len(survey), SIZE_ADVICE)
    ensemble, source_miss = snap(sources.local, spread.sources)
    sides = line_sides(survey)
    world = WorldMap(frame=frame, sides=sides, sources=Stations.of(ensemble, sources.plane))
    shifts: tuple[tuple[float, ...], ...] = ()
    if spread.kind == "moving":
        channel, miss = snap(survey.offsets(), spread.channels)
        miss += source_miss[sources.which]
        moved = np.abs(miss)
    else:
        station, miss = snap(receivers.local, spread.receivers)
        moved = np.abs(miss)[receivers.which]
        world = _with_stations(world, survey, spread, ensemble, station)
        if spread.kind == "fixed":
            channel = station[receivers.which]
        else:
            channel, shifts = _rolled(survey, spread)
    grid = Grid(
        axes=axes_of("s", spread.sources, receivers.near)
        + axes_of("r" if spread.kind == "fixed" else "h", spread.channels, receivers.near),
        offset_shifts=shifts,
    )
    channel += (ensemble * grid.channels)[sources.which]
    np.maximum(moved, np.abs(source_miss)[sources.which], out=moved)
    details = {
        "source_origin": corner(spread.sources, sides[0], frame),
        "source_spacing": spacings(spread.sources, frame),
        "receiver_spacing": spacings(spread.receivers or spread.channels, frame),
    }
    if spread.receivers:
        details["receiver_origin"] = corner(spread.receivers, sides[1], frame)
    name = "shot gather" if grid.ensembles == 1 else _NAMES[spread.kind]
    notes, shots = _notes(survey, spread), len(np.unique(ensemble))
    if shots < 0.1 * grid.ensembles:
        notes.append(
            f"Only {shots:,} of the {grid.ensembles:,} source positions were recorded. If shots "
            f"were not planned {lengths(spread.sources, frame)} apart, give --source-spacing."
        )
    return Layout(name, grid, channel, moved, world, notes, details)


def line_sides(survey: Acquisition) -> tuple[float, float]:
    """How far to the left of a line its sources and its receivers stand."""
    if survey.directions == 2:
        return 0.0, 0.0
    source, receiver = (
        round(float(np.median(side.local.imag)), 6) for side in (survey.sources, survey.receivers)
    )
    return source, source if survey.feathered else receiver


def _rolled(survey: Acquisition, spread: Spread) -> tuple[Array, tuple[tuple[float, ...], ...]]:
    """Each trace's channel, and the grid's offset shifts."""
    channel, shifts = np.zeros(len(survey), np.int64), []
    for d, first in enumerate(spread.first_stations):
        source, station, axis = spread.sources[d], spread.receivers[d], spread.channels[d]
        shot = np.clip(source.index(component(survey.sources.local, d)), 0, source.count - 1)
        channel *= axis.count
        channel += station.index(component(survey.receivers.local, d))[survey.receivers.which]
        channel -= first[shot][survey.sources.which]
        nearest = station.origin + first * axis.step - source.at(np.arange(source.count))
        shifts.append(tuple(((nearest - axis.origin).round(6) + 0.0).tolist()))
    return channel, tuple(shifts) if any(map(any, shifts)) else ()


def _with_stations(
    world: WorldMap, survey: Acquisition, spread: Spread, ensemble: Array, station: Array
) -> WorldMap:
    """Remember the surveyed receivers, and lend them to missing shots if shots stand on them."""
    receivers = Stations.of(station, survey.receivers.plane)
    steps = [
        a.step or b.step or 1.0 for a, b in zip(spread.receivers, spread.channels, strict=True)
    ]
    axes = tuple((a.origin, step, a.count) for a, step in zip(spread.receivers, steps, strict=True))
    world = world.model_copy(update={"receivers": receivers, "receiver_axes": axes})
    under, _ = snap(survey.sources.local, spread.receivers)
    gap = np.abs(receivers.look_up(under, np.full(len(under), np.nan)) - survey.sources.plane)
    known, close = np.isfinite(gap), 0.01 * survey.receivers.near
    if not known.any() or np.mean(gap[known] < close) < 0.8:
        return world
    shot, miss = snap(_positions(spread.receivers, np.array(receivers.index)), spread.sources)
    lent = (np.abs(miss) < 0.25 * min(steps)) & ~np.isin(shot, ensemble)
    points = (np.array(receivers.x) + 1j * np.array(receivers.y))[lent]
    sources = Stations.of(np.r_[ensemble, shot[lent]], np.r_[survey.sources.plane, points])
    return world.model_copy(update={"sources": sources})


def _positions(lattices: list[Lattice], flat: Array) -> Array:
    index = np.unravel_index(flat, [lattice.count for lattice in lattices])
    return np.sum([1j**d * lattices[d].at(i) for d, i in enumerate(index)], axis=0) + 0j


def _notes(survey: Acquisition, spread: Spread) -> list[str]:
    notes, frame, receivers = [], survey.frame, spread.receivers or spread.channels
    for role, lattices in (("source", spread.sources), ("receiver", receivers)):
        if not all(lattice.regular for lattice in lattices):
            notes.append(
                f"The {role}s are not evenly spaced, and were binned at "
                f"{lengths(lattices, frame)}; --{role}-spacing sets another spacing."
            )
    if spread.kind != "fixed" and math.prod(lattice.count for lattice in spread.sources) > 1:
        notes.append(
            "The spread moves along with the shots, so new shots keep to the recorded offsets; "
            "--spread fixed gives each shot every receiver."
        )
    ratios = [a.step / b.step for a, b in zip(spread.sources, receivers, strict=True) if b.step]
    if max(ratios, default=0) > 1.9:
        notes.append(
            f"Sources are {lengths(spread.sources, frame)} apart and receivers "
            f"{lengths(receivers, frame)}. Shots that were left out at regular intervals cannot "
            "be seen in the headers; --source-spacing adds them."
        )
    return notes
