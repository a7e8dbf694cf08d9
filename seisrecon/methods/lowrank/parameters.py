"""The settings of one solve: defaults, then what tuning chose, then what the user fixed."""

from dataclasses import dataclass, fields, replace
from typing import Any

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Controls, Parameters
from seisrecon.methods.lowrank.covariances import LONGEST
from seisrecon.methods.lowrank.lattice import directions
from seisrecon.methods.lowrank.matricizations import Matricization, is_line, matricization

MOST_SCATTERED = 8e6  # recorded traces; above this only whole blocks are fast enough
MOST_GRAM_ENTRIES = 3e7  # in the Gram matrices of all rows, where each has its own


@dataclass(frozen=True)
class Hyperparameters:
    matricization: str
    rank: int
    final_lambda: float  # as a fraction of the top singular value
    damping: float  # holds λ above the noise; see Solver.run
    smooth: float  # the weight of the prior
    smooth_order: int  # of the differences that it penalises
    offset_smooth: float  # the correlation length across offsets, relative to the data's own
    kriging: float  # scales the weight of the learned filters in a line's missing shots


def has_exact_midpoints(grid: Grid, name: str, smooth: float | None) -> bool:
    """Only the prior ties together midpoints that are closer than the source interval."""
    if name != "midpoint-offset" or smooth == 0:
        return False
    return all(
        max(d.midpoint_divisions * (d.ensembles + d.midpoint_shift.max()), len(d.offsets))
        <= LONGEST
        for d in directions(grid)
    )


def layout_of(grid: Grid, chosen: Hyperparameters) -> Matricization:
    exact = has_exact_midpoints(grid, chosen.matricization, chosen.smooth)
    return matricization(chosen.matricization, grid, exact)


def candidates(grid: Grid, recorded_ensembles: int, controls: Controls) -> list[str]:
    """The matricizations that `auto` may choose from, the likeliest first."""
    if controls.matricization != "auto":
        return [controls.matricization]
    # With every shot present, a row for each follows what changes from one shot to the next.
    by_shot = ["sxsy"] * (1 < recorded_ensembles == grid.ensembles and grid.size <= MOST_SCATTERED)
    if is_line(grid):
        return ["midpoint-offset", *by_shot]
    if (
        grid.ensembles == 1
        or recorded_ensembles * grid.channels > MOST_SCATTERED
        or not has_exact_midpoints(grid, "midpoint-offset", controls.smooth)
        or _highest_rank(grid, "midpoint-offset", controls.smooth) < 12
    ):
        return ["sxrx"]
    return ["midpoint-offset", "sxrx", *by_shot]


def rank_limit(grid: Grid, name: str, controls: Controls) -> int:
    """The user's bound, lowered to what the matrix can hold."""
    return min(controls.rank or 200, _highest_rank(grid, name, controls.smooth))


def _highest_rank(grid: Grid, name: str, smooth: float | None) -> int:
    shape = matricization(name, grid, has_exact_midpoints(grid, name, smooth)).shape
    if name == "sxrx" and not is_line(grid):
        return min(shape)
    return min(*shape, max(4, int((MOST_GRAM_ENTRIES / max(shape)) ** 0.5)))


def parameters_for(
    grid: Grid, recorded_ensembles: int, controls: Controls, parameters: Parameters
) -> Hyperparameters:
    name = candidates(grid, recorded_ensembles, controls)[0]
    if controls.matricization == "auto":
        name = str(parameters.get("matricization", name))
    chosen = _defaults(grid, recorded_ensembles * grid.channels, name, controls)
    if parameters.get("matricization", name) == name:
        tuned: dict[str, Any] = {
            field.name: (round if field.type is int else float)(float(parameters[field.name]))
            for field in fields(Hyperparameters)[1:]
            if field.name in parameters
        }
        chosen = replace(chosen, **tuned)
    if controls.smooth is not None:
        chosen = replace(
            chosen, smooth=controls.smooth, kriging=chosen.kriging * (controls.smooth > 0)
        )
    if controls.smooth_order is not None:
        chosen = replace(chosen, smooth_order=controls.smooth_order)
    if controls.final_lambda is not None:
        chosen = replace(chosen, final_lambda=max(controls.final_lambda, 1e-7), damping=0.0)
    return replace(chosen, rank=max(1, min(chosen.rank, rank_limit(grid, name, controls))))


def _defaults(grid: Grid, traces: int, name: str, controls: Controls) -> Hyperparameters:
    """More traces span more of the earth, and can pin down a higher rank; λ drops any excess."""
    line = is_line(grid)
    kriging = float(line)
    if controls.smooth == 0:
        return Hyperparameters(name, controls.rank or 30, 1e-3, 0.0, 0.0, 2, 1.0, 0.0)
    if not has_exact_midpoints(grid, name, controls.smooth):
        rank = round(min(60, 24 * (traces / 4e4) ** 0.15))
        return Hyperparameters(name, rank, 1e-3, 0.1, 0.1, 2, 1.0, kriging)
    if line:
        rank = round(12 * (traces / 1e3) ** 0.2)
        return Hyperparameters(name, rank, 1e-5, 0.04, 1.0, 3, 0.7, kriging)
    # The correlation length follows the spacing of the recorded shots.
    smooth = min(max(0.01 * (grid.size / traces) ** 2, 0.03), 1.2)
    rank = round(10 * (traces / 4e4) ** 0.12)
    return Hyperparameters(name, rank, 2.5e-6, 0.04, smooth, 4, 1.0, kriging)
