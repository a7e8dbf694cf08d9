"""Apply the flags that set an axis's origin, spacing and count."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding.lattice import UNDER_HALF, Lattice, with_step
from seisrecon.geometry.gridding.limits import WILD
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.planar import component
from seisrecon.settings.base import flag
from seisrecon.settings.gridding import GridOptions
from seisrecon.traces import Array


def given(options: GridOptions, *prefixes: str) -> list[str]:
    """The options that were set, among those whose names start with one of these."""
    fields = GridOptions.model_fields
    return [
        name
        for name, field in fields.items()
        if name.startswith(prefixes) and getattr(options, name) != field.default
    ]


def refuse_others(options: GridOptions, layout: str, *prefixes: str) -> None:
    """An option that would have no effect is an error."""
    allowed = given(options, "nmo", "bin_by", "regularize", "crop", *prefixes)
    if unused := [flag(name) for name in given(options, "") if name not in allowed]:
        raise GeometryError(
            f"{', '.join(unused)} cannot apply, because the traces are placed {layout}. "
            "Leave it out, or choose another layout with --bin-by."
        )


def per_direction(options: GridOptions, name: str, directions: int) -> tuple[float, ...] | None:
    """An option's value for each direction; one value serves both."""
    values = getattr(options, name, None)
    if values is not None and len(values) > directions:
        raise GeometryError(f"{flag(name)} has two values, but the survey is a line. Give one.")
    return values and (values * 2)[:directions]


def override(
    fitted: Sequence[Lattice], points: Array, role: str, options: GridOptions, frame: MapFrame
) -> list[Lattice]:
    """Apply --ROLE-spacing, --ROLE-origin and --ROLE-count to the lattices of these points."""
    spacing = per_direction(options, f"{role}_spacing", len(fitted))
    count = per_direction(options, f"{role}_count", len(fitted))
    origin = getattr(options, f"{role}_origin", None)
    lattices = []
    for d, lattice in enumerate(fitted):
        values = component(points, d)
        if spacing and lattice.step:
            lattice = respaced(lattice, values, spacing[d] * frame.unit)
        elif spacing:
            lattice = replace(lattice, step=spacing[d] * frame.unit)
        if not lattice.step and count and count[d] > 1:
            raise GeometryError(
                f"the {role}s show no spacing along {'xy'[d]}, so --{role}-count needs "
                f"--{role}-spacing."
            )
        if origin:
            corner = _corner(origin, points, role, frame)
            lattice = replace(lattice, origin=float(component(corner, d)[0]))
            reach = lattice.spanning(np.r_[lattice.origin, values.max()])
            lattice = replace(lattice, count=reach.count if values.max() > lattice.origin else 1)
        if count:
            lattice = replace(lattice, count=int(count[d]))
        if origin or count:
            flags = f"--{role}-origin, --{role}-count and --grid-angle"
            lattice = _with_given_ends(lattice, values, d, options, flags)
        lattices.append(lattice)
    return lattices


def given_side(role: str, options: GridOptions, frame: MapFrame) -> float | None:
    """How far to the left of a line --ROLE-origin stands, if --regularize must honour that."""
    origin = getattr(options, f"{role}_origin")
    if not (origin and options.regularize):
        return None
    return float(frame.to_local(frame.to_plane(np.array([origin]))).imag[0])


def _corner(origin: tuple[float, float], points: Array, role: str, frame: MapFrame) -> Array:
    corner = frame.to_local(frame.to_plane(np.array([origin])))
    distance = np.abs(points - corner).min()
    if distance > WILD * max(np.ptp(points.real), np.ptp(points.imag), 1000):
        x, y = frame.origin
        raise GeometryError(
            f"--{role}-origin is {distance / 1000:,.0f} km from the survey. Give it in the file's "
            f"coordinates with their scalar applied, in which the survey is near {x:.10g},{y:.10g}."
        )
    return corner


def respaced(fitted: Lattice, values: Array, step: float) -> Lattice:
    """A lattice of this step. One that divides the fitted step keeps the fitted positions."""
    parts = fitted.step / step
    if fitted.regular and parts < 1e6 and abs(parts - round(parts)) * fitted.count < 0.5 < parts:
        middle = (fitted.count - 1) / 2
        origin = fitted.origin + middle * (fitted.step - round(parts) * step)
        return replace(fitted, origin=origin, step=step).spanning(values)
    return with_step(values, step)


def over_offset_range(
    lattice: Lattice, direction: int, options: GridOptions, unit: float
) -> Lattice:
    """An offset axis that runs over --offset-range.

    It keeps to the fitted positions, but with --regularize it starts on the given offset.
    """
    ends = np.array((options.offset_range or ())[2 * direction : 2 * direction + 2]) * unit
    if not len(ends):
        return lattice
    recorded = lattice.at(np.array([0, lattice.count - 1]))
    if options.regularize:
        wide = _from_end_to_end(lattice, ends, options)
    else:
        wide = lattice.spanning(ends)
    return _with_given_ends(wide, recorded, direction, options, "--offset-range")


def _from_end_to_end(lattice: Lattice, ends: Array, options: GridOptions) -> Lattice:
    first, length, step = float(ends[0]), float(ends[1] - ends[0]), lattice.step
    if not length:
        return replace(lattice, origin=first, count=1)
    if not step:
        raise GeometryError(
            "the recorded offsets show no spacing along a direction of --offset-range. Give "
            "--offset-spacing for bins or --receiver-spacing for shots, or a single offset."
        )
    steps = length / step
    is_fitted = not (options.offset_spacing or options.receiver_spacing or options.bin_steps)
    if is_fitted and abs(steps - round(steps)) < min(0.25, 0.01 * steps):  # the fit's own error
        step = length / round(steps)
    return replace(lattice, origin=first, step=step, count=math.floor(length / step + 1e-6) + 1)


def _with_given_ends(
    lattice: Lattice, values: Array, direction: int, options: GridOptions, flags: str
) -> Lattice:
    """A grid may leave out recorded traces only if the user has said so."""
    if options.crop or options.regularize:
        return replace(lattice, cut=True)
    last = lattice.origin + lattice.step * (lattice.count - 1)
    before, after = lattice.origin - values.min(), values.max() - last
    if lattice.step and max(before, after) >= UNDER_HALF * lattice.step:
        where = "before its start" if before > after else "past its end"
        raise GeometryError(
            f"the given grid leaves out recorded traces: they reach {max(before, after):.6g} m "
            f"{where} along {'xy'[direction]}. Check {flags}, or give --crop to write only "
            "that grid."
        )
    return lattice
