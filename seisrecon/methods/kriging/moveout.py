"""Where each window lies on each trace: moveout without stretch, found by a scan."""

import numpy as np

from seisrecon.methods.kriging import smooth
from seisrecon.methods.kriging.algebra import as_complex, as_real, power, whitener
from seisrecon.methods.kriging.frames import Frames
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.tiles import smallest
from seisrecon.traces import Array

SCANNED = 120  # traces of a tile
CURVES = 24


def distances(positions: Array) -> Array:
    return np.hypot(*(positions[:, 2:] - positions[:, :2]).T)


def delays(times: Array, slowness: Array, offsets: Array, nearest: float) -> Array:
    """Samples by which a hyperbola through `times` at the nearest offset is later at the others."""
    times = np.maximum(times, 0)[..., None]
    return np.sqrt(times**2 + slowness[..., None] ** 2 * (offsets**2 - nearest**2)) - times


def window_starts(
    known: Array, values: Array, targets: Array, recipe: Recipe, frames: Frames
) -> tuple[Array, Array]:
    """The first sample of each window, (windows, traces), on the known traces and the targets."""
    n, samples = values.shape
    offsets = distances(np.vstack([known, targets]))
    if frames.length == 1:
        return np.zeros((1, n)), np.zeros((1, len(targets)))
    nearest, farthest = offsets.min(), offsets.max()
    centres = np.arange(0, samples + frames.hop - 1, frames.hop, dtype=float)
    times = centres + recipe.delay
    if farthest - nearest < 1e-3:
        shifts = np.zeros((len(centres), len(offsets)))
    elif len(recipe.velocities):
        slowness = np.interp(times, *recipe.velocities.T)
        for _ in range(3):  # the table is by zero-offset time
            zero = np.sqrt(np.maximum(times**2 - (slowness * nearest) ** 2, 0))
            slowness = np.interp(zero, *recipe.velocities.T)
        shifts = delays(times, slowness, offsets, nearest)
    else:
        shifts = _scan(known, values, offsets, centres, recipe, frames)
    starts = centres[:, None] + shifts - frames.length // 2
    # Far traces begin before their first window.
    extra = np.arange(np.ceil(shifts[0].max() / frames.hop - 1e-6), 0, -1)
    starts = np.vstack([starts[0] - frames.hop * extra[:, None], starts])
    return starts[:, :n], starts[:, n:]


def _scan(
    known: Array, values: Array, offsets: Array, centres: Array, recipe: Recipe, frames: Frames
) -> Array:
    nearest, farthest = offsets.min(), offsets.max()
    middle = (known[:, :2] + known[:, 2:]) / 2
    some = np.sort(smallest(((middle - middle.mean(axis=0)) ** 2).sum(axis=1), SCANNED))
    white = whitener(
        smooth.generic(known[some], known[some]) + np.float32(0.02 * np.eye(len(some)))
    )
    times = np.maximum(centres + recipe.delay, 0)[:, None]
    rows = np.arange(len(centres))

    def curves(lags: Array, at: Array) -> Array:
        slowness = np.sqrt(((times + lags) ** 2 - times**2) / (farthest**2 - nearest**2))
        return delays(times, slowness, at, nearest)

    def misfits(lags: Array) -> tuple[Array, Array]:
        starts = curves(lags, offsets[some]) + (centres - frames.length // 2)[:, None, None]
        spectra = np.moveaxis(frames.cut(values[some], starts), 2, 0)
        rough = as_complex(white @ as_real(spectra.reshape(len(some), -1))).reshape(spectra.shape)
        energy = power(spectra).sum(axis=(0, 3))
        floor = 1e-6 * energy.max() + 1e-25
        return np.log((power(rough).sum(axis=(0, 3)) + 10 * floor) / (energy + floor)), energy

    longest = min(recipe.slowest * (farthest - nearest), values.shape[1])
    ladder = longest * np.linspace(0, 1, CURVES) ** 1.5
    costs, energy = misfits(np.tile(ladder, (len(centres), 1)))
    weight = (energy.mean(axis=1) / (energy.mean() + 1e-25)) ** 0.5
    path = _cheapest_path(costs * weight[:, None], ladder / frames.hop)
    lags, step = ladder[path], np.gradient(ladder)[path]
    for _ in range(2):
        step = step / 3
        tried = np.maximum(lags[:, None] + step[:, None] * [0, -1, 1], 0)
        lags = tried[rows, misfits(tried)[0].round(4).argmin(axis=1)]
    return curves(lags[:, None], offsets)[:, 0]


def _cheapest_path(costs: Array, lags: Array) -> Array:
    """One lag for each window. A lag, in hops, cannot grow so fast that windows part."""
    change = lags[:, None] - lags
    penalty = np.where(change > 0.5, 1e9, 0.02 * np.abs(change))
    total, steps = costs[0] + 1e-4 * lags, []
    for cost in costs[1:]:
        options = total + penalty
        steps.append(options.argmin(axis=1))
        total = options.min(axis=1) + cost
    path = [int(total.argmin())]
    for step in reversed(steps):
        path.append(step[path[-1]])
    return np.array(path[::-1])
