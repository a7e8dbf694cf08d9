"""Maps of fold, new traces, repairs and station terms; on a line, stacking charts."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from seisrecon.geometry.gridding.orientation import line_angle
from seisrecon.report.page import drawing
from seisrecon.report.page.coverage import Coverage, TracePositions
from seisrecon.report.page.raster import Raster
from seisrecon.report.page.sections import compared
from seisrecon.report.page.stacks import TimeSlice
from seisrecon.traces import Array

FAINT, NO_TRACE = "#dde1e6", "#a9adb3"
HEIGHT, GAP = 4.4, 0.5  # inches; the gap has room for long coordinates


class BaseMap:
    """An area is drawn in the input's own coordinates, and a line as a stacking chart."""

    def __init__(self, coverage: Coverage, unit: str) -> None:
        self.coverage, self.unit, frame = coverage, unit, coverage.frame
        self.sides = {"Before": coverage.before, "After": coverage.after}
        self.is_flat = coverage.is_line and not coverage.after.offsets.any()  # a stacked line
        self.world, self.height = Affine2D(), 1.5 if self.is_flat else HEIGHT
        self.names = f"{coverage.chart_axis} along the line ({unit})", f"Offset ({unit})"
        if not coverage.is_line and frame is None:
            self.names = f"Along the grid ({unit})", f"Across the grid ({unit})"
        elif not coverage.is_line and frame is not None:
            self.world.rotate_deg(frame.angle)
            self.names = "East (m)", "North (m)"
            if frame.units != "degrees":
                self.world.scale(1 / frame.unit).translate(*frame.origin)
                unit = "ft" if frame.units == "feet" else unit
                self.names = f"X ({unit})", f"Y ({unit})"

    def paint(self, axes: Axes, raster: Raster, picture: Array, **style: Any) -> Any:
        image = axes.imshow(
            picture,
            origin="lower",
            extent=raster.extent,
            aspect="auto",
            interpolation="nearest",
            **style,
        )
        image.set_transform(self.world + axes.transData)
        left, right, bottom, top = raster.extent
        corners = self.world.transform([(x, y) for x in (left, right) for y in (bottom, top)])
        middle, half = corners.mean(axis=0), np.ptp(corners, axis=0) / 2
        if not self.coverage.is_line:  # true to scale
            half = 1.02 * np.array(axes.bbox.size) * (half / axes.bbox.size).max()
        axes.set(
            xlim=middle[0] + half[0] * np.array([-1, 1]),
            ylim=middle[1] + half[1] * np.array([-1, 1]),
        )
        return image

    def cover(self, axes: Axes, raster: Raster, places: Array, colour: str) -> None:
        self.paint(
            axes, raster, raster.mean(places, 0 * places.real), cmap=ListedColormap([colour])
        )

    def label(self, row: list[Axes]) -> None:
        drawing.labelled(row, *self.names)
        if self.is_flat:
            row[0].set(yticks=[], ylabel="")
        elif not self.coverage.is_line:
            row[0].tick_params("y", labelrotation=90)
            for label in row[0].get_yticklabels():
                label.set_verticalalignment("center")


def fold_maps(base: BaseMap, section: Array | None) -> Figure:
    """`section` has the ends of a line to draw."""
    figure, row = drawing.row_of(2, HEIGHT, gap=GAP, right=drawing.BAR)
    bins, folds = base.coverage.bins, base.coverage.folds
    top = max(np.percentile(fold[fold > 0], 99.5) for fold in folds if fold.any())
    for axes, title, fold in zip(row, base.sides, folds, strict=True):
        is_hole = (fold == 0) & (folds[1] > 0) & base.coverage.is_fold_exact
        if is_hole.any():
            red = ListedColormap([drawing.REPAIRED])
            base.paint(axes, bins, np.where(is_hole, 1, np.nan), cmap=red)
        image = base.paint(
            axes, bins, np.where(fold > 0, fold, np.nan), vmin=0, vmax=top, cmap="viridis"
        )
        axes.set_title(title)
    if section is not None:
        dashes: dict[str, Any] = {"color": "white", "gapcolor": "black", "lw": 1}
        on_map = base.world + row[1].transData
        row[1].plot(section.real, section.imag, "--", transform=on_map, **dashes)
    base.label(row)
    drawing.colour_bar(image, "Fold", whole=top > 2)
    return figure


def fold_curves(base: BaseMap) -> Figure:
    figure, (folds, offsets) = drawing.row_of(2, 2.9, gap=0.8)
    bins = base.coverage.bins
    edges = np.linspace(*bins.extent[:2], bins.shape[1] + 1)
    _steps(folds, edges, [fold.sum(axis=0) for fold in base.coverage.folds])
    folds.set(title="Fold", xlabel=f"CMP along the line ({base.unit})", ylabel="Traces in a bin")
    _offsets(base, offsets)
    return figure


def offsets_and_azimuths(base: BaseMap, rings: int = 8, sectors: int = 24) -> Figure:
    figure, (offsets,) = drawing.row_of(1, 3.3, right=6.6)
    _offsets(base, offsets)
    longest = max(np.abs(side.offsets).max() for side in base.sides.values())
    edges = (
        (np.arange(sectors + 1) - 0.5) * 2 * np.pi / sectors,
        np.linspace(0, longest, rings + 1),
    )
    roses, frame = [], base.coverage.frame
    for side in base.sides.values():
        azimuths = np.pi / 2 - np.angle(side.offsets) - np.radians(frame.angle if frame else 0)
        azimuths = (azimuths - edges[0][0]) % (2 * np.pi) + edges[0][0]
        roses.append(side.weight * np.histogram2d(azimuths, np.abs(side.offsets), edges)[0].T)
    for place, (title, rose) in enumerate(zip(base.sides, roses, strict=True)):
        axes: Any = drawing.add_axes(figure, (4.85 + 2.7 * place, 0.4, 2.3, 2.3), polar=True)
        axes.grid(False)
        image = axes.pcolormesh(
            *edges, np.ma.masked_equal(rose, 0), norm=PowerNorm(0.5, 0, np.max(roses))
        )
        axes.set(theta_zero_location="N", theta_direction=-1, yticks=[])
        axes.set_xticks([0, np.pi], ["N", "S"])
        axes.tick_params(pad=-2)
        axes.set_title(title, pad=22)
    drawing.colour_bar(image, "Traces", whole=True)
    return figure


def _offsets(base: BaseMap, axes: Axes, most_bars: int = 40) -> None:
    lengths = [np.abs(side.offsets) for side in base.sides.values()]
    step = base.coverage.chart.cell[1] * (1 if base.coverage.is_line else 2)
    longest = max(map(np.max, lengths))
    step *= np.ceil((longest or 1) / step / most_bars)
    edges = np.arange(-0.499 * step, longest + step, step)
    pairs = zip(lengths, base.sides.values(), strict=True)
    _steps(axes, edges, [np.histogram(own, edges)[0] * side.weight for own, side in pairs])
    axes.set(title="Offsets", xlabel=f"Offset ({base.unit})", ylabel="Traces")


def _steps(axes: Axes, edges: Array, counts: list[Array]) -> None:
    axes.stairs(counts[0], edges, fill=True, color=drawing.BLUE, alpha=0.75, label="before")
    axes.stairs(counts[1], edges, color=drawing.NEW, lw=1.6, label="after")
    axes.set_ylim(0, 1.2 * (np.max(counts) or 1))
    axes.legend(ncols=2, loc="upper right")


def chart_and_snr(base: BaseMap) -> Figure:
    """Which traces are new, and their estimated SNR if each has one."""
    found, chart = base.coverage, base.coverage.chart
    new, old = found.after.places[found.is_new], found.before.places
    is_mixed = found.is_line or found.decibels is None or not found.is_new.all()
    count, gap = is_mixed + (found.decibels is not None), GAP if found.is_line else 1.2
    figure, row = drawing.row_of(count, base.height, gap=gap, right=drawing.BAR)
    if found.is_line:
        recorded = chart.fold(old, found.before.weight)
        whole = np.maximum(chart.fold(found.after.places, found.after.weight), recorded)
        colours = LinearSegmentedColormap.from_list("", [drawing.NEW, drawing.BLUE])
        fraction = recorded / np.where(whole > 0, whole, np.nan)
        base.paint(row[0], chart, fraction, cmap=colours, vmin=0, vmax=1)
        row[0].set_title("Recorded traces (blue) and new ones (amber)")
    elif is_mixed:
        fraction = chart.mean(found.after.places, 100.0 * found.is_new)
        image = base.paint(row[0], chart, fraction, cmap="YlOrBr", vmin=0, vmax=100)
        drawing.colour_bar(image, "%")
        row[0].set_title("New traces, as a percentage of the output")
    if found.decibels is not None:
        known = np.isfinite(found.decibels)
        base.cover(row[-1], chart, old, FAINT)
        if not known.all():
            base.cover(row[-1], chart, new, drawing.INK)
        errors = chart.mean(new[known], 10 ** (-found.decibels[known] / 10.0))
        decibels = -10 * np.log10(np.maximum(errors, 1e-10))
        top = max(20, np.percentile(found.decibels[known], 99) if known.any() else 0)
        image = base.paint(row[-1], chart, decibels, cmap="RdYlGn", vmin=0, vmax=top)
        row[-1].set_title("Estimated SNR of the new traces")
        drawing.colour_bar(image, "dB")
    base.label(row)
    return figure


def time_slices(base: BaseMap, found: TimeSlice, *, denoise: bool) -> Figure:
    parts = compared(found.before, found.after, denoise=denoise)
    figure, row = drawing.row_of(len(parts), HEIGHT - 0.6, gap=GAP)
    clip, colours = drawing.clip_of(found.after, 98), mpl.colormaps["RdBu_r"]
    for axes, (title, values) in zip(row, parts.items(), strict=True):
        base.paint(axes, found.raster, values, cmap=colours, vmin=-clip, vmax=clip)
        axes.set(title=title, facecolor=NO_TRACE)
        if base.coverage.is_line:  # leave out the offsets that the stretch mute took
            edges = np.linspace(*found.raster.extent[2:], len(values) + 1)
            live = np.flatnonzero(np.isfinite(found.after).any(axis=1))
            axes.set_ylim(edges[live[0]], edges[live[-1] + 1])
    base.label(row)
    return figure


def repairs(base: BaseMap) -> Figure:
    """An area's are shown at their sources and at their receivers, where faults have causes."""
    found = base.coverage
    ends: Mapping[str, float] = {"At their sources": -0.5, "At their receivers": 0.5}
    if found.is_line or not found.before.offsets.any():
        ends = {"": 0.0}
    figure, row = drawing.row_of(len(ends), base.height, gap=GAP, right=1.9)

    def at(side: TracePositions, end: float) -> Array:
        return side.places + end * side.offsets

    cell = found.chart.cell if len(ends) == 1 else tuple(np.repeat(1.5 * max(found.chart.cell), 2))
    raster = Raster(np.concatenate([at(found.before, end) for end in ends.values()]), cell)
    for axes, (title, end) in zip(row, ends.items(), strict=True):
        places, repaired = at(found.before, end), at(found.repairs, end)
        base.cover(axes, raster, places, FAINT)
        size = float(np.clip(4000 / len(repaired), 3, 18))
        for reason in np.unique(found.reasons):
            points = base.world.transform(repaired[found.reasons == reason, None].view(float))
            axes.scatter(points[:, 0], points[:, 1], size, label=reason, lw=0)
        axes.set_title(title)
    row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    base.label(row)
    return figure


def station_terms(stations: Mapping[str, Array], values: Array, label: str, unit: str) -> Figure:
    """One term at the sources and at the receivers: on a map, or against distance along a line."""
    places = stations["x"] + 1j * stations["y"]
    along = (places - places.mean()) * np.exp(-1j * np.radians(line_angle(places)))
    is_line = np.ptp(along.imag) <= 0.1 * np.ptp(along.real)
    kinds, top = np.unique(stations["station"])[::-1], np.percentile(np.abs(values), 99) or 1
    figure, row = drawing.row_of(len(kinds), 2.4 if is_line else HEIGHT, gap=0.9, right=drawing.BAR)
    for axes, kind in zip(row, kinds, strict=True):
        own = stations["station"] == kind
        axes.set_title(f"{kind.capitalize()}s")
        if is_line:
            axes.axhline(0, color=drawing.GREY, lw=0.5)
            axes.plot(along.real[own] - along.real.min(), values[own], ".", color=drawing.BLUE)
            axes.set(xlabel=f"Along the line ({unit})", ylabel=label)
            continue
        size = float(np.clip(12_000 / np.count_nonzero(own), 2, 60))
        dots = axes.scatter(
            places.real[own], places.imag[own], size, values[own], cmap="coolwarm", lw=0
        )
        dots.set_clim(-top, top)
        axes.update_datalim(np.column_stack([places.real, places.imag]))
        axes.set_aspect("equal", "datalim")
        axes.set(xlabel=f"X ({unit})", ylabel=f"Y ({unit})")
        axes.tick_params("y", labelrotation=90)
    if not is_line:
        drawing.colour_bar(dots, label)
    return figure
