"""Turn recorded traces into frequency slices, a few ensembles at a time."""

from collections.abc import Callable, Iterable

import numpy as np
import scipy.fft

from seisrecon.geometry.nearby import Nearby
from seisrecon.geometry.points import cells_of
from seisrecon.methods.on_grid import fills_mutes, preparation
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.store.pieces import PieceWriter, is_whole
from seisrecon.survey.arrangement import blocks
from seisrecon.survey.neighbours import MUTE_NEIGHBOURS
from seisrecon.survey.parts import in_order
from seisrecon.survey.survey import Survey
from seisrecon.traces import Array


def ensure_slices(runner: Runner, numbers: Iterable[int]) -> None:
    """Cut those that are lacking. They are numbered from the start of the band."""
    with runner.alone("slices"):
        folder, stamp = runner.contents.folder, runner.contents.stamp
        if lacking := [n for n in sorted(set(numbers)) if not is_whole(folder.slice(n), stamp)]:
            _cut_slices(runner, lacking)


def _cut_slices(runner: Runner, lacking: list[int]) -> None:
    contents, folder = runner.contents, runner.contents.folder
    survey, usable, read = contents.survey, contents.survey.usable, _reading(contents.survey)
    bins, channels = contents.plan.band[0] + np.array(lacking), survey.grid.channels

    def transform(rows: Array) -> Array:
        traces = read(rows)
        traces[~usable.mask(channels, rows).ravel()] = 0
        return np.ascontiguousarray(scipy.fft.rfft(traces)[:, bins].T)

    count = len(usable.ensembles)
    layout = {"values": (np.complex64, (count, channels))}
    writers = [PieceWriter(folder.slice(n), contents.stamp, {}, layout) for n in lacking]
    unit_bytes = survey.index.on_grid.unit_bytes * (1 + MUTE_NEIGHBOURS * fills_mutes(survey))
    length, threads = runner.resources.streaming(unit_bytes)
    try:
        with runner.monitor.stage("slice", count) as advance:
            for spectra in in_order(transform, blocks(np.arange(count), length), threads):
                for writer, values in zip(writers, spectra, strict=True):
                    writer.append(values)
                advance(spectra.shape[1] // channels)
            for writer in writers:
                writer.commit()
    finally:
        for writer in writers:
            writer.discard()


def _reading(survey: Survey) -> Callable[[Array], Array]:
    """What gives the prepared traces of some rows of the usable ensembles."""
    usable, grid, on_grid = survey.usable, survey.grid, survey.index.on_grid

    def read(rows: Array, beside: Array | None = None) -> Array:
        prepare = preparation(survey, beside)
        return on_grid.read_units(usable.ensembles[rows], prepare, survey.is_noisy).values

    if not fills_mutes(survey):
        return read
    steps = [axis.step for axis in grid.axes[: grid.directions]]
    places = np.column_stack(np.unravel_index(usable.ensembles, grid.ensemble_shape)) * steps
    nearest = Nearby(places, MUTE_NEIGHBOURS).nearest(places, skip=1)

    def beside(row: int) -> Array:
        rows = np.setdiff1d(nearest[row], row)
        cells = cells_of(usable.ensembles[rows], grid.channels)
        return on_grid.traces_in(cells[usable.mask(grid.channels, rows).ravel()])[1]

    # One ensemble at a time, so that its guesses do not depend on the length of a block.
    return lambda rows: np.concatenate([read(np.array([row]), beside(row)) for row in rows])
