"""A report's main facts in a client's words, with no options and no names of the solver's."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seisrecon.report.summary import traces

Report = Mapping[str, Any]
FLAG = r"(?<![\w-])--[a-z]"
METHODS = {
    "kriging": "kriging (least-squares prediction from neighbouring traces)",
    "lowrank": "low-rank completion of frequency slices",
    "hankel": "Cadzow (Hankel) rank reduction",
    "curvelet": "sparse inversion in a directional transform",
    "plain": "binning after moveout",
}
MATCH_HEADING = ("Survey", "Result", "Traces compared", "Correlation", "Gain", "Delay", "Phase")
MATCH_RESULTS = {
    "matched": "Matched",
    "alike": "Alike, and left as it was",
    "no overlap": "Not matched: too little overlap",
    "not similar": "Not matched: too different",
}
AXES = {"s": "shots", "r": "receivers", "m": "bins", "h": "offsets"}
LEFT_OUT = {
    "outside_outline": "outside the outline",
    "under_min_snr": "for a low estimated SNR",
    "beyond": "past the last station",
}


def without_options(message: str) -> str:
    """What a message says happened, without its advice on options.

    >>> without_options("9 traces are far out; --outline drops them. Look at them (--show).")
    '9 traces are far out. Look at them.'
    >>> without_options("--crop had no effect; it needs a grid.")
    ''
    """
    message = re.sub(rf"; {FLAG}[\w-]*(?=\))| \({FLAG}[\w-]*\)", "", message)
    kept = []
    for sentence in re.split(r"(?<=\.) (?=[A-Z]|--)", message):
        clauses = sentence.rstrip(".").split("; ")
        count = next((i for i, c in enumerate(clauses) if re.search(FLAG, c)), len(clauses))
        kept += ["; ".join(clauses[:count]) + "."] * bool(count)
    return " ".join(kept)


def opening_rows(report: Report, unit: str) -> list[tuple[str, str]]:
    counts, snr = report["counts"], report["snr"]
    files = Path(report["input"][0]).name
    files += f" and {len(report['input']) - 1} more files" * (len(report["input"]) > 1)
    rows = [("Input", f"{files}: {traces(counts['live'], 'live')}{_record(report)}")]
    written = [traces(counts["new"], "new")] * (report["command"] != "denoise")
    written.append(f"{traces(counts['changed'], 'recorded')} changed")
    written += [f"{counts[k]:,} left out {why}" for k, why in LEFT_OUT.items() if counts.get(k)]
    rows.append(("Output", f"{Path(report['output']).name}: {', '.join(written)}"))
    if report["command"] != "denoise":
        rows.append(("Geometry", _geometry(report, unit)))
    methods = [METHODS.get(name, name) for name, own in report["methods"].items() if own["share"]]
    band = f", from {report['band'][0]:.3g} to {report['band'][1]:.3g} Hz" if report["band"] else ""
    if methods:
        text = " blended with ".join(methods)
        rows.append(("Method", text[0].upper() + text[1:] + band))
    rows.append(("Trace editing", _editing(report)))
    if (true := snr.get("missing") or snr.get("all")) is not None:
        rows.append(("Against the known answer", f"SNR of {true:.1f} dB"))
    return rows


def method_name(name: str) -> str:
    text = METHODS.get(name, name).partition(" (least")[0]
    return text[0].upper() + text[1:]


def decibels_text(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.1f} dB"


def estimate_rows(snr: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Each figure of the verdict beside the baseline's."""
    if snr["blind"] is None:
        return []
    rows = [("Whole traces", decibels_text(snr["blind"]), decibels_text(snr["baseline"]))]
    if late := snr.get("late"):
        label = f"Weak events after {late['after']:.2g} s"
        rows.append((label, decibels_text(late["snr"]), decibels_text(late["baseline"])))
    if snr["noise_free"] >= snr["blind"] + 0.5:
        label = f"Against the signal alone, without the {snr['noise_share']:.0%} that is noise"
        rows.append((label, decibels_text(snr["noise_free"]), ""))
    return rows


def match_row(match: Mapping[str, Any]) -> list[str]:
    """By MATCH_HEADING."""
    result = MATCH_RESULTS.get(match["status"], match["status"])
    row = [Path(match["file"]).name, result, f"{match['pairs']:,}"]
    if match["status"] == "matched":
        row[1] += ", in its spectrum too" * match["spectrum"]
        row.append(f"{match['correlation_before']:.2f}, then {match['correlation']:.2f}")
        row += [f"× {match['gain']:.3g}", f"{1000 * match['delay']:z.1f} ms"]
        row.append(f"{match['phase']:z.0f}°")
    elif match.get("correlation") is not None:
        row.append(f"{match['correlation']:.2f}")
    return row


def stations_text(found: Mapping[str, Any]) -> str:
    return (
        f"The terms of {found['sources']:,} sources and {found['receivers']:,} receivers were "
        f"taken out for the reconstruction, which gained {found['held_out_gain']:.1f} dB on hidden "
        "traces, and put back at those stations. The pictures leave out what is smooth over the "
        "ground, which is taken as structure."
    )


def _record(report: Report) -> str:
    if not report["dt"]:
        return ""
    return f", {report['samples']:,} samples at {1000 * report['dt']:g} ms"


def _geometry(report: Report, unit: str) -> str:
    geometry, parts = report["geometry"], []
    own = {"feet": "ft"}.get(geometry.get("units"), unit)  # the grid's axes are always in metres
    if "azimuths" in geometry:
        bins = _by(geometry["bin_count"]), _by(geometry["bin_spacing"])
        classes = f"{len(geometry['offsets'])} offset classes of {_by(geometry['offset_spacing'])}"
        sectors = f", {len(geometry['azimuths'])} azimuth sectors" * (len(geometry["azimuths"]) > 1)
        return f"{bins[0]} bins of {bins[1]} {own}, {classes} {own}{sectors}"
    if side := report["settings"].get("hold"):
        other = "receiver" if side == "sources" else "source"
        spacing = _by(geometry[f"{other}_spacing"])
        filled = f", {other}s every {spacing} {own}" if spacing else ""
        return f"{side.capitalize()} as recorded{filled}"
    if not report["grid"]:
        return f"{report['counts']['cells']:,} positions from a list"
    for letter, name in AXES.items():
        if axes := [a for a in report["grid"] if a["name"][0] == letter and a["count"] > 1]:
            is_tiled = letter == "h" and report["grid"][0]["name"] == "mx" and len(axes) == 2
            counts, steps = (_by([axis[key] for axis in axes]) for key in ("count", "step"))
            parts.append(
                f"{counts} {'offset-vector tiles' if is_tiled else name} at {steps} {unit}"
            )
    return ", ".join(parts) or "One trace"


def _by(values: list[float | None]) -> str:
    sizes = [abs(value) for value in values if value]
    return " × ".join(f"{size:,.0f}" if size >= 1000 else f"{size:.4g}" for size in sizes)


def _editing(report: Report) -> str:
    outliers, rejected = report["outliers"], report["counts"]["noisy"]
    done = "flagged" if report["settings"].get("flag_only") else "repaired"
    kinds = ", ".join(f"{count:,} {reason}" for reason, count in outliers["reasons"].items())
    parts = [f"{traces(outliers['traces'])} {done} ({kinds})"] * bool(outliers["traces"])
    if rejected > outliers["traces"]:  # not all of them lie at an output position
        parts.append(f"{traces(rejected)} rejected as noise, and not used")
    if any(report["settings"].get(name) for name in ("regularize", "at", "hold")):
        despiked = report["counts"].get("despiked", 0)
        parts += [f"{traces(despiked)} despiked for the solve"] * bool(despiked)
    return "; ".join(parts) or "No trace needed it"
