"""Learning the recipe from a few pilot sets of traces."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from seisrecon.methods.base import Controls
from seisrecon.methods.kriging import smooth, statics
from seisrecon.methods.kriging.algebra import factor, power
from seisrecon.methods.kriging.amplitudes import levels, normalised
from seisrecon.methods.kriging.moveout import window_starts
from seisrecon.methods.kriging.outliers import despiked, find_outliers
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.shapes import count_axes
from seisrecon.methods.kriging.tiles import Neighbourhoods
from seisrecon.methods.kriging.time_windows import TimeWindows
from seisrecon.methods.kriging.trials import statics_pay, waves_pay
from seisrecon.traces import Array, Traces

# A window's length in dominant periods, by the number of spatial axes. Plane waves need room to
# dip; without them it is better to follow the moveout closely.
PERIODS = {1: 4.0, 2: 6.5, 3: 2.6, 4: 2.6}
WAVE_AXES = 2  # with more, a tile's traces cannot pin down a dip
WAVE_ROUNDS, SMOOTH_ROUNDS = 5, 8
FAINT_WITH_WAVES, FAINT = 1e-5, 2e-4  # the share of the energy that is left out
ALL_NOISE = 0.9  # the noise's weight at a frequency that is not worth solving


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
    has_waves = axes <= WAVE_AXES and not sampling.is_slice
    spacing = _spacing(pilots, axes)
    sets = [_cleaned(pilot, spacing, controls) for pilot in pilots]
    length, bins, typical = 1, np.zeros(1, int), 1.0
    if not sampling.is_slice:
        traces = np.vstack([values for _, values in sets])
        typical = _dominant(traces)
        length = round(PERIODS[axes] / typical)
        length = 2 * max(min(window[-1] if window else length, 2 * sampling.count) // 2, 1)
        bins = _bins(traces, length, band, dt, FAINT_WITH_WAVES if has_waves else FAINT)
    recipe = Recipe(
        axes=axes,
        neighbours=neighbours_of(window),
        spacing=spacing,
        length=length,
        bins=bins,
        typical=typical,
        delay=sampling.delay / dt,
        slope=1 / typical,  # a period from trace to trace
        velocities=np.array([(t / dt, spacing / v / dt) for t, v in nmo or ()]).reshape(-1, 2),
        rounds=(controls.iterations or WAVE_ROUNDS) if has_waves else 0,
    )
    return _with_covariance(recipe, sets, TimeWindows(length, bins, sampling.is_slice), controls)


def _with_covariance(
    recipe: Recipe, sets: list[tuple[Array, Array]], frames: TimeWindows, controls: Controls
) -> Recipe:
    scans = [window_starts(p, values, p[:0], recipe, frames) for p, values in sets]
    cuts = [(p, frames.pad(values), scan[0]) for (p, values), scan in zip(sets, scans, strict=True)]
    windows = [(p, frames.cut(padded, starts)) for p, padded, starts in cuts]
    rounds = controls.iterations or SMOOTH_ROUNDS
    mixture = smooth.learn_weights(windows, rounds)

    def refined(spectra: list[tuple[Array, Array]]) -> Recipe:
        lengths, weights = smooth.learn_weights(spectra, rounds // 2, mixture)
        # Tiles at longer offsets than the pilots' are steeper.
        slope = 1.5 * max(scan[2] for scan in scans) + 0.1 / recipe.typical
        return recipe._replace(slope=slope, lengths=lengths, weights=weights)

    best = refined(windows)
    if recipe.axes > WAVE_AXES and not frames.is_slice:  # with fewer, dips would pass for statics
        misfits = [(p, _misfit(p, spectra, frames, mixture)) for p, spectra in windows]
        variances = statics.learn_weights(misfits, recipe.typical)
        aligned = [
            (p, frames.cut(padded, starts + statics.delays(p, p[:1], misfit, variances)[0]))
            for (p, padded, starts), (_, misfit) in zip(cuts, misfits, strict=True)
        ]
        rival = refined(aligned)._replace(statics=variances)
        best = rival if statics_pay(sets, rival, best) else best

    energy = np.sum([power(spectra).sum(axis=(0, 1)) for _, spectra in windows], 0, float) + 1e-30
    noise = best.weights[:, -1]
    useful = noise <= max(ALL_NOISE, noise.min())
    if best.rounds:  # what stands above the white noise may be steep events
        useful |= energy > 2 * np.quantile(energy, 0.2)
    best = best._replace(bins=best.bins[useful], weights=best.weights[useful])
    unwanted = float(energy @ noise / energy.sum()) if controls.replace_recorded else 0.0
    # On a single gather plane waves cost too little to be worth a trial.
    is_wasted = best.rounds and best.axes > 1 and not waves_pay(sets, best, unwanted)
    return best._replace(rounds=0) if is_wasted else best


def _misfit(
    positions: Array, spectra: Array, frames: TimeWindows, mixture: tuple[Array, Array]
) -> statics.Misfit:
    bins, (lengths, weights) = statics.telling_bins(spectra, frames.frequencies), mixture
    factors = map(
        factor, smooth.covariances(positions, None, lengths, weights[bins]), weights[bins, -1]
    )
    return statics.misfit(spectra[..., bins], frames.frequencies[bins], factors)


def neighbours_of(window: Sequence[int] | None) -> int:
    """The known traces of a tile that the user's window asks for; 0 for the usual number."""
    return int(np.prod(window[:-1])) if window and len(window) > 1 else 0


def _spacing(pilots: list[Traces], axes: int) -> float:
    """The mean distance to the second nearest trace."""
    gaps = []
    for pilot in pilots:
        points = Neighbourhoods(pilot.positions, axes).points
        distances = KDTree(points).query(points, range(1, min(12, len(points)) + 1))[0]
        is_second = (distances > 1e-6 * distances.max()).cumsum(axis=1) <= 2
        gaps.append((distances * is_second).max(axis=1))
    every = np.concatenate(gaps)
    return float(every[every > 0].mean()) if every.any() else 1.0


def _cleaned(pilot: Traces, spacing: float, controls: Controls) -> tuple[Array, Array]:
    positions = (pilot.positions - np.tile(pilot.positions[0, :2], 2)) / spacing
    values = normalised(pilot.values)[0]
    values /= levels(positions, values, positions[:0])[0]
    if controls.budget.sigma is not None:
        values = despiked(positions, values)
    kept = ~find_outliers(positions, values)
    return positions[kept], values[kept]


def _dominant(traces: Array) -> float:
    """In cycles a sample, of what stands above the white noise."""
    spectrum = power(np.fft.rfft(traces - traces.mean(axis=1, keepdims=True))).sum(
        axis=0, dtype=float
    )
    peaks = (spectrum - np.quantile(spectrum, 0.2)).clip(0) ** 2 + 1e-60
    return float(max(peaks @ np.fft.rfftfreq(traces.shape[1]) / peaks.sum(), 1 / traces.shape[1]))


def _bins(
    traces: Array, length: int, band: tuple[float, float] | None, dt: float, faint: float
) -> Array:
    """The frequencies of a window that reach the band and hold all but a trace of the energy."""
    bins = np.arange(length // 2 + 1)
    if band is not None:
        low, high = np.minimum(np.multiply(band, length * dt), bins[-1])
        bins = bins[(bins > low - 1.5) & (bins < high + 1.5)]
    frames = TimeWindows(length, bins)
    starts = np.arange(0, max(traces.shape[1] - length, 0) + 1, frames.hop)
    spectra = frames.cut(frames.pad(traces), np.repeat(starts[:, None], len(traces), axis=1))
    energy = power(spectra).sum(axis=(0, 1), dtype=float)
    order = np.argsort(energy, kind="stable")
    return np.sort(bins[order[np.cumsum(energy[order]) >= faint * energy.sum()]])
