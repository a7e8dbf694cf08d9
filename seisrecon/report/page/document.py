"""The QC page: one file that needs no other, with what a client asks first at the top."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.report.page import curves, drawing, maps, seismic, wording
from seisrecon.report.page.displays import Displays
from seisrecon.report.page.markup import chapter, element, folded, picture, table, whole_page
from seisrecon.report.page.sections import Section
from seisrecon.report.summary import chosen_ranges, summary_rows

Report = Mapping[str, Any]

SNR = (
    "SNR is the ratio of signal to error, measured by hiding recorded traces and predicting them. "
    "At 20 dB the error has a tenth of the signal's amplitude, and at 6 dB half."
)
# Each station term's column, its title, and the label of its scale.
TERMS = {
    "delay_ms": ("Residual statics", "Delay (ms)"),
    "gain_db": ("Amplitude", "Gain (dB)"),
    "phase_degrees": ("Phase", "Phase (degrees)"),
    "tilt_db_per_octave": ("Spectral tilt", "Tilt (dB per octave)"),
}
GAIN = (
    "All traces on this page have one gain, by time and offset, that was learnt from the recorded "
    "ones, and the panels of a picture share a scale. Cream means no trace."
)


def render_page(report: Report, displays: Displays, text_header: str) -> str:
    denoise, base = report["command"] == "denoise", maps.BaseMap(displays.coverage, displays.unit)
    lines = "Gathers" if displays.coverage.after.offsets.any() else "Sections"
    with drawing.styled():
        chapters = {
            "Coverage": () if denoise else _coverage(displays, base),
            "Frequency slice" if displays.sampling.is_slice else lines: _gathers(displays),
            "Stack": _stack(displays, base, denoise=denoise),
            "Trace editing": _repairs(report, displays, base),
            "Matching of the surveys": _matching(report),
            "Surface-consistent terms": _stations(report, displays),
            "Quality of the prediction": _validation(report, displays),
            "Spectra and solver": _technical(report, displays),
            "Settings and versions": _settings(report, text_header),
        }
        parts = [*_opening(report, displays.unit), *(chapter(*each) for each in chapters.items())]
    name = Path(report["input"][0]).name
    return whole_page(f"{'Denoising' if denoise else 'Reconstruction'} of {name}", parts)


def _opening(report: Report, unit: str) -> Iterator[str]:
    yield element("p", wording.without_options(report["verdict"]), "verdict")
    for warning in filter(None, map(wording.without_options, report["warnings"])):
        yield element("p", warning, "warning")
    yield table(wording.opening_rows(report, unit))
    if report["snr"]["blind"] is not None:
        yield element("p", SNR, "note")


def _coverage(displays: Displays, base: maps.BaseMap) -> Iterator[str]:
    found, is_prestack = displays.coverage, displays.coverage.after.offsets.any()
    sizes = " × ".join(f"{size:.3g}" for size in found.bins.cell[: 2 - found.is_line])
    caption = f"Midpoint bins of {sizes} {displays.unit}."
    if not found.is_fold_exact:
        caption += " Counts are estimated from a random sample of the traces."
    if not found.is_line:
        caption += " Bins that were empty and now have traces are red." * found.is_fold_exact
        ends = displays.stacks.ends if displays.stacks and is_prestack else None
        caption += " The stack below follows the dashed line." * (ends is not None)
        yield picture(maps.fold_maps(base, ends), "Fold", caption)
        if is_prestack:
            caption = "Azimuths are from source to receiver, and offset grows from the centre."
            yield picture(maps.offsets_and_azimuths(base), "Offsets and azimuths", caption)
    elif is_prestack and np.ptp(found.after.places.real) > found.chart.cell[0] / 2:
        yield picture(maps.fold_curves(base), "Fold and offsets", caption)
    if found.decibels is not None or 0 < found.is_new.mean() < 1:
        caption = "This job has no estimate for each trace."
        if found.decibels is not None:
            caption = "The estimate comes from the test on hidden traces. Grey has no new trace."
            if np.isnan(found.decibels).any():
                caption += " Black is unknown, as nothing like that gap could be hidden."
        caption += " Drawn from a random sample of the traces." * (found.after.weight > 1)
        title = "Stacking chart" if found.is_line and is_prestack else "New traces"
        yield picture(maps.chart_and_snr(base), title, caption)


def _section(section: Section, displays: Displays, title: str = "") -> str:
    colours = {"new": "amber", "repaired": "red", "flagged": "red"}
    marks = [f"{kind} traces in {colours[kind]}" for kind, at in section.marks.items() if len(at)]
    caption = section.caption + f" The strip on top marks {' and '.join(marks)}." * bool(marks)
    title = ": ".join(filter(None, (title, section.title)))
    figure = seismic.section_figure(section, displays.sampling)
    return picture(figure, title, caption, as_jpeg=True)


def _stack(displays: Displays, base: maps.BaseMap, *, denoise: bool) -> Iterator[str]:
    if not (stacks := displays.stacks):
        return
    if gather := stacks.cmp_gather():
        yield _section(gather, displays, "CMP gather after moveout")
    if section := stacks.section():
        yield _section(section, displays, "Stack section")
    if found := stacks.time_slice():
        when = f"{found.seconds:.3f} s" if displays.sampling.dt else f"sample {found.seconds:.0f}"
        caption = "At the time where the stack varies most from place to place."
        if displays.coverage.is_line:
            caption = "Each trace's value after moveout, at the time where the stack varies most."
        caption += " Grey has no trace."
        if not found.is_whole:
            caption += " Only a part of the survey is shown."
        figure = maps.time_slices(base, found, denoise=denoise)
        yield picture(figure, f"Time slice at {when}", caption, as_jpeg=True)


def _gathers(displays: Displays) -> Iterator[str]:
    if displays.gathers:
        yield element("p", GAIN, "note")
    yield from (_section(section, displays) for section in displays.gathers)
    if displays.frequency_slice:
        figure = seismic.slice_figure(displays.frequency_slice)
        yield picture(figure, "Before and after", "Of a large slice, a corner.", as_jpeg=True)


def _repairs(
    report: Report, displays: Displays, base: maps.BaseMap, most_rows: int = 200
) -> Iterator[str]:
    outliers = report["outliers"]
    done = "flagged" if report["settings"].get("flag_only") else "repaired"
    if outliers["traces"]:
        reasons = [(reason, f"{count:,}") for reason, count in outliers["reasons"].items()]
        yield table(reasons, ("Reason", f"Traces {done}"))
    if displays.edited:
        yield _section(displays.edited, displays)
    if not displays.is_one_gather and (shown := len(base.coverage.reasons)):
        caption = f"A sample of {shown:,}." * (shown < len(displays.run.edits.traces))
        yield picture(maps.repairs(base), "Where the edited traces lie", caption)
    if listed := outliers["list"][:most_rows]:
        rows = table((list(row.values()) for row in listed), list(listed[0]))
        yield folded(f"List {len(listed):,} of {outliers['traces']:,}", rows)


def _matching(report: Report) -> Iterator[str]:
    if report.get("match"):
        first = Path(report["input"][0]).name
        yield element("p", f"Each later survey was compared with {first} where the two overlap.")
        yield table(map(wording.match_row, report["match"]), wording.MATCH_HEADING)


def _stations(report: Report, displays: Displays) -> Iterator[str]:
    if not (stations := displays.run.stations):
        return
    yield element("p", wording.stations_text(report["stations"]))
    units = displays.run.bins.frame.units
    unit = {"feet": "ft", "degrees": units}.get(units, displays.unit)
    for name, (title, label) in TERMS.items():
        if np.ptp(stations[name]):
            yield picture(maps.station_terms(stations, stations[name], label, unit), title)


def _validation(report: Report, displays: Displays) -> Iterator[str]:
    snr, methods = report["snr"], report["methods"]
    if any(own["held_out"] is not None for own in methods.values()):
        yield element(
            "p",
            "Recorded traces were hidden in the shape of the gaps, and predicted from the rest. "
            "Random noise in them cannot be predicted, and counts as error.",
        )
        rows = [
            (
                wording.method_name(name),
                wording.decibels_text(own["held_out"]),
                f"{own['share']:.0%}",
            )
            for name, own in methods.items()
        ]
        yield table(rows, ("Method", "SNR on the same hidden traces", "Weight in the result"))
    kinds = {"Surrounded by data": snr["surrounded"], "Extrapolated": snr["extrapolated"]}
    if snr["blind"] is not None and report["counts"]["new"]:
        rows = [
            (kind, f"{v['traces']:,}", wording.decibels_text(v["snr"]))
            for kind, v in kinds.items()
            if v["traces"]
        ]
        yield table(rows, ("New traces", "Count", "Estimated SNR"))
    if report["counts"]["new"] and (estimates := wording.estimate_rows(snr)):
        yield table(
            estimates, ("Estimated SNR of the new traces", "This result", "Binning after moveout")
        )
    if displays.hidden:
        yield _section(displays.hidden, displays, "Hidden and predicted")
    yield picture(
        curves.snr_figure(snr, report["band"], displays.unit), "SNR by frequency and offset"
    )


def _technical(report: Report, displays: Displays) -> Iterator[str]:
    if found := seismic.run_for_spectrum(displays.gathers):
        (section, first, last), top = found, report["band"][1]
        figure = seismic.spectrum_figure(
            section, slice(first, last), displays.sampling, displays.unit, top
        )
        caption = section.title
        if len(section.runs) > 1:
            caption += f": {section.runs[first] or 'one gather'}"
        yield picture(figure, "f-k spectra", caption + ".", as_jpeg=True)
    yield picture(curves.solver_figure(displays, report["tasks"]), "Solver")


def _settings(report: Report, text_header: str) -> Iterator[str]:
    yield folded(
        "Summary of the run", table([*summary_rows(report), ("Verdict", report["verdict"])])
    )
    if messages := [*report["warnings"], *report["notes"]]:
        listed = "".join(element("p", message, "note") for message in messages)
        yield folded(f"Warnings and notes ({len(messages)})", listed)
    given = {name: value for name, value in report["settings"].items() if value not in (None, [])}
    timings = {name: f"{seconds:.1f} s" for name, seconds in report["timings"].items()}
    groups = {"Chosen on hidden traces": chosen_ranges(report), "Settings": given}
    for heading, rows in (groups | {"Time": timings, "Versions": report["versions"]}).items():
        if rows:
            yield folded(heading, table(rows.items()))
    if text_header.strip():
        lines = text_header.splitlines()
        text = "\n".join(line[i : i + 80] for line in lines for i in range(0, len(line), 80))
        yield folded("Text header", element("pre", text))
