"""The options that give a fitted grid again exactly, so that another survey can share it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seisrecon.geometry.gridding.lattice import Lattice
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.settings.base import flag
from seisrecon.settings.gridding import GridOptions

Pinned = dict[str, Any]  # values by option name, in the file's units
KEY = "pinned_by"  # under which a description of the geometry has them
NO_OPTIONS = (
    "Part of this grid was fitted, and no options give it exactly. To put another survey on it, "
    "give this output to --at."
)


def of_points(role: str, lattices: Sequence[Lattice], side: float, frame: MapFrame) -> Pinned:
    """The options for a grid of sources, receivers or bins. `side` is the local y of a line."""
    first = complex(lattices[0].origin, lattices[1].origin if len(lattices) > 1 else side)
    # To a micrometre, so that the coordinates round to the same centimetres.
    origin = frame.from_plane(frame.from_local(np.array([first])))[0]
    return {
        f"{role}_origin": (origin.round(11 if frame.units == "degrees" else 6) + 0.0).tolist(),
        **_spacing(role, lattices, frame),
        f"{role}_count": [each.count for each in lattices],
    }


def of_offsets(role: str, lattices: Sequence[Lattice], frame: MapFrame) -> Pinned:
    """For offset tiles and classes, or with the role "receiver" for a spread that moves."""
    ends = [each.at(np.array([0, each.count - 1])) / frame.unit for each in lattices]
    return _spacing(role, lattices, frame) | {
        "offset_range": (np.ravel(ends).round(7) + 0.0).tolist()
    }


def pin(
    details: dict[str, Any], pinned: Pinned | None, frame: MapFrame, options: GridOptions
) -> list[str]:
    """Add the options to the description, and return a note unless the user gave them all.

    No options describe a crooked line, nor a grid for which `pinned` is None.
    """
    if pinned is None or frame.track:
        return [NO_OPTIONS]
    details[KEY] = pinned = {"grid_angle": round(frame.angle, 9) + 0.0} | pinned
    if all(getattr(options, name) not in (None, "auto") for name in pinned):
        return []
    return [
        "Part of this grid was fitted. To put another survey on exactly the same, give it "
        + as_flags(pinned)
    ]


def as_flags(pinned: Mapping[str, Any]) -> str:
    """
    >>> as_flags({"grid_angle": 30.0, "bin_spacing": [12.0, 5.0], "bin_count": [8, 6]})
    '--grid-angle 30.0 --bin-spacing 12.0,5.0 --bin-count 8,6'
    """
    return " ".join(
        f"{flag(name)} {','.join(map(str, value)) if isinstance(value, list) else value}"
        for name, value in pinned.items()
    )


def _spacing(role: str, lattices: Sequence[Lattice], frame: MapFrame) -> Pinned:
    """A single position has no step, and any will do for it."""
    spare = max(each.step for each in lattices)
    steps = [round((each.step or spare) / frame.unit, 10) for each in lattices]
    return {f"{role}_spacing": steps} if spare else {}
