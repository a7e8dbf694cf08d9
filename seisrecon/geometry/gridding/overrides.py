"""Apply the flags that set an axis's origin, spacing and count."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.frame import Frame
from seisrecon.geometry.gridding.lattice import Lattice, with_step
from seisrecon.geometry.gridding.limits import WILD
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
    allowed = given(options, "nmo", "bin_by", *prefixes)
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
    fitted: Sequence[Lattice], points: Array, role: str, options: GridOptions, frame: Frame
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
            lattice = replace(lattice, count=reach.count)
        if count:
            lattice = replace(lattice, count=int(count[d]))
        if origin or count:
            _check_covers(lattice, values, d, f"--{role}-origin, --{role}-count and --grid-angle")
        lattices.append(lattice)
    return lattices


def _corner(origin: tuple[float, float], points: Array, role: str, frame: Frame) -> Array:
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


def offset_limits(options: GridOptions, direction: int, unit: float) -> Array | None:
    ends = (options.offset_range or ())[2 * direction : 2 * direction + 2]
    return np.array(ends) * unit if ends else None


def widened(lattice: Lattice, limits: Array | None, direction: int) -> Lattice:
    """An offset axis on the same positions that runs over --offset-range."""
    if limits is None:
        return lattice
    wide = lattice.spanning(limits)
    _check_covers(wide, lattice.at(np.array([0, lattice.count - 1])), direction, "--offset-range")
    return wide


def _check_covers(lattice: Lattice, values: Array, direction: int, flags: str) -> None:
    last = lattice.origin + lattice.step * (lattice.count - 1)
    before, after = lattice.origin - values.min(), values.max() - last
    if lattice.step and max(before, after) >= 0.4999 * lattice.step:
        where = "before its start" if before > after else "past its end"
        raise GeometryError(
            f"the given grid leaves out recorded traces: they reach {max(before, after):.6g} m "
            f"{where} along {'xy'[direction]}. Check {flags}."
        )
