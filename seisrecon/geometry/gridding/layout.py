"""`GridLayout`, which every way of placing traces returns, and snapping points to lattices."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.gridding.lattice import Lattice
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.placement import WorldMap
from seisrecon.geometry.planar import component
from seisrecon.traces import Array


@dataclass
class GridLayout:
    """A placement of the selected traces, before the recorded numbering is learnt."""

    name: str  # such as "fixed spread"
    grid: Grid
    cells: Array  # -1 outside a grid that was cut
    moved: Array
    world: WorldMap
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    is_unrounded: bool = False  # channel numbers told apart the stations that rounding had joined


def axes_of(
    letter: str, lattices: Sequence[Lattice], default_step: float = 1.0
) -> tuple[Axis, ...]:
    """Axes named sx and sy, say. A lattice of a single position gets `default_step`."""
    return tuple(
        Axis.model_validate(
            {
                "name": letter + name,
                "count": lattice.count,
                "origin": round(lattice.origin, 7) + 0.0,
                "step": round(lattice.step or default_step, 9),
            }
        )
        for name, lattice in zip("xy", lattices, strict=False)
    )


def snap(points: Array, lattices: Sequence[Lattice]) -> tuple[Array, Array]:
    """Each point's flat index, and the vector from that position to the point."""
    flat, miss = np.zeros(len(points), np.int64), np.zeros(len(points), np.complex64)
    for d, lattice in enumerate(lattices):
        values = component(points, d)
        index = np.clip(lattice.index(values), 0, lattice.count - 1)
        component(miss, d)[:] = values - lattice.at(index)
        flat *= lattice.count
        flat += index
    return flat, miss


def left_out(points: Array, lattices: Sequence[Lattice]) -> Array:
    """Which points lie past the ends that the user set."""
    outside = np.zeros(len(points), bool)
    for d, lattice in enumerate(lattices):
        if lattice.cut:
            outside |= lattice.leaves_out(lattice.index(component(points, d)))
    return outside


def corner(lattices: Sequence[Lattice], side: float, frame: MapFrame) -> list[float]:
    """The first position, in the file's coordinates."""
    point = complex(lattices[0].origin, lattices[1].origin if len(lattices) > 1 else side)
    return frame.printable(frame.from_local(np.array([point])))


def spacings(lattices: Sequence[Lattice], frame: MapFrame) -> list[float | None]:
    """The steps in the file's unit of length; None for a single position."""
    return [float(f"{each.step / frame.unit:.6g}") if each.step else None for each in lattices]


def lengths(lattices: Sequence[Lattice], frame: MapFrame) -> str:
    """Such as "25 x 50 m"."""
    steps = [f"{each.step / frame.unit:.4g}" for each in lattices if each.step]
    return " x ".join(steps) + (" ft" if frame.units == "feet" else " m")


def uneven_note(
    thing: str, flag: str, lattices: Sequence[Lattice], frame: MapFrame, regularize: bool
) -> str:
    outcome = "are written every" if regularize else "were binned at"
    return (
        f"The {thing}s are not evenly spaced, and {outcome} {lengths(lattices, frame)}; "
        f"{flag} sets another spacing."
    )
