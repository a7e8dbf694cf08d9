"""Estimate the SNR of the missing traces from held-out ones, without the truth.

A hidden trace lies further from its neighbours than most real gaps do. Relative error is taken to
grow as exp(slope · exposure), and is carried from the hidden traces' exposure to that of the gaps.
The slope starts from what is usual at that SNR (steep for smooth data, flat for noise) and is
corrected by regression over all tasks. The hold-outs are drawn apart from those used for tuning.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from seisrecon.methods.validation import FREQUENCY_BINS, OFFSET_BINS, Tally
from seisrecon.report.scores import decibels
from seisrecon.traces import Array

ID, EXPOSURE, DATA, ERROR, BASELINE = range(5)  # columns of a tally's units
DECIBELS_PER_SLOPE = 7.0
IN_WINDOWS = 1.6  # times as steep, because a wider gap also aliases more of the band
STEEPEST = 8.0
SLOPE_SPREAD = 1.2  # of the true slope about the usual one
NOISE_DOUBT = 0.03
WORST = 2.0  # relative error; a worse prediction is damped, and must not outweigh the other tasks
RESAMPLES = 200
TINY = 1e-12


def blind_scores(
    tallies: Sequence[Tally],
    hertz: Array | None,
    *,
    nyquist: float,
    largest_offset: float,
    outside_band: float,
    noise_share: float = 0.0,
) -> dict[str, Any]:
    """`hertz` is each tally's frequency, or None for windows. Shares are of the recorded energy."""
    used = [
        i for i, t in enumerate(tallies) if t and t["totals"][0] * t["units"][:, DATA].sum() > 0
    ]
    if not used:
        return {"blind": None, "baseline": None}
    tallies = [tallies[i] for i in used]
    expected = np.array([tally["totals"][0] for tally in tallies])
    steepness = (IN_WINDOWS if hertz is None else 1) / DECIBELS_PER_SLOPE
    raw, ours = _relative_errors(tallies, ERROR, steepness)
    ours = np.minimum(ours, WORST)
    plain = _relative_errors(tallies, BASELINE, steepness)[1]

    def pooled(errors: Array) -> float:
        inside = float(expected @ errors / expected.sum())
        return decibels(1, inside * (1 - outside_band) + outside_band) or 0.0

    correction = pooled(ours) - pooled(raw)
    spread = _sampling_spread(tallies, expected * ours)
    scales = np.column_stack([np.ones(len(raw)), ours / raw, plain / _raw(tallies, BASELINE)])
    scales *= (expected / [tally["units"][:, DATA].sum() for tally in tallies])[:, None]
    if hertz is None:
        spectrum = _curves(tallies, "spectrum", scales, "hertz", FREQUENCY_BINS, nyquist)
    else:
        energies = np.column_stack([expected, expected * ours, expected * plain])
        spectrum = _listed("hertz", hertz[used], energies)
    return {
        "blind": pooled(ours),
        # The cleaner a result, the more its error sits in a few traces that a sample can miss.
        "uncertainty": float(
            np.linalg.norm([spread, 0.6 * correction, 0.5 + 0.04 * max(pooled(ours), 0)])
        ),
        "baseline": pooled(plain),
        "held_out": pooled(raw),
        "in_band": decibels(expected.sum(), expected @ ours),
        "outside_band": float(outside_band),
        "noise_share": float(noise_share),
        "noise_free": _noise_free(pooled(ours), noise_share),
        "blind_by_frequency": spectrum,
        "blind_by_offset": _curves(
            tallies, "offsets", scales, "offset", OFFSET_BINS, largest_offset
        ),
    }


def _noise_free(blind: float, noise: float) -> float:
    """Against the signal alone, and on the low side: the noise is known only to a few percent."""
    error = max(10 ** (-blind / 10) - noise, 0) + NOISE_DOUBT * noise
    return max(decibels(1 - noise, error) or 0.0, blind)


def _raw(tallies: Sequence[Tally], column: int) -> Array:
    sums = np.array([tally["units"].sum(axis=0) for tally in tallies])
    return np.maximum(sums[:, column] / sums[:, DATA], TINY)


def _relative_errors(
    tallies: Sequence[Tally], column: int, steepness: float
) -> tuple[Array, Array]:
    """For each task, as measured and as expected in the real gaps."""
    raw = _raw(tallies, column)
    usual = np.clip(-10 * np.log10(raw) * steepness, 0, STEEPEST)
    slopes = usual * _slope_factor(tallies, column, usual, raw)
    factors = []
    for tally, slope in zip(tallies, np.minimum(slopes, STEEPEST), strict=True):
        units = tally["units"]
        hidden = np.average(np.exp(slope * units[:, EXPOSURE]), weights=units[:, DATA])
        factors.append(np.exp(slope * tally["gaps"]).mean() / hidden)
    # No gap, however wide, is predicted much worse than by zeros.
    return raw, np.minimum(raw * factors, np.maximum(raw, 1))


def _slope_factor(tallies: Sequence[Tally], column: int, usual: Array, raw: Array) -> float:
    """Regress log error on exposure within each task, shrunk toward the usual slope."""
    xs, ys, weights, ids = [], [], [], []
    for tally, slope, error in zip(tallies, usual, raw, strict=True):
        units = tally["units"][tally["units"][:, DATA] > 0]
        share = units[:, DATA] / units[:, DATA].sum()
        x, y = slope * units[:, EXPOSURE], np.log(units[:, column] / units[:, DATA] + TINY)
        xs.append(x - share @ x)
        ys.append(y - share @ y)
        weights.append(share * error * tally["totals"][0])
        ids.append(units[:, ID])
    x, y, weight = map(np.concatenate, (xs, ys, weights))
    weight /= weight.sum()
    leverage = weight @ x**2
    if leverage < TINY:
        return 1.0
    fitted = weight @ (x * y) / leverage
    by_unit = np.bincount(np.unique(np.concatenate(ids), return_inverse=True)[1], weight)
    independent = 1 / (by_unit @ by_unit)
    variance = (weight @ (y - fitted * x) ** 2 + 0.02) / leverage / max(independent - 2, 0.1)
    prior = (SLOPE_SPREAD / 2) ** 2  # a factor, for a typical slope of 2
    return float(np.clip(1 + (fitted - 1) * prior / (prior + variance), 0.2, 2))


def _sampling_spread(tallies: Sequence[Tally], errors: Array) -> float:
    """The standard deviation in dB when the held-out shots or traces are drawn again."""
    units = np.concatenate([tally["units"] for tally in tallies])
    weights = []
    for tally, error in zip(tallies, errors, strict=True):
        energies = tally["units"][:, [DATA, ERROR]]
        weights.append(error * energies / np.maximum(energies.sum(axis=0), 1e-300))
    index = np.unique(units[:, ID], return_inverse=True)[1]
    if index.max() < 2:
        return 3.0  # too few to resample; single shots scatter by about this much
    index %= 2000  # folding many units together keeps their spread
    by_unit = np.stack([np.bincount(index, w) for w in np.concatenate(weights).T], axis=1)
    drawn = np.random.default_rng(0).exponential(size=(RESAMPLES, len(by_unit))) @ by_unit
    spread = float(np.std(10 * np.log10((drawn[:, 0] + 1e-300) / (drawn[:, 1] + 1e-300))))
    # The real gaps are a sample too, and on a gather no larger than this one.
    gaps = max(len(tally["gaps"]) for tally in tallies)
    return spread * (1 + min(len(by_unit) / gaps, 1) * (gaps > 1)) ** 0.5


def _curves(
    tallies: Sequence[Tally], key: str, scales: Array, name: str, bins: int, top: float
) -> dict[str, list[Any]]:
    energies = np.zeros((bins, 3))
    for tally, scale in zip(tallies, scales, strict=True):
        energies += tally.get(key, 0) * scale
    return _listed(name, (np.arange(bins) + 0.5) / bins * top, energies)


def _listed(name: str, positions: Array, energies: Array) -> dict[str, list[Any]]:
    positions, energies = positions[energies[:, 0] > 0], energies[energies[:, 0] > 0]
    signal, error, baseline = energies.T.tolist()
    return {
        name: positions.tolist(),
        "blind": list(map(decibels, signal, error)),
        "baseline": list(map(decibels, signal, baseline)),
        "energy_share": [part / sum(signal) for part in signal],
    }
