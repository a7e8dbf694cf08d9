"""The axes that maps and charts are painted on."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.transforms import Affine2D

from seisrecon.report.page import drawing
from seisrecon.report.page.exhibits import Coverage
from seisrecon.report.page.raster import Raster
from seisrecon.traces import Array

HEIGHT, GAP = 4.4, 0.5  # inches; the gap has room for long coordinates


class Atlas:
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
