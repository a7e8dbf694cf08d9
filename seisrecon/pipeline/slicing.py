"""Turn recorded traces into frequency slices, a few ensembles at a time."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.streaming import blocks, in_order
from seisrecon.pipeline.store.pieces import PieceWriter
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array


def usable_mask(work: Work, rows: Array | slice = slice(None)) -> Array:
    return np.unpackbits(work.tables["usable"][rows], axis=1, count=work.grid.channels).view(bool)


def is_sliced(work: Work) -> bool:
    """Windows and a lone slice are read straight from the input."""
    return work.plan.view == "slices" and not work.sampling.is_slice


def cut_slices(work: Work, tasks: Sequence[int], resources: Resources, monitor: Monitor) -> None:
    ensembles, survey = work.tables["ensembles"], work.survey
    bins = work.plan.band[0] + np.array(tasks)

    def transform(rows: Array) -> Array:
        traces = survey.read_ensembles(ensembles[rows], work.preparation).values
        traces[~usable_mask(work, rows).ravel()] = 0
        return np.ascontiguousarray(scipy.fft.rfft(traces)[:, bins].T)

    layout = {"values": (np.complex64, (len(ensembles), work.grid.channels))}
    writers = [PieceWriter(work.folder.slice(task), work.stamp, {}, layout) for task in tasks]
    length, threads = resources.streaming(survey.ensemble_bytes, work.table_bytes)
    try:
        with monitor.stage("slice", len(ensembles)) as advance:
            for spectra in in_order(transform, blocks(np.arange(len(ensembles)), length), threads):
                for writer, values in zip(writers, spectra, strict=True):
                    writer.append(values)
                advance(spectra.shape[1] // work.grid.channels)
            for writer in writers:
                writer.commit()
    finally:
        for writer in writers:
            writer.discard()
