"""Bias, drift and hum, as a polynomial and sinusoids that last through the whole trace.

A notch or a low cut rings, and takes the signal in its band too. A fit of a few numbers takes
next to nothing, above all when it leans on the times at which the trace is otherwise quiet.
"""

from dataclasses import dataclass

import numpy as np

from seisrecon.screening.policy import Policy
from seisrecon.traces import Array

DEGREE = 12  # follows a drift of up to about two cycles
LOWEST = 2  # cycles in the trace; anything slower is drift
MOST_TONES = 10
PROMINENT = 25.0  # times the power expected; Gaussian noise reaches that once in 10⁷ frequencies
AROUND = 12  # frequencies on each side that give a tone's background
FINER = 4  # steps between the trace's own frequencies, so that a peak starts near its tone
QUIETEST = 0.01  # of the mean power: no stretch is trusted as if it were quieter
STRETCHES = 8  # of a trace; hum must show in three quarters of them
REWEIGHTINGS = 3


@dataclass(frozen=True)
class Steady:
    drift: Array
    hum: Array
    tones: Array  # the hum's frequencies, in radians a sample


def fit_steady(residual: Array, beside: Array, recorded: Array, policy: Policy) -> Steady:
    """The drift and hum in a trace's `residual`, at the samples that were `recorded`, not muted.

    `beside` is (traces, samples): sound traces, which show how much slow signal to expect.
    """
    prominent = policy.power(PROMINENT)
    drift, hum = np.zeros((2, len(residual)))
    weights, tones = recorded.astype(float), np.zeros(0)
    for turn in range(MOST_TONES):
        drift = _drift(residual - hum, beside, weights, prominent)
        if tone := _sharpest(residual - drift - hum, weights, tones, prominent):
            tones = np.append(tones, tone)
        elif turn > (drift.any() or len(tones) > 0):
            break
        # A tone fitted with stale weights leaves side lobes that would pass for more tones.
        for _ in range(REWEIGHTINGS if len(tones) else 0):
            hum, tones = _refine(residual - drift, weights, tones)
            weights = _weights(residual - drift - hum, recorded)
        if not len(tones):
            weights = _weights(residual - drift, recorded)
    return Steady(drift * recorded, hum * recorded, tones)


def without_tones(traces: Array, tones: Array, recorded: Array) -> Array:
    """(traces, samples) less their least-squares fit by sinusoids of these frequencies."""
    phases = np.arange(traces.shape[1])[:, None] * tones
    waves = np.hstack([np.cos(phases), np.sin(phases)]) * recorded[:, None]
    return np.asarray(traces - (waves @ np.linalg.lstsq(waves, traces.T)[0]).T)


def _weights(left: Array, recorded: Array) -> Array:
    """The square root of each sample's weight: less where more is left unexplained."""
    window = np.hanning(len(left) // 8 | 3)
    power = np.convolve(left**2 * recorded, window / window.sum(), "same")
    return recorded / np.sqrt(power / (power.mean() + 1e-300) + QUIETEST)


def _drift(residual: Array, beside: Array, weights: Array, prominent: float) -> Array:
    """The polynomial up to the last term that is far stronger here than in the traces beside."""
    degree = min(DEGREE, int(np.count_nonzero(weights)) // 8)
    terms = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(residual)), degree)
    basis, triangle = np.linalg.qr(terms * weights[:, None])
    own, usual = (residual * weights) @ basis, np.mean(((beside * weights) @ basis) ** 2, axis=0)
    # White noise in the trace itself is no drift either.
    white = np.mean((residual * weights - basis @ own) ** 2)
    strong = np.flatnonzero(own**2 > prominent * np.maximum(usual, white))
    # Swell needs every term, and a polynomial would follow it badly at the ends.
    if not len(strong) or strong[-1] >= max(degree - 1, 1):
        return np.zeros_like(residual)
    # The terms of a smooth drift fall off, and the next one still matters.
    count = strong[-1] + 2
    return terms[:, :count] @ np.linalg.lstsq(triangle[:count, :count], own[:count])[0]


def _sharpest(left: Array, weights: Array, known: Array, prominent: float) -> float:
    """The strongest new line that towers over the spectrum on both its sides, or 0."""
    count = len(left)
    power = np.abs(np.fft.rfft(left * weights**2, FINER * count)) ** 2
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    angles = 2 * np.pi * peaks / (FINER * count)
    is_new = (np.abs(angles[:, None] - known) > 2 * np.pi / count).all(axis=1)
    is_new &= peaks >= FINER * LOWEST
    peaks, angles = peaks[is_new], angles[is_new]
    steps = FINER * np.arange(1, AROUND + 1)
    mirrored = np.pad(power, steps[-1], "reflect")
    sides = mirrored[steps[-1] + peaks[:, None, None] + np.stack([steps, -steps])]
    background = np.sort(sides)[..., AROUND // 2].max(axis=1)
    lines = np.flatnonzero(power[peaks] > prominent * background)
    by_height = angles[lines[np.argsort(-power[peaks[lines]])]]
    return next((float(angle) for angle in by_height if _lasts(left, weights, angle)), 0.0)


def _lasts(left: Array, weights: Array, angle: float) -> bool:
    """Whether a tone is in most stretches of the trace, as ringing ground roll is not."""
    times = np.flatnonzero(weights)
    starts = np.linspace(0, len(times), STRETCHES, endpoint=False).astype(int)
    wave = np.exp(1j * angle * times)
    weighted = weights[times] ** 2 * wave
    tone = (2 * (left[times] @ weighted.conj()) / np.abs(weighted).sum() * wave).real
    gains = np.add.reduceat(left[times] ** 2 - (left[times] - tone) ** 2, starts)
    return bool(np.mean(gains > 0) >= 0.75)


def _refine(residual: Array, weights: Array, tones: Array) -> tuple[Array, Array]:
    """Weighted least squares for the tones' amplitudes, and Gauss-Newton for their frequencies."""
    times = np.arange(len(residual)) - (len(residual) - 1) / 2
    half_bin = np.pi / len(residual)

    def solve(columns: Array) -> Array:
        weighted = columns * weights
        return np.linalg.lstsq(weighted @ weighted.T, weighted @ (residual * weights))[0]

    for is_last in (False, True):
        cosines, sines = np.cos(tones[:, None] * times), np.sin(tones[:, None] * times)
        waves = np.concatenate([cosines, sines])
        amplitudes = solve(waves)
        if not is_last:
            even, odd = amplitudes.reshape(2, -1, 1)
            sizes = np.hypot(even, odd) + 1e-300  # columns of one scale, whatever the units
            slopes = half_bin * times * (odd * cosines - even * sines) / sizes
            steps = solve(np.concatenate([waves, slopes]))[len(waves) :] / sizes[:, 0]
            tones = tones + half_bin * np.clip(steps, -0.5, 0.5)
    return amplitudes @ waves, tones
