"""Turn recorded traces into frequency slices, a few ensembles at a time."""

from collections.abc import Iterable

import numpy as np
import scipy.fft

from seisrecon.pipeline.divisions.gridded import preparation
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
    survey, usable, prepare = work.survey, present(work.tables.usable), preparation(work)
    bins, channels = work.plan.band[0] + np.array(lacking), survey.grid.channels

    def transform(rows: Array) -> Array:
        traces = survey.on_grid.read_units(usable.ensembles[rows], prepare, survey.is_noisy).values
        traces[~usable.mask(channels, rows).ravel()] = 0
        return np.ascontiguousarray(scipy.fft.rfft(traces)[:, bins].T)

    count = len(usable.ensembles)
    layout = {"values": (np.complex64, (count, channels))}
    writers = [PieceWriter(work.folder.slice(task), work.stamp, {}, layout) for task in lacking]
    length, threads = resources.streaming(survey.on_grid.unit_bytes, work.table_bytes)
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
