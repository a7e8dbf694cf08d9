"""What the methods that need a grid share: its traces going in, and its cells coming out."""

from abc import abstractmethod

import numpy as np

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.nearby import Nearby, Stencil, midpoint_offset, weighted_sum
from seisrecon.geometry.placement import WorldMap
from seisrecon.geometry.points import Points, cell_coordinates
from seisrecon.methods.interface import Estimate, Model, Problem
from seisrecon.survey.arrangement import Adjustment
from seisrecon.survey.survey import Survey, removed, restored
from seisrecon.traces import Array, Traces, trace_energies

STENCIL_CELLS = {1: 6, 2: 20, 3: 36, 4: 48}  # cells, by the grid's axes: about two on every side
ON_A_CELL = 0.01  # of the distance to the next cell
MOST_CELLS = 5_000_000  # of a grid whose model is interpolated to other positions
FEW_SHOTS = 6  # under this, a complete set of shots is better done one by one
SLOWEST_EVENT = 1500  # m/s, to judge how far a trace may move
LARGEST_MOVE = 1 / 8  # of a wavelength
TOO_LOUD = 4.0  # times the energy of the loudest recorded trace: only a failed solve gives more


def tried_grid(survey: Survey) -> Grid | None:
    """The grid, if a method on it is worth a test."""
    grid = survey.layout.grid
    # In four dimensions, bins are too coarse for traces off their centres, and windows too dear.
    return None if grid and grid.kind == "binned" and survey.layout.is_off_grid else grid


def has_every_ensemble(survey: Survey) -> bool:
    """A wholly noisy one counts, where screening saw the grid's own ensembles."""
    recorded = survey.usable if survey.layout.has_own_gathers else survey.findings.live
    return len(recorded.ensembles) == survey.grid.ensembles


def is_few_gathers(survey: Survey) -> bool:
    grid = survey.grid
    is_few = has_every_ensemble(survey) and grid.ensembles < FEW_SHOTS
    return is_few and grid.kind in ("gather", "shots") and not survey.sampling.is_slice


def require_reach(problem: Problem, method: str) -> None:
    survey = problem.survey
    if len(survey.usable.ensembles) == 0:
        raise InputError(f"no recorded trace lies on the grid for {method}; use --method kriging")
    if survey.layout.output == "cells":
        return
    if survey.grid.size > MOST_CELLS:
        raise InputError(f"its grid is too large to carry {method} off it; use --method kriging")
    listed = survey.index.listed.coordinates
    if len(listed) and not _interpolator(problem).reaches(listed):
        raise InputError(
            f"some positions lie outside the grid that {method} works on; widen it, as with "
            "--offset-range, or use --method kriging"
        )


def far_moves(problem: Problem) -> list[str]:
    """A warning, if taking traces to the centres of their bins would blur them."""
    survey, power = problem.survey, problem.power
    moved = survey.layout.geometry.get("moved_metres", {}).get("rms", 0)
    if not moved or survey.sampling.dt is None:
        return []
    hertz = survey.frequencies[np.searchsorted(np.cumsum(power), 0.95 * power.sum())]
    if moved * hertz <= LARGEST_MOVE * SLOWEST_EVENT:
        return []
    return [
        f"Traces moved {moved:.3g} m (rms) to reach their bins, over an eighth of a wavelength at "
        f"{hertz:.0f} Hz and {SLOWEST_EVENT} m/s, so steep events will blur above about "
        f"{LARGEST_MOVE * SLOWEST_EVENT / moved:.0f} Hz. "
        "--method kriging takes them where they lie."
    ]


def fills_mutes(survey: Survey) -> bool:
    """Without the screen, as under --paper, traces are solved just as they were recorded."""
    return survey.is_muted and survey.is_screened


def prepared(survey: Survey, values: Array, traces: Array, beside: Array | None = None) -> Traces:
    """Recorded samples as they are solved on a grid. The traces `beside` help to fill mutes."""
    data = survey.corrected(values, traces)
    if fills_mutes(survey):
        data = survey.unmuted(data, beside)
    return removed(survey.on_request, data)


def preparation(survey: Survey, beside: Array | None = None) -> Adjustment | None:
    """None where that would change nothing."""
    if not survey.corrections and not survey.on_request:
        return None
    return lambda values, traces: prepared(survey, values, traces, beside).values


def limited(model: Array, loudest: float) -> tuple[Array, Array]:
    """(traces, samples) with those that are too loud scaled to the energy `loudest`, and which."""
    energies = trace_energies(model)
    is_loud = energies > TOO_LOUD * loudest
    if is_loud.any():
        model = model.copy()
        model[is_loud] *= np.sqrt(loudest / energies[is_loud])[:, None]
    return model, is_loud


class GridInterpolator:
    """Interpolates a grid's traces to points between its cells."""

    def __init__(self, grid: Grid, world: WorldMap) -> None:
        cells = midpoint_offset(cell_coordinates(grid, world, np.arange(grid.size)), 0.5)
        count = STENCIL_CELLS[max(sum(length > 1 for length in grid.shape), 1)]
        self.nearby = Nearby(cells, count, smooth=True)
        self.step = float(
            np.median(self.nearby.tree.query(cells[:: len(cells) // 999 + 1], 3)[0][:, 2])
        )

    def reaches(self, coordinates: Array) -> bool:
        """Whether they all lie among the cells."""
        distances = self.nearby.tree.query(midpoint_offset(coordinates, 0.5))[0]
        return bool(distances.max(initial=0) <= self.step)

    def stencil(self, coordinates: Array) -> Stencil:
        points = midpoint_offset(coordinates, 0.5)
        distances, nearest = self.nearby.tree.query(points)
        if distances.max() <= ON_A_CELL * self.step:
            return Stencil(nearest[:, None], np.ones((len(points), 1)), distances)
        return self.nearby.stencil(points)


def _interpolator(problem: Problem) -> GridInterpolator:
    if "interpolator" not in problem.cache:
        problem.cache["interpolator"] = GridInterpolator(
            problem.survey.grid, problem.survey.layout.world
        )
    interpolator: GridInterpolator = problem.cache["interpolator"]
    return interpolator


def cells_for(problem: Problem, at: Points) -> Array:
    """The sorted cells that a grid's model is read at, for these points."""
    if at.cells is not None:
        return np.unique(at.cells)
    return np.unique(_interpolator(problem).stencil(at.coordinates).rows)


class GridModel(Model):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.survey, self.grid = problem, problem.survey, problem.survey.grid

    @abstractmethod
    def of_cells(self, cells: Array) -> Estimate:
        """At distinct, sorted cells."""

    def of_ensembles(self, at: Points) -> Estimate:
        """At points that are whole ensembles."""
        assert at.cells is not None
        return self.of_cells(at.cells)

    def predict(self, at: Points) -> Estimate:
        estimate, survey = self._as_solved(at), self.survey
        if not survey.on_request:
            return estimate
        data = Traces(at.coordinates, estimate.values, survey.sampling, estimate.rejected, at.ids)
        data = restored(survey.on_request, data)
        return estimate._replace(values=data.values, rejected=data.unknown)

    def _as_solved(self, at: Points) -> Estimate:
        if at.ensembles is not None:
            return self.of_ensembles(at)
        if at.cells is not None:
            cells, rows = np.unique(at.cells, return_inverse=True)
            return self.of_cells(cells).take(rows)
        stencil = _interpolator(self.problem).stencil(at.coordinates)
        cells, rows = np.unique(stencil.rows, return_inverse=True)
        found, rows = self.of_cells(cells), rows.reshape(stencil.rows.shape)
        values = weighted_sum(found.values, rows, stencil.weights)
        return found.take(rows[:, 0])._replace(values=values)
