"""Carry the error on hidden traces to the real gaps.

A hidden trace lies in a wider gap than the real ones, or a narrower. Kriging's variance says by how
much: it ranks traces well, though its level can be several dB off. So the level is taken from the
hidden traces, and the rest from the variance. Both are held as odds, error over what is explained,
which a harder gap can raise without bound while the error itself only nears that of zeros.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from seisrecon.geometry.nearby import Nearby, midpoint_offset
from seisrecon.geometry.planar import distinct
from seisrecon.traces import Array, trace_energies
from seisrecon.validation.choice import PLAIN, mixed
from seisrecon.validation.evidence import Attempt, Evidence, energies, spread_in_decibels

# With all of so many nearest shots on one side, a trace counts as 1 + SIDE times as deep. Low rank
# is some 15 dB worse on a survey's rim than inside it.
AROUND, SIDE = 8, 3.0
OFFSET_BINS = 16
STEEPEST = 6.0  # the power of the depth, in the smoothest field that a method can follow
SMOOTHNESS, SMOOTH_POWER = 2.5, 2.0  # the power is at least one for each 11 dB, up to this
UNEXPLAINED = 2.0  # the most that gaps of one depth may differ, which is otherwise the probes' luck
TRUST_BEYOND = 0.75  # past the data, a variance knows nothing of events that it has not met
WORST = 0.9  # relative error; nearer to that of zeros, the odds are all luck


class Expectation(NamedTuple):
    """What kriging expects of some traces, and how deep in a gap they lie."""

    explained: Array  # the energy of its prediction
    variance: Array
    depth: Array

    @classmethod
    def of(cls, kriged: Sequence[Attempt], depth: Array) -> "Expectation":
        explained = [trace_energies(attempt.values) for attempt in kriged]
        variances = [attempt.variance for attempt in kriged if attempt.variance is not None]
        return cls(np.concatenate(explained), np.concatenate(variances), depth)

    def odds(self, shares: Array) -> float:
        return float(self.variance @ shares / (self.explained @ shares + 1e-300))


class HiddenScore(BaseModel):
    """Of one kind of gap. Errors are shares of the hidden traces' energy."""

    error: float
    plain: float  # the error of plain interpolation
    spread: float  # dB, one standard error of `error`
    expected_odds: float  # by kriging's variance
    depth: float  # the mean
    trust: float = 1.0  # the share, in dB, of a step to easier gaps that is believed

    def carried(self, expected_odds: Array) -> Array:
        """The relative error where kriging expects these odds."""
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


class DepthLaw(BaseModel):
    """Kriging's odds as a power of the depth, for a job that does not krige every trace."""

    factor: float
    power: float

    @classmethod
    def fit(cls, probes: Expectation, hidden: Expectation) -> tuple["DepthLaw", "DepthLaw"]:
        """At the real gaps and at the hidden traces: one power, and a factor for each.

        It goes by logarithms and medians, since a few traces would otherwise decide it.
        """
        xs, ys = [], []
        for part in (probes, hidden):
            used = (part.depth > 0) & (part.variance > 0) & (part.explained > 0)
            xs.append(np.log(part.depth[used]) if used.any() else np.zeros(1))
            ys.append(
                np.log(part.variance[used] / part.explained[used]) if used.any() else np.zeros(1)
            )
        x, y = np.concatenate(xs), np.concatenate(ys)
        # Where the depths hardly differ they show no power, and the odds go as the depth.
        power = float(
            np.clip((np.sum((x - x.mean()) * y) + 1) / (np.var(x) * len(x) + 1), 0, STEEPEST)
        )
        # A few probes can hide the power. A field that is predicted this well is smooth.
        power = max(power, min(-float(np.median(y)) / SMOOTHNESS, SMOOTH_POWER))
        real, own = (float(np.median(y - power * x)) for x, y in zip(xs, ys, strict=True))
        real = float(np.clip(real, own - np.log(UNEXPLAINED), own + np.log(UNEXPLAINED)))
        return cls(factor=np.exp(real), power=power), cls(factor=np.exp(own), power=power)

    def odds(self, depth: Array) -> Array:
        return np.asarray(self.factor * depth**self.power)


class Calibration(BaseModel):
    """What the hidden traces showed."""

    scores: dict[str, float] = {}  # each method's relative error, on the same traces
    inside: HiddenScore | None = None
    beyond: HiddenScore | None = None
    law: DepthLaw | None = None
    by_frequency: Curve = Curve()
    by_offset: Curve = Curve()


def bare_depths(known: Array, positions: Array) -> Array:
    """How deep in a gap each position lies, among its nearest traces."""
    return Nearby(midpoint_offset(known, 0.5), 6).stencil(midpoint_offset(positions, 0.5)).depth


def depths(known: Array, positions: Array) -> Array:
    """The nearest traces all belong to a shot or two, and miss that the survey may end there."""
    shots, (asked, which) = (
        distinct(known[:, :2] @ [1, 1j])[0],
        distinct(positions[:, :2] @ [1, 1j]),
    )
    plane = [np.column_stack([points.real, points.imag]) for points in (shots, asked)]
    steps = shots[Nearby(plane[0], AROUND).nearest(plane[1])] - asked[:, None]
    sidedness = np.abs(np.sign(steps).mean(axis=1)) * steps.all(axis=1)  # 0 for a recorded shot
    return np.asarray(bare_depths(known, positions) * (1 + SIDE * sidedness[which] ** 2))


def calibrate(
    evidence: Evidence, shares: Mapping[str, Array], expected: Expectation, hertz: Array
) -> Calibration:
    """`shares` are those of the result, damping included. `expected` is of the evidence's rows."""
    guesses = (0, mixed(evidence, shares), evidence.predictions[PLAIN])
    weights = evidence.weights(list(shares))
    parts = np.array([energies(evidence.truth - guess) * weights for guess in guesses])
    by_trace = parts.sum(axis=2)

    def score(rows: Array, trust: float) -> HiddenScore | None:
        signal, error, plain = by_trace[:, rows]
        if not signal.any():
            return None
        return HiddenScore(
            error=error.sum() / signal.sum(),
            plain=plain.sum() / signal.sum(),
            spread=spread_in_decibels(evidence.units[rows], error, signal),
            expected_odds=expected.odds(rows * evidence.shares),
            depth=float(np.average(expected.depth[rows], weights=signal)),
            trust=trust,
        )

    common = evidence.weights(list(evidence.predictions))
    total = (energies(evidence.truth) * common).sum() + 1e-300
    step = evidence.offsets.max() / OFFSET_BINS * (1 + 1e-9) or 1.0
    bins = (evidence.offsets / step).astype(int)
    by_offset = np.array([np.bincount(bins, part, OFFSET_BINS) for part in by_trace])
    return Calibration(
        scores={
            name: (energies(evidence.truth - guess) * common).sum() / total
            for name, guess in evidence.predictions.items()
        },
        inside=score(~evidence.is_extrapolated, 1.0),
        beyond=score(evidence.is_extrapolated, TRUST_BEYOND),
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
