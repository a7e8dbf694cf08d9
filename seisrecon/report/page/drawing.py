"""What the page's figures share. Their margins are fixed: a layout engine would double the cost."""

import base64
import io
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisrecon.traces import Array

WIDTH = 11.0  # inches
LEFT, BOTTOM, TOP, BAR = 0.85, 0.5, 0.35, 0.95  # the margins, and the room for a colour bar
INK, BLUE, GREY, GREEN = "#1d2733", "#2f6db0", "#8a8f98", "#2a9d5c"
NEW, REPAIRED = "#f0a000", "#d0202f"
EMPTY = "#fbf3e0"  # where a seismic picture has no trace
STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "legend.frameon": False,
    "text.color": INK,
    "text.parse_math": False,
}


def styled() -> Any:
    """A context in which the user's own matplotlib settings have no say."""
    return mpl.rc_context({**mpl.rcParamsDefault, **STYLE, "backend": "agg"})


def row_of(
    count: int, height: float, *, gap: float = 0.12, right: float = 0.15, top: float = TOP
) -> tuple[Figure, list[Axes]]:
    """Axes side by side. Lengths are inches."""
    figure, width = Figure(figsize=(WIDTH, height)), (WIDTH - LEFT - right + gap) / count
    boxes = [(LEFT + i * width, BOTTOM, width - gap, height - BOTTOM - top) for i in range(count)]
    return figure, [add_axes(figure, box) for box in boxes]


def add_axes(figure: Figure, box: tuple[float, ...], **options: Any) -> Axes:
    axes = figure.add_axes(tuple(np.divide(box, np.tile(figure.get_size_inches(), 2))), **options)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return axes


def labelled(row: list[Axes], across: str, down: str) -> None:
    """For axes that share their scales."""
    for axes in row:
        axes.set_xlabel(across)
    for axes in row[1:]:
        axes.set_yticks([])
    row[0].set_ylabel(down)


def colour_bar(image: Any, label: str, *, whole: bool = False) -> None:
    """To the right of the image's axes."""
    figure = image.axes.figure
    box = image.axes.get_position().transformed(figure.transFigure - figure.dpi_scale_trans)
    axes = add_axes(figure, (box.x1 + 0.12, box.y0, 0.14, box.height))
    figure.colorbar(image, cax=axes, label=label, ticks=MaxNLocator(5, integer=whole))


def clip_of(values: Array, percentile: float = 99) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.percentile(sizes[:: len(sizes) // 50_000 + 1], percentile)) if len(sizes) else 1


def encoded(figure: Figure, *, as_jpeg: bool) -> str:
    """As a data URL. Seismic pictures are several times smaller as JPEG."""
    content, kind = io.BytesIO(), "jpeg" if as_jpeg else "png"
    options = {"quality": 85, "subsampling": 0} if as_jpeg else {"compress_level": 3}
    figure.savefig(content, format=kind, dpi=110, pil_kwargs=options)
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"
