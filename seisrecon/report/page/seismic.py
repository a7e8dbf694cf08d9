"""Pictures of traces: sections, their f-k spectra, and a frequency slice."""

from collections.abc import Sequence
from itertools import pairwise

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisrecon.report.page import drawing
from seisrecon.report.page.displays import FrequencySlice
from seisrecon.report.page.sections import Panel, Section
from seisrecon.traces import Array, Sampling

FEWEST_COLUMNS = 36  # a panel has room for so many, so that a few traces stay narrow
MARKS = {"new": drawing.NEW, "repaired": drawing.REPAIRED, "flagged": drawing.REPAIRED}


def section_figure(section: Section, sampling: Sampling, pixels_across: int = 500) -> Figure:
    count, is_named = len(section.labels), len(section.runs) > 1 and any(section.runs.values())
    figure, row = drawing.row_of(len(section.panels), 4.7, top=0.35 + 0.15 * is_named)
    clip, margin = drawing.clip_of(section.panels[1].values), max(FEWEST_COLUMNS - count, 0) / 2
    late, early = sampling.delay + np.array([sampling.count - 0.5, -0.5]) * (sampling.dt or 1)
    band, starts = 0.018 * (late - early), [*(section.runs or [0]), count]
    fine = max(pixels_across // count, 1)
    for axes, panel in zip(row, section.panels, strict=True):
        extent = (-0.5, count - 0.5, late, early)
        picture = _shaded(_drawn(panel, count, fine).T, clip)
        axes.imshow(picture, aspect="auto", extent=extent, interpolation="hanning")
        axes.set(xlim=(-0.5 - margin, count - 0.5 + margin), ylim=(late, early))
        axes.set_title(panel.title, pad=6 + 11 * is_named)
        if not len(panel.values):
            axes.text(count / 2, (early + late) / 2, "Nothing was recorded here", ha="center")
        if len(starts) > 2:
            axes.vlines(np.array(starts[1:-1]) - 0.5, early, late, drawing.BLUE, lw=0.7)
        _ticks(axes, section, starts, is_named)
    if any(map(len, section.marks.values())):
        strip = np.ones((1, count, 3))
        for kind, columns in section.marks.items():
            strip[0, columns] = to_rgb(MARKS[kind])
        extent = (-0.5, count - 0.5, early, early - band)
        row[1].imshow(strip, aspect="auto", extent=extent, interpolation="nearest")
        for axes in row:
            axes.set(xlim=row[0].get_xlim(), ylim=(late, early - band))
    drawing.labelled(row, section.axis, "Time (s)" if sampling.dt else "Sample")
    return figure


def _ticks(axes: Axes, section: Section, starts: list[int], is_named: bool) -> None:
    lengths, labels = np.diff(starts), section.labels
    across = 18 // len(section.panels)  # the labels that fit under a panel
    each = max(across * int(lengths.max()) // max(starts[-1], FEWEST_COLUMNS), 1)
    steps = np.diff(labels)
    is_even = len(steps) > 0 and 0 < steps.max() <= 3 * steps.min()
    if len(starts) == 2 and is_even and each > 2:  # then round numbers will do
        locator = MaxNLocator(each, steps=[1, 2, 5, 10], integer=True)
        ticks = np.array(locator.tick_values(labels[0], labels[-1]), int)
        ticks = ticks[(ticks > labels[0]) & (ticks < labels[-1])]
        axes.set_xticks(np.interp(ticks, labels, np.arange(len(labels))), map(str, ticks))
        return
    places = np.array(starts[:-1])[:, None] + np.outer(lengths, (np.arange(each) + 0.5) / each)
    is_wide = lengths >= max(starts[-1], FEWEST_COLUMNS) / 16  # enough for a label
    is_wide[lengths.argmax()] = True
    columns = np.unique(places[is_wide].astype(int))
    axes.set_xticks(columns, map(str, labels[columns]))
    for first, length in np.c_[starts[:-1], lengths][is_wide & is_named]:
        text = section.runs[first]
        text = text if len(lengths) < 5 or not first else text.split()[-1]
        where = {"transform": axes.get_xaxis_transform(), "ha": "center", "size": 7}
        axes.text(first + length / 2 - 0.5, 1.012, text, **where)  # type: ignore[arg-type]


def _drawn(panel: Panel, count: int, fine: int, pixels_down: int = 900) -> Array:
    """`fine` rows for each column, and NaN where there is no trace."""
    values = panel.values[:, :: panel.values.shape[1] // (2 * pixels_down) + 1]
    if panel.places is None:
        return np.repeat(values, fine, axis=0)
    picture = np.full((count * fine, values.shape[1]), np.nan, np.float32)
    rows = np.rint(panel.places * fine).astype(int)[:, None] + np.arange(fine)
    picture[rows.clip(0, len(picture) - 1)] = values[:, None]
    return picture


def _shaded(values: Array, clip: float) -> Array:
    """Peaks are black."""
    greys = (127.5 - 127.5 * (np.nan_to_num(values) / clip).clip(-1, 1)).astype(np.uint8)
    empty = (255 * np.array(to_rgb(drawing.EMPTY))).astype(np.uint8)
    return np.where(np.isnan(values)[..., None], empty, greys[..., None])


def run_for_spectrum(
    sections: Sequence[Section], fewest: int = 16
) -> tuple[Section, int, int] | None:
    """Of the runs that are long and even enough for a spectrum, the one that shows most change."""
    found = []
    for section in sections:
        recorded = np.unique(np.rint(np.asarray(section.panels[0].places)))
        changed = np.concatenate(list(section.marks.values()))
        for first, last in pairwise([*section.runs, len(section.labels)]):
            counts = [np.count_nonzero((at >= first) & (at < last)) for at in (recorded, changed)]
            if section.step and last - first >= fewest and counts[0]:
                found.append((min(counts), (section, first, last)))
    return max(found, key=lambda each: each[0])[1] if found else None


def spectrum_figure(
    section: Section, run: slice, sampling: Sampling, unit: str, top: float, range_db: int = 45
) -> Figure:
    """The f-k spectra of the first two panels, up to a little over `top` hertz."""
    figure, row = drawing.row_of(2, 3.4, right=drawing.BAR)
    hertz = np.fft.rfftfreq(sampling.count, sampling.dt or 1)
    hertz, spectra = hertz[: max(4, np.searchsorted(hertz, 1.2 * top))], []
    for panel in section.panels[:2]:
        part = np.zeros((len(section.labels), sampling.count), np.float32)
        columns = np.arange(len(part)) if panel.places is None else np.rint(panel.places)
        part[columns.astype(int).clip(0, len(part) - 1)] = panel.values
        tapered = part[run] * np.hanning(len(part[run]) + 2)[1:-1, None] ** 0.5
        waves = np.fft.fft(np.fft.rfft(tapered)[:, : len(hertz)], max(128, len(tapered)), axis=0)
        spectra.append(np.abs(np.fft.fftshift(waves, 0)).T)
    extent = (-0.5 / section.step, 0.5 / section.step, hertz[-1], 0)
    for axes, panel, spectrum in zip(row, section.panels[:2], spectra, strict=True):
        decibels = 20 * np.log10(spectrum / (spectra[1].max() or 1) + 1e-9)
        image = axes.imshow(decibels, "magma", vmin=-range_db, vmax=0, aspect="auto", extent=extent)
        axes.set_title(panel.title)
    drawing.labelled(row, f"Wavenumber (1/{unit})", "Frequency (Hz)")
    drawing.colour_bar(image, "dB")
    return figure


def slice_figure(found: FrequencySlice) -> Figure:
    figure, row = drawing.row_of(3, 4.2, right=drawing.BAR)
    clip, colours = drawing.clip_of(found.after.real), mpl.colormaps["RdBu_r"]
    parts = {"Before": found.before, "After": found.after}
    parts["Difference (after − before)"] = found.after - found.before
    for axes, (title, values) in zip(row, parts.items(), strict=True):
        image = axes.imshow(values.real, colours, vmin=-clip, vmax=clip, aspect="auto")
        axes.set_title(title)
    drawing.labelled(row, *(f"Index of {names}" for names in found.axes))
    drawing.colour_bar(image, "Real part")
    return figure
