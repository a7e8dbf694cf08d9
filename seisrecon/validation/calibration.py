"""Carry the error on hidden traces to the real gaps.

A hidden trace lies in a wider gap than the real ones, or a narrower. A method's variance says by
how much: it ranks traces well, though its level can be several dB off. So the level is taken from
the hidden traces, and the rest from the variance. Both are held as odds, error over what is
explained, which a harder gap can raise without bound while the error itself only nears that of
zeros. A result that has no variance takes a power of the depth in its place.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from seisrecon.methods.interface import BASELINE
from seisrecon.traces import Array, trace_energies
from seisrecon.validation.choice import mixed
from seisrecon.validation.depth import WORST, depth_power
from seisrecon.validation.evidence import Attempt, Evidence, energies, spread_in_decibels

OFFSET_BINS = 16
# Past the data, a variance knows nothing of events that it has not met. Trusted in full, it was 1
# to 2 dB more hopeful about near offsets of towed, fixed and 3D spreads, and too hopeful in each.
TRUST_BEYOND = 0.75


class Expectation(NamedTuple):
    """What a method expects of some traces."""

    explained: Array  # the energy of its prediction
    variance: Array

    @classmethod
    def of(cls, attempts: Sequence[Attempt], rows: Array) -> "Expectation":
        explained = [trace_energies(attempt.values) for attempt in attempts]
        variances = [attempt.variance for attempt in attempts if attempt.variance is not None]
        return cls(np.concatenate(explained)[rows], np.concatenate(variances)[rows])

    def odds(self, shares: Array) -> float:
        return float(self.variance @ shares / (self.explained @ shares + 1e-300))


class HiddenScore(BaseModel):
    """Of one kind of gap. Errors are shares of the hidden traces' energy."""

    error: float
    plain: float  # the error of plain interpolation
    spread: float  # dB, one standard error of `error`
    expected_odds: float  # by the method's variance
    depth: float  # the mean
    trust: float = 1.0  # the share, in dB, of a step to easier gaps that is believed

    def carried(self, expected_odds: Array) -> Array:
        """The relative error where the method expects these odds."""
        ratio = expected_odds / (self.expected_odds + 1e-300)
        return _scaled(self.error, np.maximum(ratio, ratio**self.trust))

    def plain_carried(self, depth: Array, expected_odds: Array) -> Array:
        """Its error goes by the depth, but a gap that is harder for us is no easier for it."""
        ours = expected_odds / (self.expected_odds + 1e-300)
        step = np.clip(depth / (self.depth + 1e-300), np.minimum(ours, 1), np.maximum(ours, 1))
        return _scaled(self.plain, step)


class Curve(BaseModel):
    """Energies of the hidden traces, of our error and of plain interpolation's, along an axis."""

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
    expectation: Expectation | None,
    hertz: Array,
) -> Calibration:
    """`shares` are those of the result, damping included. The rest are of the evidence's rows."""
    guesses = (0, mixed(evidence, shares), evidence.predictions[BASELINE])
    weights = evidence.weights(list(shares))
    parts = np.array([energies(evidence.truth - guess) * weights for guess in guesses])
    by_trace, power = parts.sum(axis=2), None
    if (expected := expectation) is None:
        power = depth_power(
            evidence.units, depth, by_trace[0], by_trace[1], evidence.is_extrapolated
        )
        energy = trace_energies(evidence.truth)
        expected = Expectation(energy, energy * depth**power)

    def score(rows: Array, trust: float) -> HiddenScore | None:
        signal, error, plain = by_trace[:, rows]
        if not signal.any():
            return None
        return HiddenScore(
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


def _scaled(error: float, ratio: Array) -> Array:
    """The relative error whose odds are `ratio` times those of this one."""
    odds = min(error, WORST) / (1 - min(error, WORST)) * ratio
    return np.asarray(odds / (1 + odds) * max(error / WORST, 1) ** np.minimum(ratio, 1))


def _curve(axis: Array, sums: Array) -> Curve:
    used = sums[0] > 0
    return Curve(axis=axis[used].tolist(), energies=(sums[:, used].T / sums[0].sum()).tolist())
