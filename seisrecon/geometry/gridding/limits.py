"""Refuse absurd grids before they take memory."""

import math
from collections.abc import Sequence

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.planar import central, neighbour_distance, thin
from seisrecon.traces import Array

MOST_CELLS = 2**33
MOST_LISTED = 50_000_000  # targets on no grid, which take about 150 bytes each
MOST_ALONG_AXIS = 2**22
MOST_CELLS_PER_TRACE = 500  # an emptier grid comes of a wrong header or flag, not of a survey
WILD = 30  # times the distance from the centre within which most stations lie


def check_size(shape: Sequence[int], traces: int, advice: str, most: int = MOST_CELLS) -> None:
    cells = math.prod(shape)
    if cells > MOST_CELLS_PER_TRACE * traces:
        limit = f"under {100 / MOST_CELLS_PER_TRACE:g}% full"
    elif cells > most:
        limit = f"over the limit of {most:,} cells"
    elif max(shape) > MOST_ALONG_AXIS:
        limit = f"over the limit of {MOST_ALONG_AXIS:,} along one axis"
    else:
        return
    size = " x ".join(f"{count:,}" for count in shape)
    raise GeometryError(
        f"the grid would have {size} = {cells:.3g} cells for {traces:,} traces, which is "
        f"{limit}. {advice}"
    )


def check_strays(
    role: str, stations: Array, which: Array, others: Array, rows: Array, frame: MapFrame
) -> None:
    """Refuse stations that lie far outside the survey, and name the first trace that has one.

    Under four stations show no size of their own, and are judged by the `others` of the survey.
    """
    some = thin(stations if len(stations) >= 4 else others, 20_000)
    if len(some) < 4:
        return
    middle = central(some, 1)[0]
    core, most = np.quantile(np.abs(some - middle), [0.25, 0.7], method="higher")
    if len(stations) < 4:
        middle = stations[np.bincount(which).argmax()]
    distance = np.abs(stations - middle)
    # The second test catches a survey that is split in two, as by a wrong scalar in many shots.
    wild = distance > min(max(WILD * most, 1e3), max(10 * WILD * core, 1e5))
    if not wild.any():
        return
    traces = np.flatnonzero(wild[which])
    station = which[traces[0]]
    x, y = frame.from_plane(stations[[station]])[0].round(6) + 0.0
    positions = distance.max() / (neighbour_distance(some) or 1.0)
    cause = "a blank header" if abs(x) + abs(y) < 1e-3 else "a wrong coordinate or scalar (byte 71)"
    raise GeometryError(
        f"trace {rows[traces[0]] + 1} has its {role} at ({x:.10g}, {y:.10g}), "
        f"{distance[station] / 1000:,.1f} km from the rest; {len(traces):,} of {len(which):,} "
        f"traces lie that far out. A grid that reached them would be about {positions:,.0f} "
        f"positions long and nearly empty. The likely cause is {cause}. Correct those headers, "
        "mark the traces dead, or place traces by header words with --bin-by."
    )
