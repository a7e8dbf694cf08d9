"""Where each window lies on each trace: moveout without stretch, found by a scan.

A window follows the hyperbola through its centre on the tile's nearest offset. The steepest of
those are straight lines, which serve refractions and ground roll.
"""

import numpy as np

from seisrecon.methods.kriging import smooth
from seisrecon.methods.kriging.algebra import as_real, factor, inverted, power
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.shapes import midpoints_offsets, offset_lengths, smallest
from seisrecon.methods.kriging.time_windows import TimeWindows
from seisrecon.traces import Array

SCANNED = 100  # traces of a tile
STEPS = 2.5  # trial curves for each period of delay at the farthest offset
MOST_CURVES = 120
SWAY = 0.03  # the cost of a change of one hop in that delay, so that empty windows follow others


def window_starts(
    known: Array, values: Array, targets: Array, recipe: Recipe, frames: TimeWindows
) -> tuple[Array, Array, float]:
    """The windows' first samples (windows, traces) on the known traces and on the targets.

    Also the slope, in samples a spacing, that the moveout of most of the energy stays under.
    """
    n, samples = values.shape
    if frames.is_slice:
        return np.zeros((1, n)), np.zeros((1, len(targets))), 0.0
    offsets = offset_lengths(np.vstack([known, targets]))
    centres = np.arange(0, samples + frames.hop - 1, frames.hop, dtype=float)
    times, slope = np.maximum(centres + recipe.delay, 0), 0.0
    if np.ptp(offsets[:n]) < 1e-3:
        slowness = np.zeros(len(times))
    elif len(recipe.velocities):
        slowness = np.interp(times, *recipe.velocities.T)
        for _ in range(3):  # the table is by zero-offset time
            zero = np.sqrt(np.maximum(times**2 - (slowness * offsets.min()) ** 2, 0))
            slowness = np.interp(zero, *recipe.velocities.T)
    else:
        slowness, slope = _Scan(known, values, offsets, centres, times, frames).best(recipe)
    shifts = _delays(times, slowness, offsets, offsets.min())
    starts = centres[:, None] + shifts - frames.length // 2
    # Far traces begin before their first window.
    extra = np.arange(np.ceil(min(shifts[0].max(), samples) / frames.hop - 1e-6), 0, -1)
    starts = np.vstack([starts[0] - frames.hop * extra[:, None], starts])
    return starts[:, :n], starts[:, n:], slope


def _delays(times: Array, slowness: Array, offsets: Array, nearest: float) -> Array:
    """By how much hyperbolas through `times` at the nearest offset are later at the others."""
    # As a product, since a scalar's square and an array's may differ in the last bit.
    squares = slowness[..., None] ** 2 * ((offsets - nearest) * (offsets + nearest))
    return np.asarray(np.sqrt(times[..., None] ** 2 + squares) - times[..., None])


class _Scan:
    """A curve is named by its lag: its delay at the farthest offset."""

    def __init__(
        self,
        known: Array,
        values: Array,
        offsets: Array,
        centres: Array,
        times: Array,
        frames: TimeWindows,
    ) -> None:
        midpoints = midpoints_offsets(known)[0]
        some = np.sort(smallest(((midpoints - midpoints.mean(axis=0)) ** 2).sum(axis=1), SCANNED))
        self.white = inverted(factor(smooth.generic(known[some]), 0.1))
        self.padded, self.offsets = frames.pad(values[some]), offsets[some]
        self.nearest, self.farthest, self.samples = offsets.min(), offsets.max(), values.shape[1]
        self.firsts, self.times, self.frames = centres - frames.length // 2, times[:, None], frames

    def best(self, recipe: Recipe) -> tuple[Array, float]:
        span = self.farthest - self.nearest
        longest = min(recipe.slope * span, self.samples)
        ladder = np.linspace(
            0, longest, int(np.clip(longest * recipe.typical * STEPS, 3, MOST_CURVES))
        )
        scores = [self._roughness(np.full((len(self.times), 1), lag)) for lag in ladder]
        costs, energy = (np.hstack(part) for part in zip(*scores, strict=True))
        weights = energy.mean(axis=1) / (energy.mean() + 1e-25) + 1e-9
        lags = ladder[_cheapest_path(costs * np.sqrt(weights)[:, None], ladder / self.frames.hop)]
        for step in ladder[1] / 3, ladder[1] / 9:
            tried = np.maximum(lags[:, None] + step * np.array([0, -1, 1]), 0)
            lags = tried[np.arange(len(lags)), self._roughness(tried)[0].round(4).argmin(axis=1)]
        usual = np.quantile(lags, 0.9, weights=weights, method="inverted_cdf")
        return self._slowness(lags[:, None])[:, 0], float(usual / span)

    def _slowness(self, lags: Array) -> Array:
        return np.asarray(
            np.sqrt(lags * (lags + 2 * self.times) / (self.farthest**2 - self.nearest**2))
        )

    def _roughness(self, lags: Array) -> tuple[Array, Array]:
        """log(dᴴK⁻¹d / dᴴd) and dᴴd, for lags (windows, trials)."""
        delays = _delays(self.times, self._slowness(lags), self.offsets, self.nearest)
        spectra = self.frames.cut(self.padded, delays + self.firsts[:, None, None])
        data = as_real(spectra)
        energy, rough = power(data).sum(axis=(2, 3)), power(self.white @ data).sum(axis=(2, 3))
        floor = 1e-6 * energy.max() + 1e-25
        return np.log((rough + 3 * floor) / (energy + floor)), energy


def _cheapest_path(costs: Array, lags: Array) -> Array:
    """One lag for each window. A lag, in hops, cannot grow so fast that windows part."""
    change = lags[:, None] - lags
    penalty = np.where(change > 0.7, 1e9, SWAY * np.abs(change))
    total, steps = costs[0] + 1e-4 * lags, []
    for cost in costs[1:]:
        options = total + penalty
        steps.append(options.argmin(axis=1))
        total = options.min(axis=1) + cost
    path = [int(total.argmin())]
    for step in reversed(steps):
        path.append(step[path[-1]])
    return np.array(path[::-1])
