"""What the figures mean, in plain words."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

GRADES = ((20, "Excellent"), (12, "Good"), (6, "Fair"), (2, "Poor"))
RECOVERABLE = 1.0  # dB
WORTH_A_WARNING = 0.005  # a band's share of the energy
BAND_COST = 1.0  # dB
NOISE_COST = 2.0  # dB
MANY_OUTLIERS = 0.1  # of the recorded samples


def verdict(report: Mapping[str, Any]) -> tuple[str, list[str]]:
    """One sentence, and warnings."""
    snr, counts, warnings = report["snr"], report["counts"], []
    if counts["unfilled"]:
        warnings.append(
            f"{counts['unfilled']:,} cells have no recorded trace near enough to be filled, and "
            "are written empty. A larger --window reaches further."
        )
    share = report["outliers"]["samples"] / (counts["recorded"] * report["samples"])
    if share > MANY_OUTLIERS:
        warnings.append(
            f"{share:.0%} of the recorded samples were replaced; check them with --noise."
        )
    if shots := report["outliers"].get("whole_shots"):
        warnings.append(
            f"{shots:,} of the recorded shots did not fit the survey and had to be rebuilt; "
            "a .csv report lists their traces, and --noise keeps what was removed."
        )
    if not counts["missing"]:
        return "No traces were missing, so there is no blind SNR to give.", warnings
    if snr["blind"] is None:
        why = (
            "there is too little data to hold any out"
            if report["settings"]["blind"]
            else "--no-blind"
        )
        return f"The new traces were not validated ({why}).", warnings
    if snr["blind"] <= snr["baseline"]:
        warnings.append(
            f"On held-out data this run did no better than plain interpolation between neighbours "
            f"({snr['blind']:.1f} dB against {snr['baseline']:.1f} dB)."
        )
    if snr["outside_band"] > WORTH_A_WARNING and snr["in_band"] > snr["blind"] + BAND_COST:
        warnings.append(
            f"{snr['outside_band']:.1%} of the energy lies outside the band, and the new traces "
            f"lack it; within the band their SNR is {snr['in_band']:.1f} dB. "
            "--fmin and --fmax widen it."
        )
    if report["band"] and (bands := _lost_bands(snr["blind_by_frequency"])):
        warnings.append(
            f"Held-out data could not be predicted at {', '.join(bands)}: it is noise or aliased "
            "there, and the new traces should not be trusted in that band."
        )
    is_noisy = snr["noise_free"] > snr["blind"] + NOISE_COST
    quality = snr["noise_free" if is_noisy else "blind"]
    grade = next((word for floor, word in GRADES if quality >= floor), "Not recoverable")
    conclusion = (
        f"{grade}: the new traces have an estimated SNR of {snr['blind']:.1f} ± "
        f"{snr['uncertainty']:.1f} dB; plain interpolation gives {snr['baseline']:.1f} dB."
    )
    if is_noisy:
        conclusion += (
            f" Both count random noise as error, and it is {snr['noise_share']:.0%} of the energy; "
            f"against the signal alone the new traces have about {quality:.0f} dB or more."
        )
    return conclusion, warnings


def _lost_bands(curve: Mapping[str, list[float]]) -> list[str]:
    hertz, share = np.array(curve["hertz"]), np.array(curve["energy_share"])
    error = share * 10 ** (-np.array(curve["blind"]) / 10)
    signal, error = (np.convolve(v, np.ones(5))[2 : 2 + len(v)] for v in (share, error))
    is_lost = signal < error * 10 ** (RECOVERABLE / 10)
    runs = [list(run) for lost, run in groupby(range(len(hertz)), is_lost.__getitem__) if lost]
    return [
        f"{hertz[run[0]]:.3g} to {hertz[run[-1]]:.3g} Hz" if run[1:] else f"{hertz[run[0]]:.3g} Hz"
        for run in runs
        if share[run].sum() > WORTH_A_WARNING
    ]
