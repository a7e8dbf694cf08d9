"""What the figures mean, in plain words."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from seisrecon.report.repairs import reason_name
from seisrecon.report.summary import traces
from seisrecon.screening.reasons import WHOLLY_REPLACED, Reason
from seisrecon.validation.hiding import NOTICEABLE

GRADES = ((20, "Excellent"), (12, "Good"), (6, "Fair"), (2, "Poor"))
RECOVERABLE = 1.0  # dB
WORTH_A_WARNING = 0.005  # a band's share of the energy
BAND_COST = 1.0  # dB
NOISE_COST = 2.0  # dB
MANY_OUTLIERS = 0.1  # of the recorded samples


def verdict(report: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The conclusion, and warnings."""
    snr, counts, warnings = report["snr"], report["counts"], _warnings(report)
    if report["command"] == "denoise" or not counts["missing"]:
        return _on_repairs(report), warnings
    far = snr["extrapolated"]
    if snr["blind"] is None:
        why = "nothing like their gaps could be hidden" if far["traces"] else "too little data"
        why = why if report["settings"]["blind"] else "--no-blind"
        return f"The new traces were not validated ({why}), so their SNR is unknown.", warnings
    warnings += _on_hidden_traces(report)
    is_noisy = (
        snr["noise_free"] > snr["blind"] + NOISE_COST and snr["noise_share"] > WORTH_A_WARNING
    )
    lift = snr["noise_free"] - snr["blind"] if is_noisy else 0
    near, unknown = snr["surrounded"], far["traces"] * (far["snr"] is None)
    which = "the surrounded traces" if unknown else "the new traces"
    grade = _grade(snr["blind"] + lift)
    if unknown:
        grade = "Mostly unknown" if unknown > near["traces"] else f"{grade} in part"
    conclusion = (
        f"{grade}: {which} have an estimated SNR of {snr['blind']:.1f} ± "
        f"{snr['uncertainty']:.1f} dB; binning after moveout gives {snr['baseline']:.1f} dB."
    )
    if is_noisy:
        conclusion += (
            f" Both count as error the {snr['noise_share']:.0%} of the energy that no two traces "
            "share, which is noise or aliased; against the signal alone they have about "
            f"{snr['noise_free']:.0f} dB."
        )
    if (late := snr["late"]) and late["snr"] is not None:
        conclusion += f" Weak events after {late['after']:.2g} s have {late['snr']:z.0f} dB"
        conclusion += ", with the noise as error." if is_noisy else "."
    if far["traces"] and near["traces"]:
        conclusion += (
            f" Surrounded by data: {traces(near['traces'])} ({_graded(near['snr'], lift)}). "
            f"Extrapolated: {traces(far['traces'])} ({_graded(far['snr'], 0)})."
        )
    elif far["traces"]:
        conclusion += " All of them are extrapolated."
    return conclusion, warnings


def _grade(decibels: float) -> str:
    return next((word for floor, word in GRADES if decibels >= floor), "Not recoverable")


def _graded(decibels: float | None, lift: float) -> str:
    if decibels is None:
        return "unknown, as nothing like their gap could be hidden"
    return f"{_grade(decibels + lift).lower()}, {decibels:.1f} dB"


def _on_repairs(report: Mapping[str, Any]) -> str:
    outliers, counts, held_out = report["outliers"], report["counts"], report["snr"].get("held_out")
    if report["settings"].get("flag_only"):
        return (
            f"{outliers['traces']:,} of {counts['live']:,} traces were flagged, and none changed."
        )
    if not counts["changed"]:
        return "No erratic noise was found, and every recorded trace is as it was."
    conclusion = f"{counts['changed']:,} of {counts['live']:,} traces were changed, and no other."
    if held_out is not None and _rebuilt(outliers):
        conclusion += (
            f" Those that were rebuilt whole have about {held_out:.0f} dB, as hidden ones had."
        )
    return conclusion


def _rebuilt(outliers: Mapping[str, Any]) -> int:
    codes = (*WHOLLY_REPLACED, Reason.KILLED)
    return sum(outliers["reasons"].get(reason_name(code), 0) for code in codes)


def _warnings(report: Mapping[str, Any]) -> list[str]:
    counts, outliers, settings = report["counts"], report["outliers"], report["settings"]
    warnings = []
    if counts["unfilled"]:
        warnings.append(
            f"{counts['unfilled']:,} cells have no recorded trace near enough to be filled, and "
            "are written empty. A larger --window reaches further, and so does --method kriging."
        )
    if counts["unstable"]:
        warnings.append(
            f"{traces(counts['unstable'], 'new')} came out far louder than any recorded trace "
            "nearby, even with damping, and had to be scaled down. Try another --method."
        )
    rebuilt = _rebuilt(outliers) * report["samples"]
    partial = outliers["samples"] - outliers["whole_traces"] * report["samples"]
    share = (rebuilt + partial) / (counts["recorded"] * report["samples"])
    if share > MANY_OUTLIERS and not settings.get("flag_only"):
        warnings.append(
            f"{share:.0%} of the recorded samples were replaced; look at what was removed."
        )
    if outliers["whole_shots"] and not settings.get("flag_only"):
        warnings.append(
            f"{outliers['whole_shots']:,} of the recorded shots did not fit the survey and had to "
            "be rebuilt; a .csv report lists their traces."
        )
    far = report["snr"]["extrapolated"]["traces"]
    if (
        far > NOTICEABLE * counts["new"]
        and not counts["under_min_snr"]
        and report["snr"]["surrounded"]["traces"]
    ):
        ways = ["--outline"] * (not settings.get("outline")) + ["--min-snr"] * settings["blind"]
        advice = f"; {' or '.join(ways)} can leave such traces out" if ways else ""
        warnings.append(
            f"The source, the receiver or the offset of {traces(far, 'new')} lies outside what "
            f"was recorded{advice}."
        )
    return warnings


def _on_hidden_traces(report: Mapping[str, Any]) -> list[str]:
    snr, settings, warnings = report["snr"], report["settings"], []
    is_named = (
        settings["method"] != "auto" or settings["matricization"] != "auto" or not settings["tune"]
    )
    if snr["held_out"] <= snr["held_out_baseline"] and report["method"] != "plain":
        warnings.append(
            "On hidden traces this run did no better than binning after moveout "
            f"({snr['held_out']:.1f} dB against {snr['held_out_baseline']:.1f} dB)."
            + (" Left to itself, a run compares the methods." if is_named else "")
        )
    if snr["outside_band"] > WORTH_A_WARNING and snr["in_band"] > snr["blind"] + BAND_COST:
        is_given = settings["fmin"] is not None or settings["fmax"] is not None
        warnings.append(
            f"{snr['outside_band']:.1%} of the energy lies outside the band, and the new traces "
            f"lack it; within the band their SNR is {snr['in_band']:.1f} dB."
            + ("" if is_given else " --fmin and --fmax widen it.")
        )
    if report["band"] and (bands := _lost_bands(snr["blind_by_frequency"])):
        late = (snr["late"] or {}).get("snr") or 0
        what = "The strong events of hidden" if late > snr["blind"] + RECOVERABLE else "Hidden"
        warnings.append(
            f"{what} traces could not be predicted at {', '.join(bands)}: they are noise or "
            "aliased there, and should not be trusted in that band of the new traces."
        )
    return warnings


def _lost_bands(curve: Mapping[str, list[float]]) -> list[str]:
    if not curve["hertz"]:
        return []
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
