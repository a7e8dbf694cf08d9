"""Refuse absurd grids before they take memory."""

import math
from collections.abc import Sequence

from seisrecon.errors import GeometryError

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
