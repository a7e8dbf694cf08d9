"""The grid that an array's axes and coordinates describe, if they describe one."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.axes import SPATIAL, canonical_names
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.settings.base import FARTHEST, FINEST
from seisrecon.traces import Array

LONGEST_AXIS = 10**7  # an axis's coordinates, and a trace, are held whole


def check_array(
    path: Path, axes: Sequence[str] | None, shape: Sequence[int], is_complex: bool
) -> tuple[str, ...]:
    """The axes, if they make sense of an array of this shape and type."""
    size = " x ".join(map(str, shape)) or "scalar"
    usual = {1: "rx", 2: "sx,rx", 3: "mx,my,hx", 4: "sx,sy,rx,ry"}.get(len(shape) - 1 + is_complex)
    example = f", such as --axes {usual}{'' if is_complex else ',t'}" if usual else ""
    spatial = [name for name in axes or () if name != "t"]
    cause = None
    if axes is None:
        cause = "nothing says what its axes are"
    elif unknown := [name for name in spatial if name not in SPATIAL]:
        cause = f"'{unknown[0]}' is not one of the axes {' '.join(SPATIAL)} t"
    elif len(set(axes)) != len(axes) or len(axes) != len(shape):
        cause = f"'{','.join(axes)}' does not name each of its {len(shape)} axes once"
    elif is_complex == ("t" in axes):
        cause = "real data needs the axis t, and complex data is one frequency slice without it"
    else:
        try:
            canonical_names(spatial)
        except ValueError as error:
            cause = f"'{','.join(axes)}' is no survey: {error}"
    if cause or axes is None:
        raise InputError(
            f"{path}: the array is {size}, and {cause}. Name them in order with --axes{example}."
        )
    if not math.prod(shape):
        raise InputError(f"{path}: the array is {size}, which is empty.")
    if max(shape) > LONGEST_AXIS:
        raise InputError(f"{path}: the array is {size}; an axis may have {LONGEST_AXIS:,} points.")
    return tuple(axes)


def make_grid(
    path: Path,
    lengths: dict[str, int],
    coordinates: Callable[[str, int], Array | None],
    notes: list[str],
) -> Grid:
    """The canonical grid of these spatial axes. `coordinates` takes a name and a length."""
    names, placed = canonical_names(list(lengths))
    own = dict(zip(placed, lengths, strict=True))
    axes, unknown = [], []
    for name in names:
        count = lengths[own[name]] if name in own else 1
        # An inserted axis may have a position too, unless its name is taken by a real one.
        stored = own.get(name, None if name in lengths else name)
        values = coordinates(stored, count) if stored else None
        if values is None and count > 1:
            unknown.append(own[name])
        origin, step = (0.0, 1.0) if values is None else even_spacing(path, str(stored), values)
        fields = {"name": name, "count": count, "origin": origin, "step": step}
        axes.append(Axis.model_validate(fields))
    if unknown:
        notes.append(f"{path}: no coordinates for {', '.join(unknown)}; the spacing is taken as 1.")
    return Grid(axes=tuple(axes))


def even_spacing(path: Path, name: str, values: Array) -> tuple[float, float]:
    """The origin and step of coordinates that are even to 1% of a step, or to their precision."""
    exact = values.astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        step = (exact[-1] - exact[0]) / (len(exact) - 1) if len(exact) > 1 else 1.0
        error = np.abs(exact - exact[0] - step * np.arange(len(exact))).max()
        rounding = np.spacing(np.abs(values).max()) if values.dtype.kind == "f" else 0.0
    if not (step and error <= max(0.01 * abs(step), rounding)):
        raise InputError(
            f"{path}: the coordinates in '{name}' are not evenly spaced. Put the traces on an "
            "even grid with zeros for the missing ones, or give them as SEG-Y to be binned."
        )
    if np.abs(exact).max() > FARTHEST or abs(step) < FINEST:
        raise InputError(
            f"{path}: the coordinates in '{name}' start at {exact[0]:g} and step by {step:g}, "
            "which no survey does. Correct them, in metres or seconds."
        )
    return float(exact[0]), float(step)
