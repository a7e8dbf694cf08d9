"""A report's main facts as labelled lines, for the terminal and the QC page."""

from collections.abc import Mapping, Sequence
from typing import Any

SET_ASIDE = {
    "dead": "dead",
    "auxiliary": "auxiliary, set aside",
    "merged": "merged into a repeated position",
}
LEFT_OUT = {
    "beyond": "left out past the last station",
    "outside_outline": "left out by --outline",
    "under_min_snr": "left out by --min-snr",
}


def summary_rows(report: Mapping[str, Any]) -> list[tuple[str, str]]:
    counts, outliers, snr = report["counts"], report["outliers"], report["snr"]
    read = [f"{counts['live']:,} live traces"]
    read += [f"{counts[key]:,} {text}" for key, text in SET_ASIDE.items() if counts.get(key)]
    written = [traces(counts["new"], "new"), f"{counts['changed']:,} changed"]
    written += [f"{counts[key]:,} {text}" for key, text in LEFT_OUT.items() if counts.get(key)]
    rows = [("Input", ", ".join(read))]
    if report["grid"]:
        rows.append(("Grid", grid_text(report["grid"], report["geometry"])))
    else:
        layout = "as listed" if report["settings"]["at"] else report["geometry"]["layout"]
        rows.append(("Positions", f"{counts['cells']:,}, {layout}"))
    rows += [("Method", _method_text(report)), ("Norm", _norm_text(report["settings"]))]
    scores = {name: own["held_out"] for name, own in report["methods"].items()}
    compared = [f"{name} {score:.1f} dB" for name, score in scores.items() if score is not None]
    if compared:
        rows.append(("Hidden", ", ".join(compared)))
    found, despiked = _outliers_text(outliers, report["samples"]), counts.get("despiked", 0)
    unwritten = counts["noisy"] + despiked > outliers["traces"]
    if unwritten and any(report["settings"].get(name) for name in ("regularize", "at", "hold")):
        edits = [f"{traces(counts['noisy'])} kept out of the model"] * bool(counts["noisy"])
        edits += [f"{traces(despiked)} despiked for the solve"] * bool(despiked)
        found = f"{', '.join(edits)}; in the output, {found}"
    rows.append(("Outliers", found))
    rows.append(("Output", f"{report['output']}: {', '.join(written)}"))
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


def traces(count: int, kind: str = "") -> str:
    """
    >>> traces(1), traces(1200, "new")
    ('1 trace', '1,200 new traces')
    """
    return f"{count:,} {kind}".strip() + " trace" + "s" * (count != 1)


def duration_text(seconds: float) -> str:
    """
    >>> duration_text(7.3), duration_text(400), duration_text(90_000)
    ('7 s', '7 min', '25 h')
    """
    size, unit = (1, "s") if seconds < 100 else (60, "min") if seconds < 6000 else (3600, "h")
    return f"{max(round(seconds / size), 1):,} {unit}"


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


def _method_text(report: Mapping[str, Any]) -> str:
    settings, parts = report["settings"], []
    running = {name: own["share"] for name, own in report["methods"].items() if own["share"]}
    for name, share in running.items():
        digits = int(min(running.values()) < 0.01)
        text = f"{max(share, 0.001):.{digits}%} {name}" if len(running) > 1 else name
        own = [task["parameters"] for task in report["tasks"] if task["method"] == name]
        if ranks := sorted({chosen["rank"] for chosen in own if "rank" in chosen}):
            text += f" at rank {ranks[0]}" + f" to {ranks[-1]}" * (len(ranks) > 1)
        if name == "curvelet" and not settings["paper"] and settings["frame"] != "fourier":
            text += (
                f" (local plane waves, joined by the {settings['frame']} frame in the last sweeps)"
            )
        parts.append(text)
    band = f", {report['band'][0]:.3g} to {report['band'][1]:.3g} Hz" if report["band"] else ""
    return " + ".join(parts) + ", as in the paper" * settings["paper"] + band


def _norm_text(settings: Mapping[str, Any]) -> str:
    if settings["paper"] or (settings["sigma"] != "auto" and settings["sigma_per"] == "slice"):
        return f"{settings['norm']}, in the solve and in the changes to recorded traces"
    return (
        f"{settings['norm']}, only in the changes to recorded traces; --paper puts it in the solve"
    )


def _outliers_text(outliers: Mapping[str, Any], samples: int) -> str:
    if samples == 1 or not outliers["traces"]:
        return f"{outliers['traces']:,} entries" if outliers["traces"] else "none"
    kinds = ", ".join(f"{count:,} {reason}" for reason, count in outliers["reasons"].items())
    single = outliers["samples"] - outliers["whole_traces"] * samples
    return f"{traces(outliers['traces'])} ({kinds})" + f"; {single:,} single samples" * bool(single)
