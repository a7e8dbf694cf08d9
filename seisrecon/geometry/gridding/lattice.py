"""Find the evenly spaced positions that values lie on, when most positions may be empty.

Peaks of the periodogram |Σ exp(2πi x / d)| propose steps d. Each is refined by robust least
squares and scored by how much likelier it makes the values than an even scatter would:

    Σ log((1 - ε) d N(residual; σ) + ε)

less a penalty for its free parameters and its empty positions. Half the true step loses log 2
on every value, and twice the true step leaves half of the values far from any position.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from seisrecon.geometry.planar import thin
from seisrecon.traces import Array

_STRAYS = 0.03  # ε, the expected fraction of stations that stand anywhere
_MOST_POSITIONS = 2**16  # bounds the periodogram
UNDER_HALF = 0.4999  # so that rounding error cannot split values that lie on the edge of a cell


@dataclass(frozen=True)
class Lattice:
    """The positions origin + step · i for i under `count`, along one direction."""

    origin: float
    step: float
    count: int
    regular: bool = True  # false where the values show no lattice, and are merely binned
    error: float = 0.0  # the typical distance from a value to its position
    cut: bool = False  # the user set its ends, and values past them get no position

    def index(self, values: Array) -> Array:
        if self.count == 1 and not self.step:
            return np.zeros(len(values), np.int64)
        return np.floor((values - self.origin) / self.step + UNDER_HALF).astype(np.int64)

    def leaves_out(self, index: Array) -> Array:
        return ((index < 0) | (index >= self.count)) & self.cut

    def at(self, index: Array) -> Array:
        return self.origin + self.step * index

    def spanning(self, values: Array) -> "Lattice":
        """The same positions, from the least value to the greatest."""
        if not self.step:
            return self
        ends = (np.array([values.min(), values.max()]) - self.origin) / self.step
        first, last = (math.floor(end + UNDER_HALF) for end in np.clip(ends, -1e30, 1e30))
        return replace(self, origin=self.origin + first * self.step, count=last - first + 1)


def single(values: Array) -> Lattice:
    """One position for all values. It has no step."""
    return Lattice(float(np.median(values)), 0.0, 1)


def with_step(values: Array, step: float) -> Lattice:
    """The lattice of this step nearest to the values: its phase is arg Σ exp(2πi x / step)."""
    least = float(values.min())
    some = thin(np.sort(values), 20_000) - least
    mean = np.exp(2j * np.pi * (some / step % 1)).mean()
    phase = float(np.angle(mean)) / (2 * np.pi) if abs(mean) > 0.2 else 0.0
    lattice = Lattice(least + phase * step, step, 1).spanning(values)
    misses = ((some / step - phase + 0.5) % 1 - 0.5) * step
    return replace(lattice, error=float(np.sqrt(np.mean(misses**2))))


def fit_lattice(
    values: Array, finest: float, slack: float, rounding: float, related: float = 0.0
) -> Lattice | None:
    """The likeliest lattice, or None if the values show none.

    Steps start at `finest`, and errors may reach `slack`. The values were rounded to multiples
    of `rounding`. Simple multiples and fractions of the step `related` are favoured.
    """
    ordered = np.sort(values)
    least, span = float(ordered[0]), float(ordered[-1] - ordered[0])
    finest = max(finest, 0.95 * rounding, span / _MOST_POSITIONS)
    floor = max(0.4 * rounding, 1e-3 * finest)
    some = thin(ordered, 3000) - least
    apart = not np.any(np.abs(np.diff(some) - rounding) < 0.01 * rounding)
    best, best_score = None, -np.inf
    for origin, step in _proposals(thin(ordered, 100_000) - least, span, finest):
        lattice, evidence = _refine(some, origin, step, floor)
        if lattice.error > slack:
            continue
        index = lattice.index(some)
        occupied = int(np.count_nonzero(np.diff(index))) + 1
        positions = int(index[-1] - index[0]) + 1
        if occupied < 2:
            continue
        fill = min(1.0, occupied / positions * max(1.0, len(values) / len(some)))
        # Stations on one line of a 3D survey have a common error, so they are not independent.
        score = evidence * len(some) * (1 - 1.5 / occupied) - math.log(positions)
        score += 2 * math.log(fill) * len(some) / occupied
        # Rounding alone leaves misses within sharp bounds, which says more than their size does.
        # It is no explanation where stations are seen one rounding step apart, nor at two steps,
        # where it would also explain one station drawn from each pair.
        bounds = max(float(np.ptp(some - lattice.at(index))), rounding)
        if bounds < 1.3 * rounding and apart and lattice.step > 2.2 * rounding:
            score += max(0, math.log(lattice.step / bounds) - evidence) * (occupied - 2) + 2
        if related and simple_ratio(lattice.step / related, 0.3 / positions):
            score += 2
        exact = lattice.error < 1e-3 * lattice.step and fill >= 0.1
        if exact:  # such as stations 10 m apart in whole tens of metres, which carry no evidence
            score = max(score, 0) + (4 if apart else 4 + 0.2 * min(occupied, 15))
        is_accepted = exact or (score > 2 and evidence > 0.1)
        is_accepted |= fill >= 0.5 and lattice.error < 0.1 * lattice.step
        if is_accepted and score > best_score:
            best, best_score = lattice, score
    return best and replace(best, origin=best.origin + least).spanning(values)


def refit(lattice: Lattice, values: Array, rounding: float) -> Lattice:
    """Adjust a lattice to values that have moved by much less than its step."""
    if not lattice.step:
        return single(values)
    floor = max(0.4 * rounding, 1e-4 * lattice.step)
    better, _ = _refine(thin(np.sort(values), 20_000), lattice.origin, lattice.step, floor)
    return better.spanning(values)


def as_planned(lattice: Lattice, unit: float) -> Lattice:
    """With a round step, in this unit, if that shifts the ends by less than the stations' error."""
    if not (lattice.regular and lattice.step):
        return lattice
    step, half = lattice.step / unit, (lattice.count - 1) / 2
    for quantum in 10.0 ** math.floor(math.log10(step)) * np.array([0.5, 0.125, 0.1]):
        planned = float(round(step / quantum) * quantum * unit)
        if abs(planned - lattice.step) * half < 0.75 * lattice.error:
            origin = lattice.origin + half * (lattice.step - planned)
            return replace(lattice, origin=origin, step=planned)
    return lattice


def simple_ratio(ratio: float, tolerance: float) -> float | None:
    """The whole number, or number of halves, thirds or quarters, within a relative tolerance."""
    for parts in (1, 2, 3, 4):
        near = round(ratio * parts) / parts
        if abs(near - ratio) <= tolerance * ratio:
            return near
    return None


def _proposals(values: Array, span: float, finest: float) -> list[tuple[float, float]]:
    """The origin and step of the highest peak in each sixth of an octave."""
    if span < finest:
        return []
    width = finest / 6
    length = 2 ** math.ceil(math.log2(6 * (span / width + 2)))
    spectrum = np.fft.rfft(np.bincount(np.rint(values / width).astype(np.int64)), length)
    height = np.abs(spectrum[: length // 6 + 3]) / len(values)
    inner = height[1:-1]
    peaks = 1 + np.flatnonzero((inner > height[:-2]) & (inner >= height[2:]) & (inner > 0.2))
    bands = np.floor(6 * np.log2(peaks))
    chosen = [peaks[bands == band][height[peaks[bands == band]].argmax()] for band in set(bands)]
    steps = [(k, length * width / k) for k in sorted(chosen)]
    return [(-float(np.angle(spectrum[k])) / (2 * np.pi) * step, step) for k, step in steps]


def _refine(values: Array, origin: float, step: float, floor: float) -> tuple[Lattice, float]:
    """Fit x ≈ origin + step · i by expectation and maximisation, with Gaussian errors and strays.

    Also returns the mean log likelihood ratio. The errors' deviation is at least `floor`.
    """
    weights = np.ones(len(values))
    for _ in range(4):
        index = np.rint((values - origin) / step)
        mean_index, mean = weights @ index / weights.sum(), weights @ values / weights.sum()
        centred = weights * (index - mean_index)
        if centred @ index > 1e-6:
            step = float(centred @ (values - mean) / (centred @ index))
        origin = float(mean - step * mean_index)
        squares = (values - origin - step * index) ** 2
        error = math.sqrt(weights @ squares / weights.sum())
        # The median sees through strays; the mean is the better guide to a broad scatter.
        middle = np.partition(squares, len(squares) * 2 // 3)[len(squares) * 2 // 3]
        sigmas = np.maximum([[error], [math.sqrt(middle)]], floor)
        ratios = (1 - _STRAYS) * step / (2.5066 * sigmas) * np.exp(-0.5 * squares / sigmas**2)
        evidence = np.log(ratios + _STRAYS).mean(axis=1)
        ratio = ratios[evidence.argmax()]
        weights = ratio / (ratio + _STRAYS) + 1e-12
    return Lattice(origin, step, 2, error=math.sqrt(squares.mean())), float(evidence.max())
