"""Each trace's noise, for each time window and frequency.

Everything here comes from leave-one-out residuals under the generic kernel: with P = K⁻¹, the
other traces miss trace i by (P d)ᵢ / Pᵢᵢ. Noise is what is both unusual and unpredictable. So
swell, a burst and aliased ground roll are noise, while a bright spot, a direct arrival and well
sampled ground roll, which the neighbours share, are not.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisrecon.covariance.algebra import across_traces, as_real, inverse, power
from seisrecon.covariance.kernels import GENERIC_NOISE, generic
from seisrecon.geometry.shapes import smallest
from seisrecon.screening import Reason
from seisrecon.screening.policy import Policy
from seisrecon.traces import Array

# Times the median power. Random noise, smoothed over 3 windows and 3 bins, passes it in 1 of 50.
LOUD = 2.5
FAINT = 0.1  # of the mean window's power: a floor under the median, for windows with no events
# The fraction of a loud window that its neighbours cannot explain: signal up to the first, and
# noise from the second.
UNEXPLAINED = 0.1, 0.4
ONE_OFFSET = 30  # the weight of offset against midpoint that keeps to a single offset
MOST_GAIN = 4  # by which a prediction may be scaled to fit
OUTLIER = 15  # times the squared leave-one-out residual that is usual next to the trace
NEXT = 8  # traces that show what is usual
EVEN = 0.02  # a fraction of noise under which residuals show the kernel's misfit, not the traces'


class Noise(NamedTuple):
    steady: Array  # (traces, bins) the trace's noise over the median trace's, at all times
    transient: Array  # (windows, traces, bins) further variance, in units of the window's level
    is_outlier: Array  # (traces,) nothing in it agrees with its neighbours
    is_doubted: Array  # (traces,) or it alone has a loud stretch, which may be worth a repair

    def of(self, traces: Array) -> "Noise":
        marks = self.is_outlier[traces], self.is_doubted[traces]
        return Noise(self.steady[traces], self.transient[:, traces], *marks)

    def diagonal(self, column: int, fraction: float) -> Array:
        """The steady variances at one bin, where the usual trace has this fraction of noise."""
        return np.asarray(fraction * self.steady[:, column] ** (fraction / (fraction + EVEN)))


def find_noise(positions: Array, spectra: Array, policy: Policy) -> tuple[Noise, Array]:
    """The noise, and the spectra with each loud window moved toward its neighbours' prediction."""
    windows, traces, bins = spectra.shape
    steady, transient = np.ones((traces, bins), np.float32), np.zeros(spectra.shape, np.float32)
    none = np.zeros(traces, bool)
    if traces <= NEXT or not spectra.any():
        return Noise(steady, transient, none, none), spectra
    covariance = generic(positions)
    precision = inverse(covariance, GENERIC_NOISE)
    own = np.diag(precision)[:, None]
    predictor = np.eye(traces, dtype=np.float32) - precision / own
    predicted, repeated = across_traces(predictor, spectra), _at_one_offset(positions, spectra)

    def outliers(values: Array, misses: Array) -> Array:
        alpha = as_real((misses * own).swapaxes(0, 1)).reshape(traces, -1)
        floor = 1e-3 * np.median(power(values).sum(axis=(0, 2)))
        found = _outliers(covariance, precision, alpha, floor, policy.power(OUTLIER))
        for guess in repeated if found.any() else ():  # the other shots have it too
            theirs, ours = (power(each).sum(axis=(0, 2)) for each in (values - guess, misses))
            found &= theirs > UNEXPLAINED[0] * ours
        return found

    if windows > 1 and policy.seeks(Reason.BURST):
        transient = _transient(spectra, [predicted, *repeated], policy.power(LOUD))
    has_burst = none
    if len(loud := np.flatnonzero(transient.any(axis=(1, 2)))):
        has_burst = outliers(spectra, spectra - predicted) & transient.any(axis=(0, 2))
        trust, spectra = 1 / (1 + transient[loud]), spectra.copy()
        guess = across_traces(predictor, spectra[loud] * trust)
        spectra[loud] = trust * spectra[loud] + (1 - trust) * guess
        predicted[loud] = across_traces(predictor, spectra[loud])
    misses = spectra - predicted
    is_outlier = outliers(spectra, misses) if policy.seeks(Reason.NOISY) else none
    if windows > 1:
        steady = _steady(power(misses) * own)
    return Noise(steady, transient, is_outlier, is_outlier | has_burst), spectra


def smoothed(values: Array) -> Array:
    """The mean over three windows and three bins."""
    for axis in 0, 2:
        along = values.swapaxes(0, axis)
        total = along.copy(order="K")
        total[1:] += along[:-1]
        total[:-1] += along[1:]
        total[0] += along[0]
        total[-1] += along[-1]
        values = total.swapaxes(0, axis)
    return values * np.float32(1 / 9)


def usual(powers: Array) -> Array:
    """(windows, 1, bins) the power of the median trace, with a floor."""
    middle = powers.shape[1] // 2
    median = np.partition(powers, middle, axis=1)[:, middle, None]
    return np.asarray(median + FAINT * median.mean(axis=0) + 1e-9 * powers.mean() + 1e-30)


def quieted(values: Array, length: int) -> Array:
    """Traces with nothing much louder than the median trace, and with late times raised.

    Scans learn from these, or else ground roll at the nearest offsets would decide for all.
    """
    envelope = uniform_filter1d(values**2, max(length, 1), axis=1).clip(0)
    level = usual(envelope.T[:, :, None])[:, 0, 0]
    capped = np.sqrt(LOUD * level / np.maximum(envelope, LOUD * level))
    later = np.maximum.accumulate(level[::-1])[::-1]  # a gain that fell would bias the moveout
    return np.asarray(values * capped * (later / level.max()) ** -0.25)


def _at_one_offset(positions: Array, spectra: Array) -> list[Array]:
    """A weighted mean of the traces that have each one's own offset, if most have any.

    The generic kernel blurs over offset, and so misses a steep event that every shot repeats.
    """
    weights = generic(positions, ONE_OFFSET) ** 3
    np.fill_diagonal(weights, 0)
    totals = weights.sum(axis=1, keepdims=True)
    return [across_traces(weights / totals, spectra)] if np.median(totals) > 1e-3 else []


def _transient(spectra: Array, guesses: list[Array], loud: float) -> Array:
    """(power that no guess explains − loud · usual power)₊, over the signal's power."""
    recorded = smoothed(power(spectra))
    typical = usual(recorded)
    is_loud = recorded > loud * typical
    recorded, typical = recorded[is_loud], np.broadcast_to(typical, spectra.shape)[is_loud]
    left = np.ones(len(recorded))
    for guess in guesses:
        agreed = smoothed(spectra.real * guess.real + spectra.imag * guess.imag)[is_loud]
        expected = smoothed(power(guess))[is_loud]
        gain = np.clip(agreed / (expected + 1e-30), 0, MOST_GAIN)
        left = np.minimum(left, 1 - gain * (2 * agreed - gain * expected) / recorded)
    fraction = np.interp(left, UNEXPLAINED, (0, 1))
    excess, transient = (
        (fraction * recorded - loud * typical).clip(0),
        np.zeros(spectra.shape, "f4"),
    )
    transient[is_loud] = excess / (typical + (1 - fraction) * recorded)
    return transient


def _steady(missed: Array) -> Array:
    """The squared residuals over those of the median trace, averaged over time and five bins."""
    ratios = uniform_filter1d((missed / usual(smoothed(missed))).mean(axis=0), 5, mode="nearest")
    return np.asarray(np.clip(ratios / (np.median(ratios, axis=0) + 1e-30), 0.1, 1e4))


def _outliers(
    covariance: Array, precision: Array, alpha: Array, floor: float, limit: float
) -> Array:
    """The traces that the others predict far worse than, without them, they predict each other.

    `alpha` is P d, a row for each trace. Leaving a trace out for good is an update of rank one.
    """
    rejected, precision = np.zeros(len(alpha), bool), precision.copy()
    scores = np.einsum("ij,ij->i", alpha, alpha) / np.diag(precision)
    least = np.median(scores) + floor + 1e-6 * scores.mean()
    for i in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > limit * least)]:
        others = np.flatnonzero(~rejected & (np.arange(len(alpha)) != i))
        near = others[smallest(1 - covariance[i, others], NEXT)]
        column = precision[:, i] / precision[i, i]
        left = power(alpha[near] - np.outer(column[near], alpha[i])).sum(axis=1)
        left /= np.maximum(precision[near, near] - column[near] * precision[i, near], 1e-6)
        if power(alpha[i]).sum() / precision[i, i] > limit * max(np.quantile(left, 0.7), least):
            alpha -= np.outer(column, alpha[i])
            precision -= np.outer(column, precision[i])
            rejected[i] = True
    return rejected
