"""Place by coordinates the traces that make a single gather or a post-stack section."""

from dataclasses import replace

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.gridding import orientation, overrides, pinning
from seisrecon.geometry.gridding.acquisition import read_acquisition
from seisrecon.geometry.gridding.layout import (
    GridLayout,
    axes_of,
    corner,
    left_out,
    snap,
    spacings,
    uneven_note,
)
from seisrecon.geometry.gridding.limits import check_size
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.gridding.stations import StationLattices, fit_stations
from seisrecon.geometry.gridding.trends import node_map, trend_map, with_exact_midpoints
from seisrecon.geometry.gridding.words import FLAGS, place_by_words
from seisrecon.settings.gridding import GridOptions

STACK_FLAGS = ("grid_angle", "bin_spacing", "bin_origin", "bin_count")


def fit_points(traces: Selection, role: str, options: GridOptions) -> StationLattices:
    """Fit one kind of coordinate alone, as the receivers of a survey."""
    survey = read_acquisition(traces, None, role, options.grid_angle, options.regularize)
    return fit_stations(survey, options.grid_angle is not None)


def place_stack(traces: Selection, fitted: StationLattices, options: GridOptions) -> GridLayout:
    overrides.refuse_others(options, "as a post-stack section", *STACK_FLAGS)
    if options.nmo:
        raise GeometryError("--nmo needs offsets, but these are post-stack traces.")
    points, frame = fitted.survey.receivers, fitted.survey.frame
    lattices = overrides.override(fitted.receivers, points.local, "bin", options, frame)
    advice = "The likely cause is a spacing that is too fine. Check --bin-spacing."
    check_size([lattice.count for lattice in lattices], len(traces), advice)
    cells, miss = snap(points.local, lattices)
    cells[left_out(points.local, lattices)] = -1
    cells, axes = cells[points.which], axes_of("m", lattices, points.interval)
    if len(axes) == 1:
        axes = Axis(name="mx", count=1), axes[0].model_copy(update={"name": "my"})
    grid = Grid(axes=axes)
    side = overrides.given_side("bin", options, frame)
    side = float(np.median(points.local.imag)) if side is None else side
    if options.regularize or any(lattice.cut for lattice in lattices):
        world = node_map(traces, points.plane[points.which], frame, lattices, side)
    else:
        world = trend_map(traces, grid, cells)
        if len(lattices) == 2:
            world = with_exact_midpoints(world, frame, grid)
    notes = []
    is_settled = options.regularize and options.bin_spacing
    if not (is_settled or all(lattice.regular for lattice in lattices)):
        notes.append(uneven_note("trace", "--bin-spacing", lattices, frame, options.regularize))
    details = {
        "angle": frame.printable_angle,
        "bin_origin": corner(lattices, side, frame),
        "bin_spacing": spacings(lattices, frame),
    }
    if options.regularize:
        notes += pinning.pin(
            details, pinning.of_points("bin", lattices, side, frame), frame, options
        )
    name = "post-stack" if len(lattices) == 2 else "post-stack line"
    return GridLayout(name, grid, cells, np.abs(miss)[points.which], world, notes, details)


def place_cmp_gather(traces: Selection, options: GridOptions) -> GridLayout:
    """By signed offset on a line; by the length of the offset where azimuths vary."""
    overrides.refuse_others(options, "as one common-midpoint gather", *FLAGS)
    frame = traces.frame("receiver")
    vectors = traces.offsets(frame)
    turned = orientation.turn(vectors, orientation.line_angle(np.r_[vectors, -vectors]))
    offsets = np.abs(vectors) / frame.unit
    notes = []
    if np.abs(turned.imag).mean() < 0.1 * np.abs(turned.real).mean():
        offsets = np.copysign(offsets, turned.real)
    else:
        notes.append("The gather's azimuths vary, and its traces were placed by offset alone.")
    layout = place_by_words(traces, {"offset": offsets.round(3)}, options)
    first, second = layout.grid.axes
    axes = first.model_copy(update={"name": "mx"}), second.model_copy(update={"name": "hx"})
    grid = Grid(axes=axes)
    world = trend_map(traces, grid, layout.cells, by_midpoint_and_offset=True)
    notes += layout.notes
    return replace(layout, name="common-midpoint gather", grid=grid, world=world, notes=notes)
