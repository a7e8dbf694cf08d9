"""The report's estimate of the SNR, pooled from that of each new trace."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from seisrecon.report.scores import decibels
from seisrecon.traces import Array
from seisrecon.validation.calibration import Calibration, Curve, LateScore

CARRYING_DOUBT = 0.3  # the share of the step from hidden traces to real gaps that may be wrong
LEAST_DOUBT = 0.7  # dB; the real gaps are a sample too


class Rated(NamedTuple):
    """A row for each new trace. Errors are shares of its energy, and NaN where unknown."""

    signal: Array  # its energy
    error: Array
    plain: Array  # the error that the baseline would have
    is_extrapolated: Array

    def pooled(self, rows: Array | bool = True, *, plain: bool = False) -> float:
        errors = self.plain if plain else self.error
        used = rows & np.isfinite(errors) & (self.signal > 0)
        return float(np.average(errors[used], weights=self.signal[used])) if used.any() else np.nan


def blind_scores(
    calibration: Calibration,
    rated: Rated,
    *,
    new_traces: int,
    outside_band: float,
    noise_share: float,
) -> dict[str, Any]:
    """The shares are of the recorded energy."""
    is_far = rated.is_extrapolated
    far = round(new_traces * float(is_far.mean()))
    kinds = {
        "surrounded": {"traces": new_traces - far, "snr": _snr(rated.pooled(~is_far))},
        "extrapolated": {"traces": far, "snr": _snr(rated.pooled(is_far))},
    }
    error, score = rated.pooled(), calibration.inside or calibration.beyond
    if score is None or (blind := _snr(error)) is None:
        return {"blind": None, "baseline": None} | kinds
    if calibration.beyond and np.nansum((rated.signal * rated.error) * (2 * is_far - 1)) > 0:
        score = calibration.beyond  # which then holds most of the error
    held_out, plain = _snr(score.error) or 0.0, rated.pooled(plain=True)
    doubts = [score.spread, CARRYING_DOUBT * (blind - held_out), LEAST_DOUBT]
    return kinds | {
        "blind": blind,
        "uncertainty": float(np.linalg.norm(doubts)),
        "baseline": _snr(plain),
        "held_out": held_out,
        "held_out_baseline": _snr(score.plain),
        "in_band": decibels(1 - outside_band, max(error - outside_band, 0.01 * error)),
        "outside_band": float(outside_band),
        "noise_share": float(noise_share if score.noise is None else score.noise),
        "noise_free": _under_white_noise(blind, noise_share)
        if score.noise is None
        else _noise_free(calibration, rated, blind),
        "late": _late(calibration.late, error / (score.error or 1), plain / (score.plain or 1)),
        "blind_by_frequency": _listed("hertz", calibration.by_frequency, error, plain),
        "blind_by_offset": _listed("offset", calibration.by_offset, error, plain),
    }


def method_scores(
    calibration: Calibration, shares: Mapping[str, Array], power: Array
) -> dict[str, dict[str, Any]]:
    """Each method's SNR on the same hidden traces, and its share of the result."""
    return {
        name: {
            "held_out": _snr(calibration.scores.get(name, np.nan)),
            "share": float(np.average(shares[name], weights=power)) if name in shares else 0.0,
        }
        for name in dict.fromkeys([*shares, *calibration.scores])
    }


def _snr(error: float) -> float | None:
    return decibels(1, error) if np.isfinite(error) else None


def _noise_free(calibration: Calibration, rated: Rated, blind: float) -> float:
    """Against the signal alone. Each kind of gap has its own hidden traces, with their noise."""
    errors, weights, is_far = [], [], rated.is_extrapolated
    for rows, score in ((~is_far, calibration.inside), (is_far, calibration.beyond)):
        score = score or calibration.inside or calibration.beyond
        if score and np.isfinite(error := rated.pooled(rows)):
            errors.append(score.against_signal(error))
            weights.append(np.nansum(rated.signal[rows]))
    return max(_snr(float(np.average(errors, weights=weights))) or blind, blind)


def _late(score: LateScore | None, *ratios: float) -> dict[str, float | None] | None:
    """The ratios are those of the real gaps' errors to the hidden traces'."""
    if score is None:
        return None
    pairs = zip((score.error, score.plain), ratios, strict=True)
    ours, plain = (_snr(float(_carried(*pair))) for pair in pairs)
    return {"snr": ours, "baseline": plain, "after": score.after}


def _carried(hidden: Array | float, ratio: float) -> Array:
    """What could not be predicted at all gains nothing from a narrower gap."""
    return np.asarray(hidden * ratio / (1 - np.minimum(hidden, 1) * (1 - ratio)))


def _under_white_noise(blind: float, noise: float) -> float:
    """Where no method has a model of noise. On the low side: an error may hide in the doubt."""
    error = max(10 ** (-blind / 10) - noise, 0) + (10 ** (LEAST_DOUBT / 10) - 1) * noise
    return max(decibels(1 - noise, error) or 0.0, blind)


def _listed(name: str, curve: Curve, *totals: float) -> dict[str, list[Any]]:
    """The hidden traces' curves, each moved to the total that the real gaps are given."""
    signal, *errors = np.reshape(curve.energies, (-1, 3)).T
    levels = []
    for error, total in zip(errors, totals, strict=True):
        carried = _carried(error / signal, total / (error.sum() or 1))
        levels.append([decibels(1, each) for each in carried.tolist()])
    return {
        name: curve.axis,
        "blind": levels[0],
        "baseline": levels[1],
        "energy_share": signal.tolist(),
    }
