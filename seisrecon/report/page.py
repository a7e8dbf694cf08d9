"""The QC report: one HTML page that needs no other file. All text passes through `escape`."""

import base64
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from seisrecon.report import figures
from seisrecon.report.exhibits import Exhibits
from seisrecon.report.maps import coverage_map
from seisrecon.report.summary import chosen_ranges, summary_rows

MOST_ROWS = 200
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733; max-width: 1100px; margin: 2em auto;
       padding: 0 1em; }
h1 { font-size: 1.5em; overflow-wrap: anywhere; } h3 { font-size: 1em; margin-bottom: 0.2em; }
h2 { font-size: 1.2em; border-bottom: 1px solid #d5dbe3; margin-top: 1.8em; }
.verdict, .warning { padding: 0.7em 1em; border-left: 5px solid #3b6ea5; background: #eef3f9; }
.verdict { font-size: 1.15em; } .warning { border-color: #c1121f; background: #fdf0f0; }
img { max-width: 100%; } table { border-collapse: collapse; } summary { cursor: pointer; }
th, td { text-align: left; vertical-align: top; padding: 0.15em 1.2em 0.15em 0; }
td { overflow-wrap: anywhere; } pre, details { overflow-x: auto; } pre { font-size: 0.85em; }
"""


def render_page(report: Mapping[str, Any], exhibits: Exhibits | None, text_header: str) -> str:
    title = escape(f"Reconstruction of {Path(report['input'][0]).name}")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{STYLE}</style></head><body><h1>{title}</h1>\n"
        + "\n".join([*_opening(report), *_details(report, text_header)])
        + "\n</body></html>\n"
    )


def _opening(report: Mapping[str, Any]) -> Iterator[str]:
    yield f'<p class="verdict">{escape(report["verdict"])}</p>'
    yield from (f'<p class="warning">{escape(warning)}</p>' for warning in report["warnings"])
    yield _table(summary_rows(report))
    yield from (f"<p>{escape(note)}</p>" for note in report["notes"])


def _pictures(report: Mapping[str, Any], exhibits: Exhibits) -> Iterator[str]:
    sampling, snr = exhibits.sampling, report["snr"]
    unit = "m" if report["geometry"].get("units") in ("metres", "feet", "degrees") else "grid units"
    yield "<h2>Coverage</h2>" + _image(coverage_map(exhibits), "Recorded, new and repaired traces")
    if exhibits.sections:
        yield "<h2>Gathers</h2>"
        for section in exhibits.sections:
            figure = figures.gather_figure(section, sampling, unit)
            yield f"<h3>{escape(section.title)}</h3>" + _image(figure, section.title)
        yield "<h2>f-k spectra</h2>"
        for section in exhibits.sections:
            figure = figures.spectrum_figure(section, sampling, unit, report["band"][1])
            yield f"<h3>{escape(section.title)}</h3>" + _image(figure, "f-k spectra")
    if min(exhibits.slice_cells.shape) > 1:
        at = (
            f" at {exhibits.peak_bin / (sampling.count * sampling.dt):.3g} Hz"
            if sampling.dt
            else ""
        )
        yield f"<h2>Frequency slice{at}</h2>" + _image(figures.slice_figure(exhibits), "A slice")
    if snr["blind"] is not None or "all" in snr:
        yield "<h2>SNR of the new traces</h2>"
        yield _image(figures.snr_figure(snr, report["band"], unit), "SNR by frequency and offset")
        yield (
            "<p>The blind estimate comes from recorded traces that were hidden and then predicted. "
            "Random noise in them cannot be predicted, and counts as error.</p>"
        )
    figure = figures.solver_figure(exhibits, report["tasks"])
    yield "<h2>Solver</h2>" + _image(figure, "Singular values and convergence")


def _details(report: Mapping[str, Any], text_header: str) -> Iterator[str]:
    if repaired := report["outliers"]["list"][:MOST_ROWS]:
        shown = f"{len(repaired):,} of {report['outliers']['traces']:,}"
        table = _table((list(row.values()) for row in repaired), list(repaired[0]))
        yield f"<h2>Repaired traces</h2><details><summary>Show {shown}</summary>{table}</details>"
    yield "<h2>Settings and versions</h2><h3>Chosen on held-out data</h3>"
    yield _table(chosen_ranges(report).items())
    given = {name: value for name, value in report["settings"].items() if value is not None}
    timings = {name: f"{seconds:.1f} s" for name, seconds in report["timings"].items()}
    for heading, rows in (("Settings", given), ("Time", timings), ("Versions", report["versions"])):
        yield f"<h3>{heading}</h3><p>{escape('; '.join(f'{k}: {v}' for k, v in rows.items()))}</p>"
    if text_header.strip():
        lines = text_header.splitlines()
        text = "\n".join(line[i : i + 80] for line in lines for i in range(0, len(line), 80))
        yield f"<details><summary>Text header</summary><pre>{escape(text)}</pre></details>"


def _table(rows: Iterable[Sequence[Any]], heading: Sequence[str] = ()) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in heading)
    body = ["".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in (head, *body) if row) + "</table>"


def _image(figure: Figure, description: str) -> str:
    content = io.BytesIO()
    if layout := figure.get_layout_engine():  # savefig would draw everything twice for this
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(content, format="png", dpi=100)
    encoded = base64.b64encode(content.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'
