"""The cells that stand for a large grid in cross-validation."""

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.survey.arrangement import CellMask
from seisrecon.traces import Array

TRACES = 60_000  # recorded ones in the sample
SHOTS, WIDE_SHOTS = 100, 400  # its least count of shots; and its count where offsets are thinned


def sampled_cells(grid: Grid, usable: CellMask, *, is_local: bool) -> Array:
    """Sorted. They lie in the ensembles about a central one."""
    places = np.column_stack(np.unravel_index(np.arange(grid.ensembles), grid.ensemble_shape))
    recorded = places[usable.ensembles]
    middle = usable.ensembles[np.abs(recorded - np.median(recorded, axis=0)).sum(axis=1).argmin()]
    apart, count = np.abs(places - places[middle]).max(axis=1), max(SHOTS, TRACES // grid.channels)
    # A method that is not local predicts a hidden shot whole, so every offset is scored for free.
    is_wide = not is_local and _lacks_shots(grid, usable)
    count = min(WIDE_SHOTS if is_wide else count, len(recorded))
    ensembles = np.flatnonzero(apart <= np.sort(apart[usable.ensembles])[count - 1])
    if is_wide:
        return _at_common_offsets(grid, ensembles, max(TRACES // count, 1))
    distances = grid.distances(np.array([middle]))[0]
    channels = np.sort(np.argsort(distances, kind="stable")[: TRACES // count])
    return np.asarray((ensembles[:, None] * grid.channels + channels).ravel())


def _lacks_shots(grid: Grid, usable: CellMask) -> bool:
    """Whether more traces are missing as whole shots than within the recorded ones."""
    within = len(usable.ensembles) * grid.channels - usable.count
    whole = (grid.ensembles - len(usable.ensembles)) * grid.channels
    return grid.kind == "shots" and whole > within


def _at_common_offsets(grid: Grid, ensembles: Array, channels: int) -> Array:
    """About so many channels of each ensemble, on one lattice of offsets for the baseline."""
    long_axes = max(sum(count > 1 for count in grid.channel_shape), 1)
    stride = max(round((grid.channels / channels) ** (1 / long_axes)), 1)
    cells = ensembles[:, None]
    for direction, place in enumerate(np.unravel_index(ensembles, grid.ensemble_shape)):
        axis = grid.axes[grid.directions + direction]
        step, first = min(stride, axis.count), grid.offsets(direction)[place, 0] / (axis.step or 1)
        skipped = -np.floor(first + 0.499).astype(int) % step
        along = skipped[:, None] + np.arange(0, axis.count, step)
        is_there = (cells >= 0)[:, :, None] & (along < axis.count)[:, None]
        cells = np.where(is_there, cells[:, :, None] * axis.count + along[:, None], -1)
        cells = cells.reshape(len(ensembles), -1)
    return np.asarray(cells[cells >= 0])
