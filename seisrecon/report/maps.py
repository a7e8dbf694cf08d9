"""Maps of sources, receivers and what became of each trace."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from seisrecon.report.exhibits import AXIS_NAMES, MOST_STATIONS, NEW, RECORDED, REPAIRED, Exhibits
from seisrecon.traces import Array, Positions

COLOURS = {NEW: "#f0b429", RECORDED: "#3b6ea5", REPAIRED: "#c1121f"}
LABELS = {NEW: "new", RECORDED: "recorded", REPAIRED: "repaired"}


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


def coverage_map(exhibits: Exhibits) -> Figure:
    grid = exhibits.grid
    name = AXIS_NAMES[grid.names[0][0]]
    places = {k: getattr(p, name) for k, p in exhibits.stations.items()}
    has_plan = grid.kind in ("shots", "binned") and all(p is not None for p in places.values())
    figure = Figure(figsize=(11, 1.8 if grid.ensembles == 1 else 4.4), layout="constrained")
    *plan, chart = figure.subplots(1, 1 + has_plan, squeeze=False)[0]
    for axes in plan:
        size = float(np.clip(6000 / grid.ensembles, 2, 40))
        for kind, points in places.items():
            label = "recorded, with repairs" if kind == REPAIRED else LABELS[kind]
            edge, face = COLOURS[kind], COLOURS[min(kind, RECORDED)]
            axes.scatter(*points.T, size, facecolors=face, edgecolors=edge, label=label)
        axes.set_title(f"{name.capitalize()}s")
        _finish(axes)
    extent = (0.5, grid.channels + 0.5, grid.ensembles + 0.5, 0.5)
    colours = ListedColormap(list(COLOURS.values()))
    chart.imshow(
        exhibits.status,
        colours,
        vmin=0,
        vmax=2,
        aspect="auto",
        extent=extent,
        interpolation="nearest",
    )
    rows, columns = (
        ("Inline", "Crossline") if grid.kind == "stack" else (name.capitalize(), "Channel")
    )
    chart.set(title="Traces", xlabel=f"{columns} index", ylabel=f"{rows} index")
    if grid.ensembles == 1:
        chart.set(yticks=[], ylabel="")
    patches = [Patch(color=COLOURS[kind], label=label) for kind, label in LABELS.items()]
    chart.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _is_spread(points: Array | None) -> bool:
    return points is not None and len(points) > 0 and bool(np.ptp(points, axis=0).any())


def _finish(axes: Any) -> None:
    axes.set(xlabel="X", ylabel="Y")
    axes.set_aspect("equal", "datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    if axes.collections:
        axes.legend(
            fontsize="small",
            loc="upper center",
            bbox_to_anchor=(0.5, -0.14),
            ncols=4,
            frameon=False,
        )
