"""Learning the recipe from a few pilot sets of traces."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from seisrecon.methods.base import Controls
from seisrecon.methods.kriging import smooth
from seisrecon.methods.kriging.algebra import power
from seisrecon.methods.kriging.frames import Frames
from seisrecon.methods.kriging.moveout import window_starts
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.solver import find_outliers
from seisrecon.methods.kriging.tiles import Neighbourhoods, count_axes
from seisrecon.traces import Array, Traces

O = dict(periods2=5.5, periods4=3.6, tail=3e-4, srounds=12, rounds=5)


def normalised(values: Array) -> tuple[Array, float]:
    """The values over the peak of a typical trace, and that peak."""
    peaks = np.abs(values).max(axis=1)
    scale = (
        max(float(np.median(peaks[peaks > 0])), 1e-8 * float(peaks.max())) if peaks.any() else 1.0
    )
    return (values / scale).astype(np.complex64 if np.iscomplexobj(values) else np.float32), scale


def learn_recipe(
    pilots: list[Traces],
    band: tuple[float, float] | None,
    controls: Controls,
    nmo: Sequence[tuple[float, float]] | None,
    window: Sequence[int] | None,
) -> Recipe:
    sampling = pilots[0].sampling
    dt = sampling.dt or 1.0
    axes = int(np.median([count_axes(pilot.positions) for pilot in pilots]) + 0.5)
    spacing = _spacing(pilots, axes)
    sets = []
    for pilot in pilots:
        positions = (pilot.positions - np.tile(pilot.positions[0, :2], 2)) / spacing
        values = normalised(pilot.values)[0]
        kept = ~find_outliers(positions, values)
        sets.append((positions[kept], values[kept]))
    length, bins, typical = 1, np.zeros(1, int), 1.0
    if not sampling.is_slice:
        spectrum = sum(power(np.fft.rfft(values)).sum(axis=0) for _, values in sets) + 1e-20
        typical = max(
            spectrum**2 @ np.fft.rfftfreq(sampling.count) / (spectrum**2).sum(), 1 / sampling.count
        )
        length = (
            window[-1] if window else round(O["periods2" if axes <= 2 else "periods4"] / typical)
        )
        length = 2 * max(min(length, 2 * sampling.count) // 2, 1)
        bins = _bins([values for _, values in sets], length, band, dt)
    velocities = np.array([(t / dt, spacing / v / dt) for t, v in nmo or ()]).reshape(-1, 2)
    neighbours = int(np.prod(window[:-1])) if window and len(window) > 1 else 0
    rounds = (controls.iterations or O["rounds"]) if axes <= 2 and not sampling.is_slice else 0
    slowest = 1 / typical
    recipe = Recipe(
        axes,
        neighbours,
        spacing,
        length,
        bins,
        sampling.delay / dt,
        slowest,
        velocities,
        np.zeros(0),
        rounds,
    )
    frames = Frames(length, bins)
    windows = [(p, frames.cut(v, window_starts(p, v, p[:0], recipe, frames)[0])) for p, v in sets]
    return recipe._replace(
        weights=smooth.learn_weights(windows, controls.iterations or O["srounds"])
    )


def _spacing(pilots: list[Traces], axes: int) -> float:
    gaps = []
    for pilot in pilots:
        points = np.unique(Neighbourhoods(pilot.positions, axes).points, axis=0)
        if len(points) > 1:
            gaps.append(KDTree(points).query(points, [min(3, len(points))])[0])
    return float(np.mean(np.concatenate(gaps))) if gaps else 1.0


def _bins(sets: list[Array], length: int, band: tuple[float, float] | None, dt: float) -> Array:
    """The frequencies of a window that hold all but a trace of the energy."""
    bins = np.arange(length // 2 + 1)
    if band is not None:
        hertz, step = bins / (length * dt), 1 / (length * dt)
        bins = (
            bins[(hertz > band[0] - 1.5 * step) & (hertz < band[1] + 1.5 * step)]
            if band[0] < hertz[-1]
            else bins[-1:]
        )
    frames = Frames(length, bins)
    energy = np.zeros(len(bins))
    for values in sets:
        starts = np.arange(0, max(values.shape[1] - length, 0) + 1, frames.hop)
        energy += power(frames.cut(values, np.repeat(starts[:, None], len(values), 1))).sum(
            axis=(0, 1)
        )
    order = np.argsort(energy, kind="stable")
    return np.sort(bins[order[np.cumsum(energy[order]) >= O["tail"] * energy.sum()]])
