"""The map of sources and receivers that `inspect` draws."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seisrecon.traces import Array, Positions

MOST_STATIONS = 40_000


def station_map(recorded: Positions | None, planned: Positions | None) -> Figure:
    figure = Figure(figsize=(9, 8), layout="constrained")
    axes = figure.subplots()
    styles = {"receiver": ("v", "#3b6ea5", 14), "source": ("*", "#c1121f", 70)}
    if recorded and not (_is_spread(recorded.source) or _is_spread(recorded.receiver)):
        styles = {"midpoint": ("o", "#3b6ea5", 14)}
    for name, (marker, colour, size) in styles.items():
        for positions, label, face in ((planned, "grid", "none"), (recorded, "recorded", colour)):
            if positions and (points := getattr(positions, name)) is not None:
                points = np.unique(points.round(6), axis=0)
                points = points[:: len(points) // MOST_STATIONS + 1]
                style: dict[str, Any] = {"marker": marker, "facecolors": face, "edgecolors": colour}
                axes.scatter(
                    points[:, 0], points[:, 1], size, label=f"{name}s, {label}", lw=0.4, **style
                )
    _finish(axes)
    return figure


def _is_spread(points: Array | None) -> bool:
    return points is not None and len(points) > 0 and bool(np.ptp(points, axis=0).any())


def _finish(axes: Any) -> None:
    axes.set(xlabel="X", ylabel="Y")
    axes.set_aspect("equal", "datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    if axes.collections:
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14)}
        axes.legend(fontsize="small", ncols=4, frameon=False, **below)
