"""Results go to standard output; notes and warnings to standard error."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click

UNPRINTED = ("moved_metres", "pinned_by")  # of the geometry: the grid's row and a note have them
METHOD_NAMES = {"plain": "binning after moveout"}  # where the report's key is not the trade's word


def print_json(content: Mapping[str, Any]) -> None:
    click.echo(json.dumps(content, indent=1, allow_nan=False))


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    for label, text in rows:
        click.echo(f"{label + ':':<11} {printable(text)}")


def print_messages(label: str, messages: Iterable[str]) -> None:
    for message in messages:
        click.echo(f"{label}: {printable(message)}", err=True)


def printable(text: str) -> str:
    """File names and headers must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def print_report(
    report: Mapping[str, Any], *, verbose: bool, named: Callable[[str], str] = str
) -> None:
    """`named` gives the files in a line the names that the user knows."""
    from seisrecon.report.summary import chosen_ranges, summary_rows

    for component, own in report.get("components", {"": report}).items():
        rows = [("Component", component)] * bool(component) + summary_rows(own)
        if verbose:
            rows.append(("Chosen", "; ".join(f"{k} {v}" for k, v in chosen_ranges(own).items())))
        print_rows((label, named(text)) for label, text in [*rows, ("Verdict", own["verdict"])])
    print_messages("Warning", map(named, report["warnings"]))


def print_findings(found: Mapping[str, Any], *, quiet: bool) -> None:
    """What `inspect` or a dry run found."""
    from seisrecon.pipeline.execute.resources import size_text
    from seisrecon.report.summary import duration_text, grid_text

    rows = _file_rows(found) if "format" in found else []
    if found["band"]:
        rows.append(("Band", f"{found['band'][0]:.3g} to {found['band'][1]:.3g} Hz"))
    if grid := found["grid"]:
        rows.append(("Grid", f"{grid['kind']}, {grid_text(grid['axes'], found['geometry'])}"))
    layout = {k: v for k, v in found.get("geometry", {}).items() if k not in UNPRINTED}
    if "layout" in layout:
        rows.append(("Geometry", _pairs(layout)))
    if run := found["run"]:
        if grid and "fill" in grid:
            gap = max(grid["largest_gap"].values(), key=lambda gap: gap["length"])
            widest = (
                f"; the largest gap is {gap['cells']} along {gap['axis']}, {gap['length']:.4g} long"
            )
            fill = f"{grid['fill']:.1%} of {grid['cells']:,} cells"
            rows.append(("Fill", fill + widest * (gap["cells"] > 0)))
        rows.append(("Output", f"{run['traces']:,} traces, {run['new_traces']:,} of them new"))
        if found["fold"]:
            parts = [
                f"{when} {f['least']} to {f['most']}, median {f['median']:g}, "
                f"{f['empty_bins']:,} bins empty"
                for when, f in found["fold"].items()
            ]
            rows.append(("Fold", "; ".join(parts)))
        candidates = " or ".join(METHOD_NAMES.get(name, name) for name in run["rivals"])
        others = f", or {candidates} where better" if candidates else ""
        tasks = f"{_counted(run['tasks'], 'task')}, {run['workers']} at a time"
        rows.append(("Method", f"{found['method']} ({tasks}){others}"))
        sizes = (size_text(run[f"{part}_bytes"]) for part in ("memory", "disk", "output"))
        rows.append(("Needs", "about {} of memory, {} of work space, {} of output".format(*sizes)))
        cores = _counted(run["workers"], "core")
        rows.append(("Time", f"about {duration_text(run['seconds'])} on {cores}"))
    if found.get("problem"):
        rows.append(("Cannot run", found["problem"]))
    print_rows(rows)
    print_messages("Note", [] if quiet else found.get("notes", []))
    print_messages("Warning", found["warnings"])


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" + ("" if count == 1 else "s")


def _file_rows(found: Mapping[str, Any]) -> list[tuple[str, str]]:
    interval = f"at {found['dt']:g} s" if found["dt"] else "with no interval"
    time = f"{found['samples']:,} samples {interval}, from {found['delay']:g} s"
    counts = ", ".join(f"{count:,} {kind}" for kind, count in found["counts"].items())
    low, high = found["amplitude"]["min"], found["amplitude"]["max"]
    return [
        ("Format", _pairs(found["format"])),
        ("Traces", f"{found['traces']:,}: {counts}"),
        ("Samples", "one frequency slice" if found["is_slice"] else time),
        ("Amplitude", "none" if low is None else f"{low:.6g} to {high:.6g}"),
    ]


def _pairs(values: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, Mapping):
            return f"({_pairs(value)})"
        if isinstance(value, list | tuple):
            return " ".join(map(shown, value))
        if value is None or isinstance(value, bool):
            return {None: "none", True: "yes", False: "no"}[value]
        return f"{round(value, 6):.10g}" if isinstance(value, float) else str(value)

    return ", ".join(
        f"{k.replace('_', ' ')} {shown(v)}" for k, v in values.items() if v is not None
    )
