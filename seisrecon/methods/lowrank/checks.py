"""Refuse, before any work, what low rank cannot do."""

from dataclasses import replace

import numpy as np

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Controls
from seisrecon.methods.lowrank import coverage
from seisrecon.methods.lowrank.matricizations import MATRICIZATIONS, is_line
from seisrecon.methods.lowrank.parameters import (
    candidates,
    has_exact_midpoints,
    layout_of,
    parameters_for,
    rank_limit,
)
from seisrecon.traces import Array


def check_controls(grid: Grid, ensembles: Array, live: Array, controls: Controls) -> list[str]:
    """Raise InputError for a choice that has no meaning here; return notes for the user."""
    if controls.matricization not in ("auto", *MATRICIZATIONS):
        raise InputError(
            f"low rank has no matricization '{controls.matricization}'; "
            f"give --matricization {', '.join(MATRICIZATIONS)} or auto"
        )
    budget = controls.budget
    whole = 1 if budget.is_share else np.count_nonzero(live) if budget.norm == "l0" else np.inf
    if budget.sigma is not None and budget.sigma >= whole:
        raise InputError(
            "--sigma frees all of the recorded data, so the model would be zero; "
            "give a smaller one, or auto"
        )
    name = candidates(grid, len(ensembles), controls)[0]
    limit = rank_limit(grid, name, controls)
    if controls.rank is None or limit == controls.rank:
        return []
    rows, columns = layout_of(grid, parameters_for(grid, len(ensembles), controls, {})).shape
    return [
        f"--rank {controls.rank} is lowered to {limit}, "
        f"the most for a {name} matrix of {rows} x {columns}"
    ]


def require_reach(grid: Grid, ensembles: Array, live: Array, controls: Controls) -> None:
    if lost := unreachable(grid, ensembles, live, controls):
        name = candidates(grid, len(ensembles), controls)[0]
        raise InputError(
            f"the {name} matrix has rows or columns that no recorded trace reaches, so "
            f"{lost} of {grid.size} traces cannot be filled; "
            + _way_out(grid, ensembles, live, controls)
        )


def unreachable(grid: Grid, ensembles: Array, live: Array, controls: Controls) -> int:
    """The number of traces that would stay zero."""
    chosen = parameters_for(grid, len(ensembles), controls, {})
    if has_exact_midpoints(grid, chosen.matricization, chosen.smooth):
        return 0  # its prior ties every row and column to the next
    layout = layout_of(grid, chosen)
    prior = (None, None) if not chosen.smooth else coverage.penalties(layout, 1, ensembles, live)
    return coverage.unreachable(layout, prior, ensembles, live)


def _way_out(grid: Grid, ensembles: Array, live: Array, controls: Controls) -> str:
    for smooth in dict.fromkeys((controls.smooth, None)):
        for name in ("midpoint-offset",) if is_line(grid) else ("sxrx", "midpoint-offset"):
            other = replace(controls, matricization=name, smooth=smooth)
            if not unreachable(grid, ensembles, live, other):
                flags = f"--matricization {name}" + " --smooth auto" * (smooth != controls.smooth)
                return f"{flags} can fill them"
    return "try --method curvelet, or a coarser grid"
