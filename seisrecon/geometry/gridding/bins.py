"""Bin traces by midpoint and offset vector.

Along a direction in which sources are a apart and receivers b apart, midpoints fall every
min(a, b) / 2, and the offsets of one midpoint repeat every 2 max(a, b). Bins of those sizes hold
one trace each. On an orthogonal land survey the offset bins are the offset-vector tiles.
"""

import math
from dataclasses import replace

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.gridding import overrides, pinning
from seisrecon.geometry.gridding.lattice import Lattice, single, with_step
from seisrecon.geometry.gridding.layout import (
    GridLayout,
    axes_of,
    corner,
    left_out,
    lengths,
    snap,
    spacings,
)
from seisrecon.geometry.gridding.limits import check_size
from seisrecon.geometry.gridding.shots import ONE_LINE, line_sides
from seisrecon.geometry.gridding.spreads import ShotSpread
from seisrecon.geometry.gridding.stations import StationLattices
from seisrecon.geometry.numbering import Numbering
from seisrecon.geometry.placement import WorldMap, counted_from_one
from seisrecon.geometry.planar import component, neighbour_distance, used
from seisrecon.settings.gridding import GridOptions
from seisrecon.traces import Array

BIN_ADVICE = (
    "The likely cause is a bin that is too small, a wrong scalar (byte 71) in some traces, or "
    "traces from more than one survey. Check --bin-spacing and --offset-spacing."
)


def reason_to_bin(fitted: StationLattices, spread: ShotSpread, prefer_bins: bool) -> str | None:
    """Why sources and receivers do not count as dense grids; None if they do."""
    survey = fitted.survey
    if len(survey.sources.local) == 1 or (survey.regularized and survey.directions == 1):
        return None
    if survey.directions == 1:
        shots = len(np.unique(spread.sources[0].index(survey.sources.local.real)))
        crowded = shots < 0.9 * len(survey.sources.local) or prefer_bins
        return "the stations are unevenly spaced" if crowded and not spread.regular else None
    if not spread.regular:
        return "the sources or the receivers lie on no regular grid"
    receivers = spread.receivers or spread.channels
    along, across = (lattice.step for lattice in receivers)
    if not along or across < 1.9 * along:
        return None
    lines = [_line_spacing(spread.sources[d], survey.sources.local, d) for d in (0, 1)]
    crossing = lines[0] > 1.9 * lines[1] > 0 and lines[0] > 1.9 * along
    if crossing or prefer_bins or (survey.receivers_move() and lines[1] > 0):
        return "the receivers lie on widely spaced lines"
    return None


def midpoint_bins(
    fitted: StationLattices, midpoints: Array, options: GridOptions
) -> tuple[list[Lattice], tuple[float, float]]:
    """The bins along each direction, and on a line the sides of its sources and receivers."""
    survey, bins = fitted.survey, []
    for d in range(survey.directions):
        values, fine = component(midpoints, d), natural_steps(fitted, d)[0]
        bins.append(with_step(values, fine / 2) if fine else single(values))
    source, receiver = line_sides(survey)
    if survey.regularized and abs(source - receiver) < ONE_LINE * survey.receivers.interval:
        source = receiver = (source + receiver) / 2
    side = overrides.given_side("bin", options, survey.frame)
    shift = 0.0 if side is None or survey.directions == 2 else side - (source + receiver) / 2
    bins = overrides.override(bins, midpoints, "bin", options, survey.frame)
    return bins, (source + shift, receiver + shift)


def place_bins(fitted: StationLattices, options: GridOptions, reason: str | None) -> GridLayout:
    survey, frame = fitted.survey, fitted.survey.frame
    offsets = survey.offsets()
    midpoints = survey.sources.traces
    midpoints += offsets / 2
    chosen = overrides.per_direction(options, "offset_spacing", survey.directions)
    bins, sides = midpoint_bins(fitted, midpoints, options)
    tiles = []
    for d in range(survey.directions):
        fine, coarse = natural_steps(fitted, d)
        step = chosen[d] * frame.unit if chosen else 2 * coarse
        tile = _tiles(component(offsets, d), step, fine)
        tiles.append(overrides.over_offset_range(tile, d, options, frame.unit))
    check_size([lattice.count for lattice in bins + tiles], len(survey), BIN_ADVICE)

    interval = survey.receivers.interval
    grid = Grid(axes=axes_of("m", bins, interval) + axes_of("h", tiles, interval))
    cells, midpoint_miss = snap(midpoints, bins)
    outside = left_out(midpoints, bins) | left_out(offsets, tiles)
    del midpoints
    channel, offset_miss = snap(offsets, tiles)
    cells *= grid.channels
    cells += channel
    cells[outside] = -1
    offset_miss /= 2
    moved = np.maximum(np.abs(midpoint_miss - offset_miss), np.abs(midpoint_miss + offset_miss))

    world = WorldMap(frame=frame, sides=sides, numbering=_numbering(grid))
    details = {
        "bin_origin": corner(bins, sum(sides) / 2, frame),
        "bin_spacing": spacings(bins, frame),
        "offset_spacing": spacings(tiles, frame),
    }
    outcome = "are written" if options.regularize else "were binned"
    note = f"Traces {outcome} by midpoint ({lengths(bins, frame)}; --bin-spacing) and offset"
    if any(tile.step for tile in tiles):
        note += f" ({lengths(tiles, frame)}; --offset-spacing)"
    if reason:
        note += f", because {reason}; --bin-by source-receiver keeps shots together"
    notes = [note + "."]
    if not (options.nmo or options.regularize) and np.abs(offset_miss).max() > interval / 2:
        notes.append(
            "Offsets differ within a bin; for a method on the grid, --nmo removes their moveout."
        )
    if options.regularize:
        pinned = pinning.of_points("bin", bins, sum(sides) / 2, frame)
        pinned |= pinning.of_offsets("offset", tiles, frame)
        notes += pinning.pin(details, pinned, frame, options)
    return GridLayout("midpoint and offset bins", grid, cells, moved, world, notes, details)


def _line_spacing(lattice: Lattice, points: Array, direction: int) -> float:
    """The distance between lines, which for staggered or slanted lines is several steps."""
    if not lattice.step:
        return 0.0
    steps = round(neighbour_distance(points, direction) / lattice.step)
    return lattice.step * (steps if steps > 2 else 1)


def natural_steps(fitted: StationLattices, direction: int) -> tuple[float, float]:
    """The finer station spacing, and the coarser line spacing; 0 if offsets need no bins."""
    survey = fitted.survey
    if survey.receivers_move():
        return _towed_steps(fitted, direction)
    sides = (survey.sources.local, survey.receivers.local)
    lattices = (fitted.sources[direction], fitted.receivers[direction])
    line_steps = [each.step for each in lattices]
    steps = list(line_steps)
    for i, (lattice, points) in enumerate(zip(lattices, sides, strict=True)):
        if survey.directions == 2:
            line_steps[i] = _line_spacing(lattice, points, direction)
        # Unevenly spaced lines share only a fine step that means nothing.
        if len(used(lattice.index(component(points, direction)))) < 0.3 * lattice.count:
            steps[i] = line_steps[i]
    return min(filter(None, steps), default=0.0), max(line_steps) if all(line_steps) else 0.0


def _towed_steps(fitted: StationLattices, direction: int) -> tuple[float, float]:
    """Spacings within a shot and between neighbouring shots, which feathering leaves alone."""
    survey = fitted.survey
    if survey.directions == 1:
        between = fitted.sources[0].step
    else:  # sources that fire in turn each cover their own midpoint lines
        between = neighbour_distance(survey.sources.local, direction)
    if direction == 0:
        group = float(f"{survey.receivers.interval:.3g}")
        return group, group * max(1, round(between / group))
    cables = neighbour_distance(survey.receivers.local[survey.fullest_shot()], 1)
    between *= bool(fitted.sources[1].step)
    return float(f"{min(filter(None, (cables, between)), default=0.0):.3g}"), 0.0


def _tiles(offsets: Array, step: float, fine: float) -> Lattice:
    """Offset bins whose edges fall between the offsets that occur."""
    if not step:
        return replace(single(offsets), origin=float(offsets.min() + offsets.max()) / 2)
    if step < 1.5 * fine:
        return with_step(offsets, step)
    parts = max(1, round(step / fine))
    finer = with_step(offsets, step / parts)
    origin = finer.origin + finer.step * (parts - 1) / 2
    return Lattice(origin, step, math.ceil(finer.count / parts))


def _numbering(grid: Grid) -> tuple[Numbering, ...]:
    """Inlines run along the receiver lines, which is the x axis."""
    rules = counted_from_one(grid)
    if grid.directions == 1:
        return rules
    return (
        Numbering(word="inline", constant=1, slopes=(0, 1, 0, 0)),
        Numbering(word="crossline", constant=1, slopes=(1, 0, 0, 0)),
        Numbering(word="cdp", constant=1, slopes=(1, grid.shape[0], 0, 0)),
        rules[-1],
    )
