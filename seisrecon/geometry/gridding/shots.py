"""Place traces by source and receiver, or by source and offset."""

from dataclasses import replace
from typing import Any

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.gridding import overrides, pinning
from seisrecon.geometry.gridding.acquisition import Acquisition
from seisrecon.geometry.gridding.lattice import Lattice
from seisrecon.geometry.gridding.layout import (
    GridLayout,
    axes_of,
    corner,
    left_out,
    lengths,
    snap,
    spacings,
    uneven_note,
)
from seisrecon.geometry.gridding.limits import check_size
from seisrecon.geometry.gridding.spreads import SIZE_ADVICE, ShotSpread
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.placement import IndexedPoints, WorldMap
from seisrecon.geometry.planar import component
from seisrecon.settings.gridding import GridOptions
from seisrecon.traces import Array

ONE_LINE = 0.2  # of the receiver spacing: sides that are closer differ only by survey error
_NAMES = {"fixed": "fixed spread", "rolling": "rolling spread", "moving": "towed spread"}
NEW_SHOTS_OFFSETS = (
    "new shots keep to the recorded offsets; --spread fixed gives each shot every receiver."
)
UNSEEN_SHOTS = (
    "Shots that were left out at regular intervals cannot be seen in the headers; "
    "--source-spacing adds them."
)


def place_shots(survey: Acquisition, spread: ShotSpread, options: GridOptions) -> GridLayout:
    sources, receivers, frame = survey.sources, survey.receivers, survey.frame
    check_size([each.count for each in spread.sources + spread.channels], len(survey), SIZE_ADVICE)
    ensemble, source_miss = snap(sources.local, spread.sources)
    ensemble[left_out(sources.local, spread.sources)] = -1
    outside = (ensemble < 0)[sources.which]
    shifts: tuple[tuple[float, ...], ...] = ()
    if spread.kind == "moving":
        offsets = survey.offsets()
        channel, miss = snap(offsets, spread.channels)
        outside |= left_out(offsets, spread.channels)
        miss += source_miss[sources.which]
        moved = np.abs(miss)
    else:
        station, miss = snap(receivers.local, spread.receivers)
        moved = np.abs(miss)[receivers.which]
        if spread.kind == "fixed":
            channel = station[receivers.which]
            outside |= left_out(receivers.local, spread.receivers)[receivers.which]
        else:
            channel, shifts = _rolled(survey, spread)
            outside |= channel < 0
    grid = Grid(
        axes=axes_of("s", spread.sources, receivers.interval)
        + axes_of("r" if spread.kind == "fixed" else "h", spread.channels, receivers.interval),
        offset_shifts=shifts,
    )
    channel += (ensemble * grid.channels)[sources.which]
    channel[outside] = -1
    sides = _sides(survey, options)
    world = _with_surveyed_stations(WorldMap(frame=frame, sides=sides), survey, spread, ensemble)
    np.maximum(moved, np.abs(source_miss)[sources.which], out=moved)
    details: dict[str, Any] = {
        "source_origin": corner(spread.sources, sides[0], frame),
        "source_spacing": spacings(spread.sources, frame),
        "receiver_spacing": spacings(spread.receivers or spread.channels, frame),
    }
    if spread.receivers:
        details["receiver_origin"] = corner(spread.receivers, sides[1], frame)
    name = "shot gather" if grid.ensembles == 1 else _NAMES[spread.kind]
    notes, shots = _notes(survey, spread, options), len(np.unique(ensemble[ensemble >= 0]))
    if shots < 0.1 * grid.ensembles:
        notes.append(
            f"Only {shots:,} of the {grid.ensembles:,} source positions were recorded. If shots "
            f"were not planned {lengths(spread.sources, frame)} apart, give --source-spacing."
        )
    if grid.ensembles > 1:
        notes += _other_side_notes(survey, spread, sides, grid.ensembles - shots, options)
    if options.regularize:
        details[pinning.KEY] = _pinned(spread, sides, grid, frame)
    return GridLayout(name, grid, channel, moved, world, notes, details)


def _pinned(
    spread: ShotSpread, sides: tuple[float, float], grid: Grid, frame: MapFrame
) -> pinning.Pinned | None:
    """None for a spread that rolls over stations, since --offset-range ties it to the shots."""
    pinned = pinning.of_points("source", spread.sources, sides[0], frame)
    if spread.kind == "fixed":
        return pinned | pinning.of_points("receiver", spread.receivers, sides[1], frame)
    if grid.offset_shifts or (spread.kind == "rolling" and not spread.open_ended):
        return None
    return pinned | pinning.of_offsets("receiver", spread.channels, frame)


def _other_side_notes(
    survey: Acquisition,
    spread: ShotSpread,
    sides: tuple[float, float],
    new_shots: int,
    options: GridOptions,
) -> list[str]:
    """Say what happens to the sources if only the receivers were mentioned, and the reverse."""
    of_sources = overrides.given(options, "source_")
    if bool(of_sources) == bool(overrides.given(options, "receiver_", "offset_range")):
        return []
    name, points, lattices = "sources", survey.sources.local, spread.sources
    if of_sources:
        name, points, lattices = "receivers", survey.receivers.local, spread.receivers
    if not lattices:  # towed receivers cannot stay while their shots move
        return []
    nodes = points - snap(points, lattices)[1]
    if survey.directions == 1:
        nodes = nodes.real + 1j * sides[bool(of_sources)]
    changes, largest = [], np.abs(points - nodes).max()
    if options.regularize and largest > max(survey.rounding, 0.05):
        changes.append(f"moves them by up to {largest:.3g} m")
    if new_shots and not of_sources:
        changes.append(f"adds {new_shots:,} shots")
    note = f"No option describes the {name}, but their fitted grid {' and '.join(changes)}"
    return [f"{note}; --hold {name} leaves them as recorded."] * bool(changes)


def line_sides(survey: Acquisition) -> tuple[float, float]:
    """How far to the left of a line its sources and its receivers stand."""
    if survey.directions == 2:
        return 0.0, 0.0
    source, receiver = (
        round(float(np.median(side.local.imag)), 6) for side in (survey.sources, survey.receivers)
    )
    return source, source if survey.feathered else receiver


def _sides(survey: Acquisition, options: GridOptions) -> tuple[float, float]:
    """The fitted sides of a line, but through the origins that --regularize must honour."""
    fitted = line_sides(survey)
    given = [overrides.given_side(role, options, survey.frame) for role in ("source", "receiver")]
    if survey.directions == 2:
        return fitted
    # Either origin sets a line that both sides share.
    if survey.regularized and abs(fitted[0] - fitted[1]) < ONE_LINE * survey.receivers.interval:
        fitted = (next(side for side in (*given, fitted[1]) if side is not None),) * 2
    return fitted[0] if given[0] is None else given[0], fitted[1] if given[1] is None else given[1]


def _rolled(survey: Acquisition, spread: ShotSpread) -> tuple[Array, tuple[tuple[float, ...], ...]]:
    """Each trace's channel (-1 past the given offsets), and the grid's offset shifts."""
    outside = np.zeros(len(survey), bool)
    channel, shifts = np.zeros(len(survey), np.int64), []
    for d, first in enumerate(spread.first_stations):
        source, station, axis = spread.sources[d], spread.receivers[d], spread.channels[d]
        shot = np.clip(source.index(component(survey.sources.local, d)), 0, source.count - 1)
        index = station.index(component(survey.receivers.local, d))[survey.receivers.which]
        index -= first[shot][survey.sources.which]
        outside |= axis.leaves_out(index)
        channel *= axis.count
        channel += index
        nearest = station.origin + first * axis.step - source.at(np.arange(source.count))
        shifts.append(tuple(((nearest - axis.origin).round(6) + 0.0).tolist()))
    channel[outside] = -1
    return channel, tuple(shifts) if any(map(any, shifts)) else ()


def is_on_new_shots(note: str) -> bool:
    """Such a note does not concern `denoise`, which adds none."""
    return note.endswith((NEW_SHOTS_OFFSETS, UNSEEN_SHOTS))


def _notes(survey: Acquisition, spread: ShotSpread, options: GridOptions) -> list[str]:
    notes, frame, receivers = [], survey.frame, spread.receivers or spread.channels
    for role, lattices in (("source", spread.sources), ("receiver", receivers)):
        is_settled = survey.regularized and overrides.given(options, f"{role}_spacing")
        if not (is_settled or all(lattice.regular for lattice in lattices)):
            flag = f"--{role}-spacing"
            notes.append(uneven_note(role, flag, lattices, frame, survey.regularized))
    has_shots = any(lattice.count > 1 for lattice in spread.sources)
    if spread.kind != "fixed" and has_shots and not options.offset_range:
        notes.append(f"The spread moves along with the shots, so {NEW_SHOTS_OFFSETS}")
    ratios = [a.step / b.step for a, b in zip(spread.sources, receivers, strict=True) if b.step]
    if max(ratios, default=0) > 1.9 and not options.source_spacing:
        notes.append(
            f"Sources are {lengths(spread.sources, frame)} apart and receivers "
            f"{lengths(receivers, frame)}. {UNSEEN_SHOTS}"
        )
    return notes


def _with_surveyed_stations(
    world: WorldMap, survey: Acquisition, spread: ShotSpread, ensemble: Array
) -> WorldMap:
    """The map with the surveyed coordinates, so that new traces stand where recorded ones do.

    `ensemble` is that of each distinct source, or -1. A regularized grid keeps to its nodes.
    """
    lattices = _written_stations(spread)
    axes = tuple((each.origin, each.step, each.count) for each in lattices)
    if survey.regularized:
        is_bounded = spread.kind == "rolling" and not spread.open_ended
        return world.model_copy(update={"receiver_axes": axes if is_bounded else ()})
    shots, points = ensemble[ensemble >= 0], survey.sources.plane[ensemble >= 0]
    receivers = IndexedPoints()
    if lattices:
        kept = ~left_out(survey.receivers.local, lattices)
        station, _ = snap(survey.receivers.local[kept], lattices)
        receivers = IndexedPoints.of(station, survey.receivers.plane[kept])
    if receivers.index and _shots_stand_on(receivers, lattices, survey):
        nodes = _positions(lattices, np.array(receivers.index))
        shot, miss = snap(nodes, spread.sources)
        is_borrowed = (np.abs(miss) < 0.25 * min(each.step for each in lattices)) & ~np.isin(
            shot, shots
        )
        shots = np.r_[shots, shot[is_borrowed]]
        points = np.r_[points, receivers.points[is_borrowed]]
    sources = IndexedPoints.of(shots, points)
    return world.model_copy(
        update={"sources": sources, "receivers": receivers, "receiver_axes": axes}
    )


def _written_stations(spread: ShotSpread) -> list[Lattice]:
    """The receiver stations, continued as far as an open-ended spread reaches."""
    lattices = []
    for d, (station, channel) in enumerate(zip(spread.receivers, spread.channels, strict=False)):
        station = replace(station, step=station.step or channel.step or 1.0)
        if spread.open_ended:
            first = spread.first_stations[d]
            ends = np.array([0, station.count - 1, first.min(), first.max() + channel.count - 1])
            station = station.spanning(station.at(ends))
        lattices.append(station)
    return lattices


def _shots_stand_on(receivers: IndexedPoints, lattices: list[Lattice], survey: Acquisition) -> bool:
    kept = ~left_out(survey.sources.local, lattices)
    under, _ = snap(survey.sources.local[kept], lattices)
    gap = np.abs(receivers.look_up(under, np.full(len(under), np.nan)) - survey.sources.plane[kept])
    known = np.isfinite(gap)
    return bool(known.any() and np.mean(gap[known] < 0.01 * survey.receivers.interval) >= 0.8)


def _positions(lattices: list[Lattice], flat: Array) -> Array:
    index = np.unravel_index(flat, [lattice.count for lattice in lattices])
    return np.sum([1j**d * lattices[d].at(i) for d, i in enumerate(index)], axis=0) + 0j
