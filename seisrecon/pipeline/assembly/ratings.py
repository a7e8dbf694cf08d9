"""The estimated error of each new trace, which is found swath by swath and then joined."""

import numpy as np

from seisrecon.errors import InputError
from seisrecon.geometry.planar import thin
from seisrecon.pipeline.assembly.assembly import Assembly
from seisrecon.report.blind import Rated
from seisrecon.survey.arrangement import NONE, is_among
from seisrecon.survey.columns import runs_of
from seisrecon.survey.positions import is_held
from seisrecon.traces import Array, Arrays, Piece, trace_energies
from seisrecon.validation.depth import depths
from seisrecon.validation.gaps import find_gaps, recorded_domains
from seisrecon.validation.hiding import NOTICEABLE

SWATHS, JOINED = "swaths", "ratings"  # the names of the stages' parts
MOST_POOLED = 200_000  # new traces that give the report's estimate
MOST_BASELINE = 20_000  # traces at which the baseline is rated, since that is only pooled
BEST = 1e-10  # relative error, about what single precision can hold


def is_by_trace(assembly: Assembly) -> bool:
    """A job that is sampled, or that fills no gaps, has one figure for all its traces."""
    return assembly.contents.version > 1 and not assembly.denoise and not assembly.survey.is_sampled


def rated_swaths(assembly: Assembly) -> range:
    return range(0 if assembly.denoise else assembly.contents.wanted.swaths)


def rate_swath(assembly: Assembly, number: int) -> Piece:
    """The error of each of its new traces; and for those that are pooled, the rest of `Rated`."""
    wanted, sites, blend = assembly.contents.wanted, assembly.survey.sites, assembly.blend
    rows = wanted.swath(number)
    if not len(rows := rows[wanted.is_new[rows]]):
        return Piece({}, {})
    positions, calibration = wanted.coordinates[rows], blend.choice.calibration
    known = sites.coordinates[sites.around(positions)]
    is_far = find_gaps(recorded_domains(known), positions).is_extrapolated
    pooled = thin(np.lexsort(positions.T), MOST_POOLED * len(rows) // len(wanted.ids) + 1)
    signal, error, baseline = np.full((3, len(rows)), np.nan)
    if score := calibration.inside or calibration.beyond:
        expected = (model.expected(wanted.ids[rows]) for model in blend.models.values())
        if found := next(filter(None, expected), None):
            (explained, variance), depth = found, np.full(len(rows), np.nan)
            some = thin(pooled, MOST_BASELINE // wanted.swaths + 1)
            depth[some] = depths(known, positions[some])
            ratio, signal = variance / (explained + 1e-300), explained + variance
        else:
            depth = depths(known, positions)
            ratio = depth ** (calibration.depth_power or 0)
            signal[:] = np.nan if is_by_trace(assembly) else 1
        for kind, own in ((~is_far, score), (is_far, calibration.beyond or score)):
            error[kind] = own.carried(ratio[kind])
            baseline[kind] = own.plain_carried(depth[kind], ratio[kind])
    arrays = {"rows": rows, "error": error, "is_far": is_far}
    arrays |= {"pooled": rows[pooled], "signal": signal[pooled], "baseline": baseline[pooled]}
    return Piece({}, arrays | {"pooled is_far": is_far[pooled]})


def join_ratings(assembly: Assembly, _: None) -> Piece:
    """Join the swaths' ratings, and find the targets that the output leaves out."""
    wanted, scratch, targets = assembly.contents.wanted, assembly.contents.scratch, assembly.targets
    calibration, found = assembly.blend.choice.calibration, assembly.parts(SWATHS).joined()
    if found:
        # A few that lie just outside are not cross-validated apart, and are judged like the rest.
        far = np.count_nonzero(found["is_far"]) / len(found["is_far"])
        is_judged = calibration.beyond is not None or far <= NOTICEABLE
        errors = scratch.zeros(wanted.ids.shape, float)
        errors[:] = np.nan
        for rows, error, is_far in zip(
            *(runs_of(found[n]) for n in ("rows", "error", "is_far")), strict=True
        ):
            errors[rows] = np.where(is_far & (not is_judged), np.nan, error)
        order = np.argsort(found["pooled"])
        rows, error = found["pooled"][order], errors[found["pooled"][order]]
        baseline = np.where(np.isnan(error), np.nan, found["baseline"][order])
        rated = Rated(found["signal"][order], error, baseline, found["pooled is_far"][order])
    else:
        score, rows, errors = calibration.inside or calibration.beyond, NONE, np.zeros(0)
        error, baseline = np.array([[score.error], [score.plain]] if score else [[np.nan]] * 2)
        rated = Rated(np.ones(1), error, baseline, np.zeros(1, bool))
    arrays = rated._asdict() | {"errors": errors, "ids": wanted.ids[rows]}
    ratings, omitted, poor = Ratings(assembly, arrays), targets.omitted(), NONE
    if (least := assembly.job.min_snr) is not None:

        def is_poor(run: Array) -> Array:
            is_new = ~is_held(assembly.survey, targets, run) & ~is_among(run, omitted)
            return np.asarray(is_new & ~(ratings.decibels(targets.ids(run)) >= least))

        poor = scratch.select(is_poor, targets.count)
        omitted = scratch.sorted(scratch.joined([*runs_of(omitted), *runs_of(poor)]))
        if len(omitted) == targets.count:
            raise InputError(f"no trace is estimated at {least:g} dB; lower --min-snr")
    return Piece({}, arrays | {"omitted": omitted, "poor": np.array(len(poor))})


class Ratings:
    """`errors` has a row for each wanted position, and `ids` names the rows of `Rated`."""

    def __init__(self, assembly: Assembly, arrays: Arrays | None = None) -> None:
        self.arrays = arrays = arrays or assembly.parts(JOINED)[0].arrays
        self.wanted, self.is_by_trace = assembly.contents.wanted.ids, is_by_trace(assembly)
        self.rated = Rated(*(np.array(arrays[name]) for name in Rated._fields))

    @property
    def omitted(self) -> Array:
        """The sorted targets, with those under --min-snr."""
        return self.arrays["omitted"]

    @property
    def under_min_snr(self) -> int:
        return int(self.arrays["poor"])

    def energies(self, ids: Array, traces: Array) -> Array:
        """Of these new traces, those that are pooled: rows of their place, and their energy."""
        is_pooled = is_among(ids, self.arrays["ids"])
        places = np.searchsorted(self.arrays["ids"], ids[is_pooled])
        return np.c_[places, trace_energies(traces[is_pooled])].astype(float)

    def take_energies(self, energies: Array) -> None:
        """The strength of traces comes from the output, where no variance has given it."""
        rows, signal = energies[:, 0].astype(int), self.rated.signal
        whole = energies[:, 1] / np.maximum(1 - self.rated.error[rows], 0.1)
        signal[rows] = np.where(np.isnan(signal[rows]), whole, signal[rows])

    def decibels(self, ids: Array) -> Array:
        """NaN where it is unknown."""
        errors = np.full(len(ids), np.nan if self.is_by_trace else self.rated.pooled())
        if self.is_by_trace and len(self.arrays["errors"]):
            used = is_among(ids, self.wanted)
            errors[used] = self.arrays["errors"][np.searchsorted(self.wanted, ids[used])]
        return np.asarray(-10 * np.log10(np.maximum(errors, BEST)), np.float32)
