"""Fold, offsets and azimuths, before and after."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure

from seisrecon.report.page import drawing
from seisrecon.report.page.atlas import GAP, HEIGHT, Atlas
from seisrecon.traces import Array

SECTORS, RINGS, OFFSET_BARS = 24, 8, 40


def fold_maps(atlas: Atlas, section: Array | None) -> Figure:
    """`section` has the ends of a line to draw."""
    figure, row = drawing.row_of(2, HEIGHT, gap=GAP, right=drawing.BAR)
    bins, folds = atlas.coverage.bins, atlas.coverage.folds
    top = max(np.percentile(fold[fold > 0], 99.5) for fold in folds if fold.any())
    for axes, title, fold in zip(row, atlas.sides, folds, strict=True):
        is_hole = (fold == 0) & (folds[1] > 0) & atlas.coverage.is_fold_exact
        if is_hole.any():
            red = ListedColormap([drawing.REPAIRED])
            atlas.paint(axes, bins, np.where(is_hole, 1, np.nan), cmap=red)
        image = atlas.paint(
            axes, bins, np.where(fold > 0, fold, np.nan), vmin=0, vmax=top, cmap="viridis"
        )
        axes.set_title(title)
    if section is not None:
        dashes: dict[str, Any] = {"color": "white", "gapcolor": "black", "lw": 1}
        on_map = atlas.world + row[1].transData
        row[1].plot(section.real, section.imag, "--", transform=on_map, **dashes)
    atlas.label(row)
    drawing.colour_bar(image, "Fold", whole=top > 2)
    return figure


def fold_curves(atlas: Atlas) -> Figure:
    figure, (folds, offsets) = drawing.row_of(2, 2.9, gap=0.8)
    bins = atlas.coverage.bins
    edges = np.linspace(*bins.extent[:2], bins.shape[1] + 1)
    _steps(folds, edges, [fold.sum(axis=0) for fold in atlas.coverage.folds])
    folds.set(title="Fold", xlabel=f"CMP along the line ({atlas.unit})", ylabel="Traces in a bin")
    _offsets(atlas, offsets)
    return figure


def offsets_and_azimuths(atlas: Atlas) -> Figure:
    figure, (offsets,) = drawing.row_of(1, 3.3, right=6.6)
    _offsets(atlas, offsets)
    longest = max(np.abs(side.offsets).max() for side in atlas.sides.values())
    edges = (
        (np.arange(SECTORS + 1) - 0.5) * 2 * np.pi / SECTORS,
        np.linspace(0, longest, RINGS + 1),
    )
    roses, frame = [], atlas.coverage.frame
    for side in atlas.sides.values():
        azimuths = np.pi / 2 - np.angle(side.offsets) - np.radians(frame.angle if frame else 0)
        azimuths = (azimuths - edges[0][0]) % (2 * np.pi) + edges[0][0]
        roses.append(side.weight * np.histogram2d(azimuths, np.abs(side.offsets), edges)[0].T)
    for place, (title, rose) in enumerate(zip(atlas.sides, roses, strict=True)):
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


def _offsets(atlas: Atlas, axes: Axes) -> None:
    lengths = [np.abs(side.offsets) for side in atlas.sides.values()]
    step = atlas.coverage.chart.cell[1] * (1 if atlas.coverage.is_line else 2)
    longest = max(map(np.max, lengths))
    step *= np.ceil((longest or 1) / step / OFFSET_BARS)
    edges = np.arange(-0.499 * step, longest + step, step)
    pairs = zip(lengths, atlas.sides.values(), strict=True)
    _steps(axes, edges, [np.histogram(own, edges)[0] * side.weight for own, side in pairs])
    axes.set(title="Offsets", xlabel=f"Offset ({atlas.unit})", ylabel="Traces")


def _steps(axes: Axes, edges: Array, counts: list[Array]) -> None:
    axes.stairs(counts[0], edges, fill=True, color=drawing.OURS, alpha=0.75, label="before")
    axes.stairs(counts[1], edges, color=drawing.NEW, lw=1.6, label="after")
    axes.set_ylim(0, 1.2 * (np.max(counts) or 1))
    axes.legend(ncols=2, loc="upper right")
