"""The estimated error of each new trace."""

import numpy as np

from seisrecon.geometry.planar import thin
from seisrecon.pipeline.assembly.blend import Blend
from seisrecon.pipeline.store.contents import Contents
from seisrecon.report.blind import Rated
from seisrecon.survey.arrangement import is_among
from seisrecon.traces import Array, trace_energies
from seisrecon.validation.depth import depths
from seisrecon.validation.gaps import find_gaps, recorded_domains
from seisrecon.validation.hiding import NOTICEABLE

MOST_PLAIN = 20_000  # traces at which the baseline is rated, since that is only pooled
BEST = 1e-10  # relative error, about what single precision can hold


class Ratings:
    """A job that is sampled, or that fills no gaps, has one figure for all its traces."""

    def __init__(self, contents: Contents, blend: Blend, *, denoise: bool) -> None:
        calibration, wanted = blend.choice.calibration, contents.problem.wanted
        score = calibration.inside or calibration.beyond
        self.is_by_trace = contents.version > 1 and not denoise and not contents.survey.is_sampled
        self.ids = np.zeros(0, np.int64)
        if denoise or not wanted.is_new.any():
            errors = [score.error, score.plain] if score else [np.nan] * 2
            self.rated = Rated(
                np.ones(1), np.array(errors[:1]), np.array(errors[1:]), np.zeros(1, bool)
            )
            return
        self.ids, positions = wanted.ids[wanted.is_new], wanted.coordinates[wanted.is_new]
        known = contents.survey.sites.coordinates
        is_far = find_gaps(recorded_domains(known), positions).is_extrapolated
        signal, error, plain = np.full((3, len(positions)), np.nan)
        self.rated = Rated(signal, error, plain, is_far)
        if score is None:
            return
        expected = (model.expected(self.ids) for model in blend.models.values())
        if found := next(filter(None, expected), None):
            (explained, variance), depth = found, np.full(len(positions), np.nan)
            some = thin(np.lexsort(positions.T), MOST_PLAIN)
            depth[some] = depths(known, positions[some])
            odds, signal[:] = variance / (explained + 1e-300), explained + variance
        else:
            depth = depths(known, positions)
            odds = depth ** (calibration.depth_power or 0)
            signal[:] = np.nan if self.is_by_trace else 1
        # A stray few that lie just outside are not worth a fold, and are judged like the rest.
        beyond = calibration.beyond or (score if is_far.mean() <= NOTICEABLE else None)
        for rows, own in ((~is_far, score), (is_far, beyond)):
            if own is not None:
                error[rows] = own.carried(odds[rows])
                plain[rows] = own.plain_carried(depth[rows], odds[rows])

    def note(self, ids: Array, traces: Array) -> None:
        """Take the strength of traces from the output, where no variance has given it."""
        rows = np.searchsorted(self.ids, ids[used := is_among(ids, self.ids)])
        energy = trace_energies(traces[used])
        signal, whole = self.rated.signal, energy / np.maximum(1 - self.rated.error[rows], 0.1)
        signal[rows] = np.where(np.isnan(signal[rows]), whole, signal[rows])

    def decibels(self, ids: Array) -> Array:
        """NaN where it is unknown."""
        errors = np.full(len(ids), np.nan if self.is_by_trace else self.rated.pooled())
        if self.is_by_trace:
            used = is_among(ids, self.ids)
            errors[used] = self.rated.error[np.searchsorted(self.ids, ids[used])]
        return np.asarray(-10 * np.log10(np.maximum(errors, BEST)), np.float32)
