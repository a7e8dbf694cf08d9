"""Learning the hyperparameters from a few pilot neighbourhoods, by maximum likelihood."""

from collections.abc import Sequence

import numpy as np

from seisrecon.covariance import kernels
from seisrecon.covariance.algebra import as_real, inverse, power
from seisrecon.covariance.local import (
    PERIODS,
    LocalSpectra,
    dominant_frequency,
    normalised,
    trace_spacing,
    window_length,
)
from seisrecon.covariance.noise import quieted
from seisrecon.covariance.windows import TimeWindows
from seisrecon.geometry.shapes import count_axes
from seisrecon.methods.base import Controls
from seisrecon.methods.kriging.hyperparameters import Hyperparameters
from seisrecon.methods.kriging.model import FAINT, FAINT_WITH_WAVES, despiked
from seisrecon.methods.kriging.neighbourhoods import Neighbourhoods
from seisrecon.methods.kriging.solver import WAVE_BINS, Solver
from seisrecon.screening.policy import Policy
from seisrecon.traces import Array, Traces

# By the number of spatial axes: the dominant periods in a window, in which plane waves can dip.
WAVE_PERIODS = {1: 4.0, 2: 5.0}
WAVE_ROUNDS, SMOOTH_ROUNDS = {1: 5, 2: 3}, 12
WAVES_WORTH = 0.2  # the fraction of the error that they must remove, as they take far longer
TRIED_WINDOWS = 6
CLEAN = 0.003  # an error so small that single traces left out say nothing of wider gaps
ALL_NOISE = 0.9  # the fraction of noise at a frequency that is not worth solving

LEARNT_BINS = 12  # at most; the weights change slowly with frequency
LEAST_NOISE = 1e-6
KERNELS = 28  # that are kept; each costs time in every neighbourhood
THINNING = 0.85  # the fraction of the kernels that outlasts a round
STRIDE = 1.5  # the update's exponent; 1 is surer but slower
BALANCE = 0.25  # a window counts by this power of its energy, so late reflections have a say


def learn(
    pilots: list[Traces],
    band: tuple[float, float] | None,
    controls: Controls,
    nmo: Sequence[tuple[float, float]] | None = None,
    window: Sequence[int] | None = None,
) -> Hyperparameters:
    """`band` is in hertz, `nmo` has pairs of seconds and velocity, and `window` is the user's."""
    sampling = pilots[0].sampling
    dt = sampling.dt or 1.0
    axes = int(np.median([count_axes(pilot.positions) for pilot in pilots]) + 0.5)
    spacing = trace_spacing([Neighbourhoods(pilot.positions, axes).points for pilot in pilots])
    sets = [_in_spacings(pilot, spacing, controls) for pilot in pilots]
    traces = np.vstack([values for _, values in sets])
    typical = 1.0 if sampling.is_slice else dominant_frequency(traces)
    start = Hyperparameters(
        axes=axes,
        neighbours=neighbours_of(window),
        spacing=spacing,
        length=1,
        bins=np.zeros(1, int),
        typical=typical,
        delay=sampling.delay / dt,
        slope=1 / typical,  # a period from trace to trace
        velocities=np.array([(t / dt, spacing / v / dt) for t, v in nmo or ()]).reshape(-1, 2),
        rounds=0,
    )
    rounds = controls.iterations or SMOOTH_ROUNDS
    if sampling.is_slice:
        return _with_covariance(start, sets, rounds, is_slice=True)[0]

    def windowed(periods: float, rounds: int) -> Hyperparameters:
        length = window_length(window[-1] * typical if window else periods, typical, sampling.count)
        bins = _bins(traces, length, band, dt, FAINT_WITH_WAVES if rounds else FAINT)
        return start._replace(length=length, bins=bins, rounds=rounds)

    if axes in WAVE_PERIODS:  # with more, a neighbourhood's traces cannot pin down a dip
        with_waves = windowed(WAVE_PERIODS[axes], controls.iterations or WAVE_ROUNDS[axes])
        # On a single gather plane waves cost too little to be worth a test.
        if axes == 1 or _waves_pay(with_waves, sets[0], controls):
            return _useful(*_with_covariance(with_waves, sets, rounds))
    return _useful(*_with_covariance(windowed(PERIODS, 0), sets, rounds))


def neighbours_of(window: Sequence[int] | None) -> int:
    """The known traces of a neighbourhood that the user's window asks for; 0 for the default."""
    return int(np.prod(window[:-1])) if window and len(window) > 1 else 0


def learn_weights(sets: list[LocalSpectra], bins: Array, rounds: int) -> tuple[Array, Array]:
    """The useful kernels' lengths (kernels, 6) and their weights (bins, kernels + 1).

    A frequency's weights sum to one, and the last is the noise. Each round raises the likelihood
    by θⱼ ← θⱼ · (αᴴ Kⱼ α) / tr(K⁻¹ Kⱼ), where α = K⁻¹ d.
    """
    lengths = kernels.candidates()
    stacks = [kernels.kernels(local.known, lengths) for local in sets]
    importance = np.sqrt(sum(_energy(local)[bins] for local in sets))
    importance /= importance.sum()
    # A kernel that links no trace to another would pass noise off as signal.
    links = sum(stack.sum(axis=1) / np.sqrt(stack.shape[1]) - 1 for stack in stacks)
    kept = np.asarray(links >= min(len(sets), np.max(links)))
    weights = np.full((len(bins), len(lengths) + 1), 1 / np.count_nonzero(kept))
    for done in range(rounds):
        if not kept.all():
            lengths, weights = lengths[kept], weights[:, np.append(kept, True)]
            stacks = [stack[kept] for stack in stacks]
        terms = (_terms(*pair, bins, weights) for pair in zip(stacks, sets, strict=True))
        seen, expected = np.maximum(sum(terms), 1e-12)
        weights *= np.clip(seen / expected, 0.1, 10) ** (STRIDE if done < rounds - 2 else 1)
        freedom = weights * expected
        freedom = importance @ (freedom[:, :-1] / freedom[:, :-1].sum(axis=1, keepdims=True))
        weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), 1e-9)
        weights[:, -1] = np.maximum(weights[:, -1], LEAST_NOISE)
        # The longest kernels take little freedom but much of the energy.
        worth = np.maximum(freedom, 0.1 * importance @ weights[:, :-1])
        most = max(int(len(worth) * THINNING), KERNELS) if done >= 2 else len(worth)
        kept = worth >= np.sort(worth)[-most:][0]
    return lengths, weights


def _terms(stack: Array, local: LocalSpectra, bins: Array, weights: Array) -> Array:
    """The update's numerators and denominators, (2, bins, kernels + 1), from one pilot."""
    n = len(local.known)
    squares, noise = np.empty((2, len(bins), n, n), np.float32), np.empty((2, len(bins)))
    np.matmul(weights[:, :-1].astype(np.float32), stack, out=squares[1].reshape(len(bins), -1))
    for row, f in enumerate(bins):
        diagonal = local.noise.diagonal(f, weights[row, -1])
        precision = inverse(squares[1, row], diagonal)
        data = as_real(local.cleaned[..., f].T)
        alpha = precision @ data
        levels = np.abs((alpha * data).sum(axis=0)).reshape(-1, 2).sum(axis=1) / n
        counts = power(local.cleaned[..., f]).mean(axis=1) ** BALANCE
        alpha *= np.repeat(np.sqrt(counts / (levels + 1e-25)), 2)
        squares[0, row], squares[1, row] = alpha @ alpha.T, precision * counts.sum()
        noise[:, row] = squares[:, row].diagonal(axis1=1, axis2=2) @ diagonal / weights[row, -1]
    signal = (squares.reshape(2 * len(bins), -1) @ stack.T).reshape(2, len(bins), -1)
    return np.dstack([signal, noise])


def _with_covariance(
    start: Hyperparameters,
    sets: list[tuple[Array, Array]],
    rounds: int,
    *,
    is_slice: bool = False,
) -> tuple[Hyperparameters, LocalSpectra]:
    """Also the first pilot."""
    windows, moveout = start.windows(is_slice), start.moveout
    pilots = [LocalSpectra(p, values, p[:0], windows, moveout, Policy()) for p, values in sets]
    every = np.arange(len(start.bins))
    bins = every
    if len(every) > LEARNT_BINS:  # closer together where the energy is
        spread = np.cumsum(sum(map(_energy, pilots)) ** 0.125)
        bins = np.unique(np.searchsorted(spread, np.linspace(0, spread[-1], LEARNT_BINS)))
    lengths, weights = learn_weights(pilots, bins, rounds)
    weights = np.column_stack([np.interp(every, bins, column) for column in weights.T])
    # Neighbourhoods at longer offsets than the pilots' are steeper.
    slope = 1.5 * max(pilot.slope for pilot in pilots) + 0.1 / start.typical
    return start._replace(slope=slope, lengths=lengths, weights=weights), pilots[0]


def _useful(learnt: Hyperparameters, local: LocalSpectra) -> Hyperparameters:
    """Without the bins that hold only noise."""
    noise, energy = learnt.weights[:, -1], _energy(local)
    useful = noise <= max(ALL_NOISE, noise.min())
    if learnt.rounds:  # what stands above the white noise may be steep events
        useful |= energy > 2 * np.quantile(energy, 0.2)
    return learnt._replace(bins=learnt.bins[useful], weights=learnt.weights[useful])


def _waves_pay(start: Hyperparameters, pilot: tuple[Array, Array], controls: Controls) -> bool:
    """By leave-one-out errors, at frequencies that the waves' weights were not learnt on."""
    learnt, local = _with_covariance(start, [pilot], SMOOTH_ROUNDS // 2)
    solver, trust = Solver(local, learnt), 1 / (1 + local.noise.transient)
    errors = (power(local.spectra - solver.left_out()) * trust**2).sum(axis=1)
    energy = power(local.cleaned).sum(axis=1)
    if errors.sum() <= CLEAN * energy.sum():
        return True
    used = np.sort(np.argsort(-energy.sum(axis=0), kind="stable")[:WAVE_BINS])
    waves = solver.plane_waves(used)
    unseen = np.setdiff1d(np.arange(len(used)), waves.leads[::2] if len(waves.leads) > 3 else [])
    sums = np.cumsum(np.sqrt(errors.sum(axis=1)))
    spread = (np.arange(TRIED_WINDOWS) + 0.5) / TRIED_WINDOWS * sums[-1]
    before = after = noise = 0.0
    for w in np.unique(np.searchsorted(sums, spread)):
        fit = waves.fit(local, w, used, 0)
        for _ in range(2):
            fit.update(np.setdiff1d(waves.leads, unseen) if len(waves.leads) > 3 else waves.leads)
        weight = (errors[w].sum() + 1e-30) ** -0.5
        for f in unseen[np.argsort(-energy[w, used[unseen]], kind="stable")[:3]]:
            before += weight * errors[w, used[f]]
            after += weight * float(power(fit.misses(f)) @ trust[w, :, used[f]] ** 2)
            noise += weight * energy[w, used[f]] * learnt.weights[used[f], -1]
    # Where noise is to be removed, it is no error.
    avoidable = max(before - noise * controls.replace_recorded, 0.1 * before)
    return bool(before - after > WAVES_WORTH * avoidable)


def _energy(local: LocalSpectra) -> Array:
    """(bins,)"""
    return np.asarray(power(local.cleaned).sum(axis=(0, 1), dtype=float) + 1e-30)


def _in_spacings(pilot: Traces, spacing: float, controls: Controls) -> tuple[Array, Array]:
    positions = (pilot.positions - np.tile(pilot.positions[0, :2], 2)) / spacing
    values = normalised(pilot.values)[0]
    return positions, values if controls.budget.sigma is None else despiked(positions, values)


def _bins(
    traces: Array, length: int, band: tuple[float, float] | None, dt: float, faint: float
) -> Array:
    """The frequencies of a window that reach the band and hold all but `faint` of the energy."""
    bins = np.arange(length // 2 + 1)
    if band is not None:
        low, high = np.minimum(np.multiply(band, length * dt), bins[-1])
        bins = bins[(bins > low - 1.5) & (bins < high + 1.5)]
    windows = TimeWindows(length, bins)
    starts = np.arange(0, max(traces.shape[1] - length, 0) + 1, windows.hop)
    starts = np.repeat(starts[:, None], len(traces), axis=1)
    spectra = windows.cut(windows.pad(quieted(traces, length)), starts)
    energy = power(spectra).sum(axis=(0, 1), dtype=float)
    order = np.argsort(energy, kind="stable")
    return np.sort(bins[order[np.cumsum(energy[order]) >= faint * energy.sum()]])
