"""Where each window lies on each trace: moveout without stretch, found by a scan.

A window centred at t₀ on the nearest offset h₀ follows t² = t₀² + s² (h² − h₀²). The scan takes
the slowness s that makes the window smoothest from trace to trace. The steepest such curves are
straight lines, which serve refractions and ground roll.
"""

from typing import NamedTuple

import numpy as np

from seisrecon.covariance.algebra import as_real, factor, inverted
from seisrecon.covariance.kernels import GENERIC_NOISE, generic
from seisrecon.covariance.windows import TimeWindows
from seisrecon.geometry.shapes import midpoints_offsets, offset_lengths, smallest
from seisrecon.traces import Array

SCANNED, SCANNED_BINS = 100, 8  # traces of a neighbourhood, and frequencies
PHASES = 16  # to which a quarter period is divided; a power of two
AT_ONCE = 200  # windows times curves, so that their spectra fit the cache
STEPS = 2.5  # trial curves for each period of delay at the farthest offset
MOST_CURVES = 120
BEND = 0.2  # the cost of a change of one hop in that delay, so that empty windows follow others


class Moveout(NamedTuple):
    """What a scan may assume. Times are in samples and lengths in trace spacings."""

    typical: float  # the dominant frequency, in cycles a sample
    delay: float  # the time of the first sample
    slope: float  # the steepest moveout to try
    velocities: Array = np.zeros((0, 2))  # rows of zero-offset time and slowness, in its place


def window_starts(
    known: Array, values: Array, targets: Array, moveout: Moveout, windows: TimeWindows
) -> tuple[Array, Array, float]:
    """The windows' first samples (windows, traces) on the known traces and on the targets.

    Also the slope, in samples a spacing, that the moveout of most of the energy stays under.
    """
    n, samples = values.shape
    if windows.is_slice:
        return np.zeros((1, n)), np.zeros((1, len(targets))), 0.0
    offsets = offset_lengths(np.vstack([known, targets]))
    times, slowness, slope = scan(known, values, targets, moveout, windows)
    centres = windows.centres(samples)
    shifts = _delays(times, slowness, offsets, offsets.min())
    starts = centres[:, None] + shifts - windows.length // 2
    # Far traces begin before their first window.
    extra = np.arange(np.ceil(min(shifts[0].max(), samples) / windows.hop - 1e-6), 0, -1)
    starts = np.vstack([starts[0] - windows.hop * extra[:, None], starts])
    return starts[:, :n], starts[:, n:], slope


def scan(
    known: Array, values: Array, targets: Array, moveout: Moveout, windows: TimeWindows
) -> tuple[Array, Array, float]:
    """Each window's time on the nearest offset and its slowness, and the slope of most energy."""
    offsets, centres = offset_lengths(np.vstack([known, targets])), windows.centres(values.shape[1])
    times = np.maximum(centres + moveout.delay, 0)
    if np.ptp(offsets[: len(known)]) < 1e-3:
        return times, np.zeros(len(times)), 0.0
    if not len(moveout.velocities):
        return times, *_Scan(known, values, offsets, centres, moveout, windows).best()
    slowness = np.interp(times, *moveout.velocities.T)
    for _ in range(3):  # the table is by zero-offset time
        zero = np.sqrt(np.maximum(times**2 - (slowness * offsets.min()) ** 2, 0))
        slowness = np.interp(zero, *moveout.velocities.T)
    return times, slowness, 0.0


def _delays(times: Array, slowness: Array, offsets: Array, nearest: float) -> Array:
    """By how much hyperbolas through `times` at the nearest offset are later at the others."""
    # As a product, since a scalar's square and an array's may differ in the last bit.
    squares = slowness[..., None] ** 2 * ((offsets - nearest) * (offsets + nearest))
    return np.asarray(np.sqrt(times[..., None] ** 2 + squares) - times[..., None])


class _Scan:
    """A curve is named by its lag: its delay at the farthest offset.

    The spectra are taken once, at every quarter period. A curve picks the nearest of them on each
    trace, and turns its phase by the rest.
    """

    def __init__(
        self,
        known: Array,
        values: Array,
        offsets: Array,
        centres: Array,
        moveout: Moveout,
        windows: TimeWindows,
    ) -> None:
        midpoints = midpoints_offsets(known)[0]
        some = np.sort(smallest(((midpoints - midpoints.mean(axis=0)) ** 2).sum(axis=1), SCANNED))
        self.white = inverted(factor(generic(known[some]), GENERIC_NOISE))
        self.nearest, self.farthest = offsets.min(), offsets.max()
        self.spreads = np.float32((offsets[some] - self.nearest) * (offsets[some] + self.nearest))
        self.moveout, self.hop, self.samples = moveout, windows.hop, values.shape[1]
        self.centres, self.times = centres, np.maximum(centres + moveout.delay, 0)[:, None]
        self.stride = int(np.clip(0.25 / moveout.typical, 1, windows.hop))
        spectra, frequencies = windows.sliding(values[some], self.stride, SCANNED_BINS)
        self.spectra, self.count = spectra.reshape(-1, len(frequencies)), spectra.shape[1]
        parts = (np.arange(PHASES) + 0.5) / PHASES * self.stride - self.stride / 2
        self.ramps = np.exp(2j * np.pi * np.outer(parts, frequencies)).astype(np.complex64)

    def best(self) -> tuple[Array, float]:
        span = self.farthest - self.nearest
        longest = min(self.moveout.slope * span, self.samples)
        count = int(np.clip(longest * self.moveout.typical * STEPS, 3, MOST_CURVES))
        trials = np.linspace(0, longest, count)
        scores = [
            self._roughness(np.broadcast_to(some, (len(self.times), len(some))))
            for some in np.array_split(trials, min(count * len(self.times) // AT_ONCE + 1, count))
        ]
        costs, energy = (np.hstack(part) for part in zip(*scores, strict=True))
        weights = energy.mean(axis=1) / (energy.mean() + 1e-25) + 1e-9
        lags = trials[_cheapest_path(costs * np.sqrt(weights)[:, None], trials / self.hop)]
        for step in trials[1] / 3, trials[1] / 9:
            tried = np.maximum(lags[:, None] + step * np.array([0, -1, 1]), 0)
            lags = tried[np.arange(len(lags)), self._roughness(tried)[0].round(4).argmin(axis=1)]
        usual = np.quantile(lags, 0.9, weights=weights, method="inverted_cdf")
        return self._slowness(lags[:, None])[:, 0], float(usual / span)

    def _slowness(self, lags: Array) -> Array:
        return np.asarray(
            np.sqrt(lags * (lags + 2 * self.times) / (self.farthest**2 - self.nearest**2))
        )

    def _roughness(self, lags: Array) -> tuple[Array, Array]:
        """log(dᴴK⁻¹d / dᴴd) and dᴴd, for lags (windows, trials).

        The logarithm is a mean over frequencies, so that ground roll has a say only at its own.
        """
        squares = np.float32(self._slowness(lags) ** 2).ravel()
        times = np.float32(np.broadcast_to(self.times, lags.shape)).ravel()
        early = np.broadcast_to(
            self.centres[:, None] - self.times + 0.5003 * self.stride, lags.shape
        )
        steps = np.sqrt(np.outer(self.spreads, squares) + times**2) + np.float32(early).ravel()
        steps = (steps * np.float32(PHASES / self.stride)).astype(np.int32)
        rows = np.minimum(steps // PHASES, self.count - 1)
        rows += self.count * np.arange(len(rows), dtype=np.int32)[:, None]
        spectra = self.spectra.take(rows, axis=0)
        spectra *= self.ramps.take(steps & (PHASES - 1), axis=0)
        data = as_real(spectra).reshape(len(rows), -1)
        energy, rough = (
            np.einsum("ij,ij->j", part, part).reshape(*lags.shape, -1, 2).sum(axis=3)
            for part in (data, self.white @ data)
        )
        floor = 1e-6 * energy.max() + 1e-25
        return np.log((rough + 3 * floor) / (energy + floor)).mean(axis=2), energy.sum(axis=2)


def _cheapest_path(costs: Array, lags: Array) -> Array:
    """One lag for each window. A lag, in hops, cannot grow so fast that windows part."""
    change = lags[:, None] - lags
    penalty = np.where(change > 0.7, 1e9, BEND * np.abs(change))
    total, steps = costs[0] + 1e-4 * lags, []
    for cost in costs[1:]:
        options = total + penalty
        steps.append(options.argmin(axis=1))
        total = options.min(axis=1) + cost
    path = [int(total.argmin())]
    for step in reversed(steps):
        path.append(step[path[-1]])
    return np.array(path[::-1])
