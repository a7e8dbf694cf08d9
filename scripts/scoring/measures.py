"""How a result is scored, and the baseline that it must beat."""

from itertools import product

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree

from scoring.jobs import Job, Outcome, Records, snr
from seisrecon.geometry.moveout import apply_nmo, undo_nmo
from seisrecon.traces import Array, Sampling

FOLDS = (1, 2, 4, 8, 16)  # traces that flexible binning may borrow for a bin
OFFSET_WEIGHTS = (0.1, 0.5, 3.0)  # of a metre of offset, against a metre of midpoint
POWERS = (1, 3)  # of the inverse distance
TUNING_TRACES = 400

Scores = dict[str, float | None]


def measure(job: Job, outcome: Outcome) -> Scores:
    truth = job.truth.values
    estimate = outcome.report["snr"].get(job.verdict)
    scores = {
        "snr": job.score(truth, outcome.values),
        "baseline": job.score(truth, flexible_binning(job)),
        "verdict": None if estimate is None else estimate - snr(truth, outcome.values),
        "worst": worst_trace(truth, outcome.values),
        "seconds": outcome.seconds,
    }
    return {name: None if value is None else round(value, 2) for name, value in scores.items()}


def worst_trace(truth: Array, estimate: Array) -> float:
    """The lowest SNR of one trace. A weak trace counts as having a tenth of the median energy."""
    signal, error = (_energies(values) for values in (truth, truth - estimate))
    return float(-10 * np.log10((error / np.maximum(signal, 0.1 * np.median(signal))).max()))


def balanced(truth: Array, estimate: Array) -> float:
    """The median SNR of the traces after the truth's AGC, so that first breaks do not decide it."""
    power = uniform_filter1d(np.square(truth, dtype=float), truth.shape[1] // 5).clip(0)
    gain = 1 / np.sqrt(power + 0.1 * np.median(power, axis=1, keepdims=True) + 1e-30)
    signal, error = _energies(gain * truth), _energies(gain * (truth - estimate))
    return float(-10 * np.log10(np.median(error / signal)))


def above(hertz: float, dt: float, truth: Array, estimate: Array) -> float:
    """The SNR above a frequency. The taper keeps lower ones from leaking up."""
    count = truth.shape[1]
    band = scipy.fft.rfftfreq(count, dt) > hertz
    return snr(*(scipy.fft.rfft(x * np.hanning(count))[:, band] for x in (truth, estimate)))


def flexible_binning(job: Job) -> Array:
    """Each wanted trace as the mean of its nearest in midpoint and offset, by inverse distance.

    The baseline is given every advantage: the true velocities, no erratic noise, and the fold, the
    weights and the choice of moveout that score best against the truth.
    """
    recorded, wanted = job.tidy, job.truth
    sampling = Sampling(recorded.values.shape[1], job.dt)
    values = {False: recorded.values}
    if job.velocities:
        values[True] = apply_nmo(recorded.values, abs(recorded.offset), sampling, job.velocities)
    trees = {weight: KDTree(_places(recorded, weight)) for weight in OFFSET_WEIGHTS}

    def binned(targets: Records, is_flat: bool, weight: float, fold: int, power: int) -> Array:
        ranks = range(1, min(fold, len(recorded.values)) + 1)
        apart, rows = trees[weight].query(_places(targets, weight), list(ranks))
        weights = (apart + 0.1 * apart.mean() + 1e-9) ** -power
        weights = np.float32(weights / weights.sum(axis=1, keepdims=True))
        mean = sum(w[:, None] * values[is_flat][r] for w, r in zip(weights.T, rows.T, strict=True))
        return undo_nmo(mean, abs(targets.offset), sampling, job.velocities) if is_flat else mean

    few = wanted.take(np.random.default_rng(0).permutation(len(wanted.values))[:TUNING_TRACES])
    choices = product(values, OFFSET_WEIGHTS, FOLDS, POWERS)
    return binned(wanted, *max(choices, key=lambda way: job.score(few.values, binned(few, *way))))


def _places(records: Records, offset_weight: float) -> Array:
    return np.column_stack([records.midpoint, offset_weight * records.offset]).view(float)


def _energies(values: Array) -> Array:
    return np.square(np.abs(values), dtype=float).sum(axis=1)
