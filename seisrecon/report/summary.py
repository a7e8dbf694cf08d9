"""A report's main facts as labelled lines, for the terminal and the QC page."""

from collections.abc import Mapping, Sequence
from typing import Any

SET_ASIDE = {
    "dead": "dead",
    "auxiliary": "auxiliary, set aside",
    "merged": "merged into a repeated position",
}


def summary_rows(report: Mapping[str, Any]) -> list[tuple[str, str]]:
    counts, outliers, snr = report["counts"], report["outliers"], report["snr"]
    read = [f"{counts['live']:,} live traces"]
    read += [f"{counts[key]:,} {text}" for key, text in SET_ASIDE.items() if counts.get(key)]
    band = f", {report['band'][0]:.3g} to {report['band'][1]:.3g} Hz" if report["band"] else ""
    rows = [
        ("Input", ", ".join(read)),
        ("Grid", grid_text(report["grid"], report["geometry"])),
        ("Method", f"{report['method']}, {report['settings']['norm']}{band}"),
        ("Outliers", _outliers_text(outliers, report["samples"])),
        (
            "Output",
            f"{report['output']}: {counts['new']:,} new traces, {counts['changed']:,} changed",
        ),
    ]
    if "all" in snr:
        parts = [f"{snr[p]:.1f} dB on {p} traces" for p in ("missing", "all") if snr[p] is not None]
        rows.append(("True SNR", ", ".join(parts) or "the truth has no live trace on this grid"))
    return rows


def grid_text(axes: Sequence[Mapping[str, Any]], geometry: Mapping[str, Any]) -> str:
    text = " x ".join(
        f"{a['count']} {a['name']} at {a['step']:.4g}" for a in axes if a["count"] > 1
    )
    moved = geometry.get("moved_metres", {})
    if moved.get("largest", 0) >= 0.05:
        text += f"; traces moved {moved['rms']:.2g} m rms, {moved['largest']:.2g} m at most"
    return text or "one trace"


def chosen_ranges(report: Mapping[str, Any]) -> dict[str, str]:
    """Each tuned parameter's values over the tasks."""
    ranges = {}
    for name in dict.fromkeys(name for task in report["tasks"] for name in task["parameters"]):
        values = {
            task["parameters"][name] for task in report["tasks"] if name in task["parameters"]
        }
        if any(isinstance(value, str) for value in values):
            ranges[name] = ", ".join(sorted(map(str, values)))
        else:
            ranges[name] = " to ".join(
                dict.fromkeys(f"{v:.3g}" for v in (min(values), max(values)))
            )
    return ranges


def _outliers_text(outliers: Mapping[str, Any], samples: int) -> str:
    whole, partly = outliers["whole_traces"], outliers["traces"] - outliers["whole_traces"]
    parts = [f"{whole:,} {'entries' if samples == 1 else 'whole traces'}"] if whole else []
    if partly:
        parts.append(f"{outliers['samples'] - whole * samples:,} samples in {partly:,} traces")
    return " and ".join(parts) or "none"
