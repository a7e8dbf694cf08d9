"""A polygon that limits an output."""

from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.labels import MEANINGS
from seisrecon.formats.positions.lists import conversion_note, stray_point
from seisrecon.formats.positions.table import TextTable
from seisrecon.formats.units import convert
from seisrecon.traces import Array

MOST_CORNERS = 100_000
# Points this near an edge, as a fraction of the largest coordinate, are on it: rounding, no more.
ROUNDING = 1e-13


def read_outline(path: Path, units: str = "metres") -> tuple[Array, list[str]]:
    """(corners, 2) in the input's units, and notes. The last corner is no repeat of the first."""
    headings = {text: name[-1] for text, name in MEANINGS.items() if name in ("x", "y", "mx", "my")}
    table = TextTable(Path(path), headings, unnamed=("x", "y"))
    if not {"x", "y"} <= set(table.names):
        raise InputError(
            f"{path}: an outline needs a corner on each line: columns named x and y, or just two "
            "numbers."
        )
    corners = table.columns(["x", "y"])
    if len(corners) > MOST_CORNERS:
        raise InputError(f"{path}: an outline may have {MOST_CORNERS:,} corners. Simplify it.")
    notes = conversion_note(path, unit := table.unit(["x", "y"]), units)
    corners = convert(corners, unit, units) if unit else corners
    if stray := stray_point(corners, units):
        raise table.refusal(*stray)
    corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
    if len(corners) < 3 or np.linalg.matrix_rank(corners - corners[0]) < 2:
        raise InputError(f"{path}: an outline needs three corners that are not in one line.")
    return corners, notes


def inside(points: Array, polygon: Array) -> Array:
    """Which points lie within the polygon, by the even-odd rule, or on its edge.

    >>> inside(np.array([[1, 1], [2, 2], [3, 2]]), np.array([[0, 0], [4, 0], [0, 4]])).tolist()
    [True, True, False]
    """
    # In order of Y, each edge meets only one run of the points.
    order = np.argsort(points[:, 1])
    x, y = np.asarray(points, float)[order].T
    within, on_edge = np.zeros((2, len(x)), bool)
    slack = ROUNDING * float(np.abs(polygon).max())
    for first, second in zip(polygon.tolist(), np.roll(polygon, -1, axis=0).tolist(), strict=True):
        (x0, y0), (x1, y1) = sorted([first, second], key=lambda corner: corner[1])
        run = slice(np.searchsorted(y, y0 - slack), np.searchsorted(y, y1 + slack, "right"))
        side = (x1 - x0) * (y[run] - y0) - (y1 - y0) * (x[run] - x0)
        within[run] ^= (side > 0) & (y[run] >= y0) & (y[run] < y1)
        between = (x[run] >= min(x0, x1) - slack) & (x[run] <= max(x0, x1) + slack)
        on_edge[run] |= between & (np.abs(side) <= slack * np.hypot(x1 - x0, y1 - y0))
    found = np.empty(len(x), bool)
    found[order] = within | on_edge
    return found
