"""Carry the error on hidden traces to the real gaps.

A hidden trace lies in a wider gap than the real ones, or a narrower. A method's variance says by
how much: it ranks traces well, though its level can be several dB off. So the level is taken from
the hidden traces, and the rest from the variance. Both are held as odds, error over what is
explained, which a harder gap can raise without bound while the error itself only nears that of
zeros. A result that has no variance takes a power of the depth in its place.

The hidden traces' own noise is no error of the new ones, and is the same in any gap. So it is set
aside before the error is carried.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from seisrecon.methods.interface import BASELINE
from seisrecon.traces import Array, Sampling, trace_energies
from seisrecon.validation.choice import LATE, mixed
from seisrecon.validation.depth import WORST, depth_power
from seisrecon.validation.evidence import (
    Attempt,
    Evidence,
    energies,
    gain_control,
    spread_in_decibels,
    traces_of,
)

OFFSET_BINS = 16
# Past the data, a variance knows nothing of events that it has not met. Trusted in full, it was 1
# to 2 dB more hopeful about near offsets of towed, fixed and 3D spreads, and too hopeful in each.
TRUST_BEYOND = 0.75


class Expectation(NamedTuple):
    """What a method with a variance expects of some traces, as energies."""

    explained: Array  # of its prediction
    variance: Array  # of its error against the signal
    noise: Array  # of a recorded trace's own noise

    @classmethod
    def of(cls, attempts: Sequence[Attempt], rows: Array) -> "Expectation":
        explained = np.concatenate([trace_energies(attempt.values) for attempt in attempts])
        variance = np.concatenate([a.variance for a in attempts if a.variance is not None])
        noise = [np.zeros(len(a.values)) if a.noise is None else a.noise for a in attempts]
        return cls(explained[rows], variance[rows], np.concatenate(noise)[rows])

    def odds(self, weights: Array) -> float:
        return float(self.variance @ weights / (self.explained @ weights + 1e-300))

    def signal_fraction(self, errors: Array, weights: Array) -> float:
        """How much of these squared errors is against the signal, and not the traces' own noise.

        Errors are shared in the proportion that was expected. But where most of that is noise,
        their level says nothing of the signal's error, and the method's own variance is believed.
        """
        expected = (self.variance + self.noise) @ weights + 1e-300
        signal, level = self.variance @ weights / expected, errors @ weights / expected + 1e-300
        return float(min(signal / level ** min(2 * (1 - signal), 1), 1))


class HiddenScore(BaseModel):
    """Of one kind of gap. Errors are fractions of the hidden traces' energy."""

    error: float
    plain: float  # the baseline's error
    spread: float  # dB, one standard error of `error`
    expected_odds: float  # by the method's variance
    depth: float  # the mean
    trust: float = 1.0  # the fraction, in dB, of a step to easier gaps that is believed
    noise: float | None = None  # the part of both errors that is the hidden traces' own noise
    unseen: float = 0.0  # of the signal: what the corrections leave in new traces alone

    def carried(self, expected_odds: Array) -> Array:
        """The relative error where the method expects these odds."""
        ratio = expected_odds / (self.expected_odds + 1e-300)
        return self._scaled(self.error, np.maximum(ratio, ratio**self.trust))

    def plain_carried(self, depth: Array, expected_odds: Array) -> Array:
        """Its error goes by the depth, but a gap that is harder for us is no easier for it."""
        ours = expected_odds / (self.expected_odds + 1e-300)
        step = np.clip(depth / (self.depth + 1e-300), np.minimum(ours, 1), np.maximum(ours, 1))
        return self._scaled(self.plain, step)

    def against_signal(self, error: float) -> float:
        """An error against recorded traces, as a fraction of the signal alone."""
        return max(error - (self.noise or 0), 0) / (1 - (self.noise or 0))

    def _scaled(self, error: float, ratio: Array) -> Array:
        """The relative error whose odds against the signal are `ratio` times those of this one."""
        own, noise = self.against_signal(error), min(self.noise or 0, error)
        odds = min(own, WORST) / (1 - min(own, WORST)) * ratio
        scaled = odds / (1 + odds) * max(own / WORST, 1) ** np.minimum(ratio, 1)
        return np.asarray(noise + (1 - noise) * (scaled + self.unseen * (1 - scaled).clip(0)))


class LateScore(BaseModel):
    """Relative errors on the tails that hold LATE of each hidden trace, under a gain control."""

    error: float
    plain: float
    after: float  # seconds, on the median trace


class Curve(BaseModel):
    """Energies of the hidden traces, of our error and of the baseline's, along an axis."""

    axis: list[float] = []
    energies: list[tuple[float, float, float]] = []


class Calibration(BaseModel):
    """What the hidden traces showed."""

    scores: dict[str, float] = {}  # each method's relative error, on the same traces
    inside: HiddenScore | None = None
    beyond: HiddenScore | None = None
    depth_power: float | None = None  # which stands in for a variance where no method has one
    by_frequency: Curve = Curve()
    by_offset: Curve = Curve()
    late: LateScore | None = None


def method_errors(evidence: Evidence) -> dict[str, float]:
    """Each method's relative error, on the same traces and frequencies."""
    common = evidence.weights(list(evidence.predictions))
    total = (energies(evidence.truth) * common).sum() + 1e-300
    return {
        name: float((energies(evidence.truth - guess) * common).sum() / total)
        for name, guess in evidence.predictions.items()
    }


def calibrate(
    evidence: Evidence,
    shares: Mapping[str, Array],
    depth: Array,
    expectations: Mapping[str, Expectation],
    hertz: Array,
) -> Calibration:
    """`shares` are those of the result, damping included. The rest are of the evidence's rows."""
    guesses = (0, mixed(evidence, shares), evidence.predictions[BASELINE])
    weights = evidence.weights(list(shares))
    parts = np.array([energies(evidence.truth - guess) * weights for guess in guesses])
    by_trace, power = parts.sum(axis=2), None
    expected = next((expectations[name] for name in shares if name in expectations), None)
    if expected is None:
        power = depth_power(
            evidence.units, depth, by_trace[0], by_trace[1], evidence.is_extrapolated
        )
        energy = trace_energies(evidence.truth)
        expected = Expectation(energy, energy * depth**power, 0 * energy)

    def noise(rows: Array, error: float) -> float | None:
        """It belongs to the data, so any method that was tried can tell it."""
        for name, own in expectations.items():
            errors = energies(evidence.truth - evidence.predictions[name]).sum(axis=1)
            counts = rows * evidence.shares
            theirs = errors @ counts / (energies(evidence.truth).sum(axis=1) @ counts)
            # Where a few traces hold the error, as at the source, it cannot be shown to be noise.
            few = np.square(errors * counts / (errors @ counts + 1e-300)).sum()
            signal = max(own.signal_fraction(errors, counts), few / 2)
            # A better result keeps half their true error, and disproves some of their noise.
            kept = max(signal / 2, 1 - error / (theirs + 1e-300))
            return float(min(theirs * (1 - signal), error * (1 - kept), WORST))
        return None

    def score(rows: Array, trust: float) -> HiddenScore | None:
        signal, error, plain = by_trace[:, rows]
        if not signal.any():
            return None
        return HiddenScore(
            noise=noise(rows, error.sum() / signal.sum()),
            error=error.sum() / signal.sum(),
            plain=plain.sum() / signal.sum(),
            spread=spread_in_decibels(evidence.units[rows], error, signal),
            expected_odds=expected.odds(rows * evidence.shares),
            depth=float(np.average(depth[rows], weights=signal)),
            trust=trust,
        )

    step = evidence.offsets.max() / OFFSET_BINS * (1 + 1e-9) or 1.0
    bins = (evidence.offsets / step).astype(int)
    by_offset = np.array([np.bincount(bins, part, OFFSET_BINS) for part in by_trace])
    return Calibration(
        inside=score(~evidence.is_extrapolated, 1.0),
        beyond=score(evidence.is_extrapolated, TRUST_BEYOND),
        depth_power=power,
        by_frequency=_curve(hertz, parts.sum(axis=1)),
        by_offset=_curve((np.arange(OFFSET_BINS) + 0.5) * step, by_offset),
    )


def late_score(
    evidence: Evidence, shares: Mapping[str, Array], sampling: Sampling
) -> LateScore | None:
    """None for a slice, and where a method was run at only a sample of the frequencies."""
    if sampling.is_slice or any(name in evidence.counts for name in shares):
        return None
    guesses = (0, mixed(evidence, shares), evidence.predictions[BASELINE])
    parts = np.array([traces_of(evidence.truth - guess, sampling.count) for guess in guesses])
    power = parts[0] ** 2
    is_late = power.cumsum(axis=1) - power > (1 - LATE) * power.sum(axis=1, keepdims=True)
    sizes = ((parts * gain_control(parts[0]) * is_late) ** 2).sum(axis=2)
    if not sizes[0].any():
        return None
    # Each trace counts alike, and one that is nearly dead no more than that.
    total, error, plain = sizes @ (evidence.shares / (sizes.max(axis=0) + 1e-300))
    error, plain = error / total, plain / total
    first = np.median(np.count_nonzero(~is_late, axis=1))
    return LateScore(error=error, plain=plain, after=sampling.delay + first * (sampling.dt or 1))


def _curve(axis: Array, sums: Array) -> Curve:
    used = sums[0] > 0
    return Curve(axis=axis[used].tolist(), energies=(sums[:, used].T / sums[0].sum()).tolist())
