"""Turn recorded traces into frequency slices, a few ensembles at a time."""

from collections.abc import Callable, Iterable

import numpy as np
import scipy.fft

from seisrecon.geometry.nearby import Nearby
from seisrecon.geometry.points import cells_of
from seisrecon.methods.unmuting import NEIGHBOURS
from seisrecon.pipeline.divisions.gridded import fills_mutes, preparation
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.streaming import blocks, in_order
from seisrecon.pipeline.store.pieces import PieceWriter, is_whole
from seisrecon.pipeline.tables import present
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array


def ensure_slices(
    work: Work, method: str, tasks: Iterable[int], resources: Resources, monitor: Monitor
) -> None:
    """Cut those that are lacking. Windows, regions and a lone slice are read from the input."""
    share = work.plan.shares.get(method)
    if share is None or share.view != "slices" or work.sampling.is_slice:
        return
    lacking = [t for t in sorted(set(tasks)) if not is_whole(work.folder.slice(t), work.stamp)]
    if not lacking:
        return
    survey, usable, read = work.survey, present(work.tables.usable), _reading(work)
    bins, channels = work.plan.band[0] + np.array(lacking), survey.grid.channels

    def transform(rows: Array) -> Array:
        traces = read(rows)
        traces[~usable.mask(channels, rows).ravel()] = 0
        return np.ascontiguousarray(scipy.fft.rfft(traces)[:, bins].T)

    count = len(usable.ensembles)
    layout = {"values": (np.complex64, (count, channels))}
    writers = [PieceWriter(work.folder.slice(task), work.stamp, {}, layout) for task in lacking]
    unit_bytes = survey.on_grid.unit_bytes * (1 + NEIGHBOURS * fills_mutes(work))
    length, threads = resources.streaming(unit_bytes, work.table_bytes)
    try:
        with monitor.stage("slice", count) as advance:
            for spectra in in_order(transform, blocks(np.arange(count), length), threads):
                for writer, values in zip(writers, spectra, strict=True):
                    writer.append(values)
                advance(spectra.shape[1] // channels)
            for writer in writers:
                writer.commit()
    finally:
        for writer in writers:
            writer.discard()


def _reading(work: Work) -> Callable[[Array], Array]:
    """What gives the prepared traces of some rows of the usable ensembles."""
    survey, usable, grid = work.survey, present(work.tables.usable), work.survey.grid

    def read(rows: Array, beside: Array | None = None) -> Array:
        prepare = preparation(work, beside)
        return survey.on_grid.read_units(usable.ensembles[rows], prepare, survey.is_noisy).values

    if not fills_mutes(work):
        return read
    steps = [axis.step for axis in grid.axes[: grid.directions]]
    places = np.column_stack(np.unravel_index(usable.ensembles, grid.ensemble_shape)) * steps
    nearest = Nearby(places, NEIGHBOURS).nearest(places, skip=1)

    def beside(row: int) -> Array:
        rows = np.setdiff1d(nearest[row], row)
        cells = cells_of(usable.ensembles[rows], grid.channels)
        return survey.on_grid.traces_in(cells[usable.mask(grid.channels, rows).ravel()])[1]

    # One ensemble at a time, so that its guesses owe nothing to the length of a block.
    return lambda rows: np.concatenate([read(np.array([row]), beside(row)) for row in rows])
