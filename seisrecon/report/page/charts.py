"""Maps, or stacking charts, of the new traces and their SNR, a time slice, and the repairs."""

from collections.abc import Mapping

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from seisrecon.report.page import drawing
from seisrecon.report.page.atlas import GAP, HEIGHT, Atlas
from seisrecon.report.page.exhibits import Footprint, TimeSlice, panel_titles
from seisrecon.report.page.raster import Raster
from seisrecon.traces import Array

FAINT, NO_TRACE = "#dde1e6", "#a9adb3"


def chart_and_snr(atlas: Atlas) -> Figure:
    """Which traces are new, and their estimated SNR if each has one."""
    found, chart = atlas.coverage, atlas.coverage.chart
    new, old = found.after.places[found.is_new], found.before.places
    is_mixed = found.is_line or found.decibels is None or not found.is_new.all()
    count, gap = is_mixed + (found.decibels is not None), GAP if found.is_line else 1.2
    figure, row = drawing.row_of(count, atlas.height, gap=gap, right=drawing.BAR)
    if found.is_line:
        recorded = chart.fold(old, found.before.weight)
        whole = np.maximum(chart.fold(found.after.places, found.after.weight), recorded)
        colours = LinearSegmentedColormap.from_list("", [drawing.NEW, drawing.OURS])
        share = recorded / np.where(whole > 0, whole, np.nan)
        atlas.paint(row[0], chart, share, cmap=colours, vmin=0, vmax=1)
        row[0].set_title("Recorded traces (blue) and new ones (amber)")
    elif is_mixed:
        share = chart.mean(found.after.places, 100.0 * found.is_new)
        image = atlas.paint(row[0], chart, share, cmap="YlOrBr", vmin=0, vmax=100)
        drawing.colour_bar(image, "%")
        row[0].set_title("New traces, as a share of the output")
    if found.decibels is not None:
        known = np.isfinite(found.decibels)
        atlas.cover(row[-1], chart, old, FAINT)
        if not known.all():
            atlas.cover(row[-1], chart, new, drawing.INK)
        errors = chart.mean(new[known], 10 ** (-found.decibels[known] / 10.0))
        decibels = -10 * np.log10(np.maximum(errors, 1e-10))
        top = max(20, np.percentile(found.decibels[known], 99) if known.any() else 0)
        image = atlas.paint(row[-1], chart, decibels, cmap="RdYlGn", vmin=0, vmax=top)
        row[-1].set_title("Estimated SNR of the new traces")
        drawing.colour_bar(image, "dB")
    atlas.label(row)
    return figure


def time_slices(atlas: Atlas, found: TimeSlice, *, denoise: bool) -> Figure:
    pictures = found.before, found.after, found.before - found.after
    parts = dict(zip(panel_titles(denoise=denoise), pictures, strict=False))
    figure, row = drawing.row_of(len(parts), HEIGHT - 0.6 * denoise, gap=GAP)
    clip, colours = drawing.clip_of(found.after, 98), mpl.colormaps["RdBu_r"]
    for axes, (title, values) in zip(row, parts.items(), strict=True):
        atlas.paint(axes, found.raster, values, cmap=colours, vmin=-clip, vmax=clip)
        axes.set(title=title, facecolor=NO_TRACE)
        if atlas.coverage.is_line:  # leave out the offsets that the stretch mute took
            edges = np.linspace(*found.raster.extent[2:], len(values) + 1)
            live = np.flatnonzero(np.isfinite(found.after).any(axis=1))
            axes.set_ylim(edges[live[0]], edges[live[-1] + 1])
    atlas.label(row)
    return figure


def repairs(atlas: Atlas) -> Figure:
    """An area's are shown at their sources and at their receivers, where faults have causes."""
    found = atlas.coverage
    ends: Mapping[str, float] = {"At their sources": -0.5, "At their receivers": 0.5}
    if found.is_line or not found.before.offsets.any():
        ends = {"": 0.0}
    figure, row = drawing.row_of(len(ends), atlas.height, gap=GAP, right=1.9)

    def at(side: Footprint, end: float) -> Array:
        return side.places + end * side.offsets

    cell = found.chart.cell if len(ends) == 1 else tuple(np.repeat(1.5 * max(found.chart.cell), 2))
    raster = Raster(np.concatenate([at(found.before, end) for end in ends.values()]), cell)
    for axes, (title, end) in zip(row, ends.items(), strict=True):
        places, repaired = at(found.before, end), at(found.repairs, end)
        atlas.cover(axes, raster, places, FAINT)
        size = float(np.clip(4000 / len(repaired), 3, 18))
        for reason in np.unique(found.reasons):
            points = atlas.world.transform(repaired[found.reasons == reason, None].view(float))
            axes.scatter(points[:, 0], points[:, 1], size, label=reason, lw=0)
        axes.set_title(title)
    row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    atlas.label(row)
    return figure
