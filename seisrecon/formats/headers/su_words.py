"""SU's own words, which lie where SEG-Y keeps CDP coordinates and line numbers."""

import math
from collections.abc import Sequence

import numpy as np

from seisrecon.formats.headers.recorded import RecordedHeaders
from seisrecon.formats.headers.words import COORDINATES, SU_NAMES, Word, looks_like_float
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.map_frame import FOOT
from seisrecon.traces import Array

TRACE_COUNT, SPACING, FIRST_POSITION = SU_NAMES["ntr"], SU_NAMES["d2"], SU_NAMES["f2"]


def states_trace_count(headers: Array, chosen: Sequence[Word]) -> bool:
    counts = TRACE_COUNT.get(headers)
    return bool(counts.all() and not np.ptp(counts)) and not any(map(TRACE_COUNT.overlaps, chosen))


def words_of_su(headers: Array, chosen: Sequence[Word]) -> list[Word]:
    """The words that hold SU's values in these headers, and would be misread in SEG-Y."""
    floats = {name: Word(word.byte) for name, word in SU_NAMES.items() if word.is_float}
    floats = {name: w for name, w in floats.items() if looks_like_float(w.get(headers)).all()}
    # A coordinate of nine digits has a float's bits too, but lies among the stations'.
    x = COORDINATES["midpoint_x"].get(headers)
    stations = np.array([COORDINATES[f"{n}_x"].get(headers) for n in ("source", "receiver")])
    is_near = (np.abs(stations - x) < 0.01 * np.abs(x)).any()
    if "d1" not in floats or np.ptp(x) or is_near:
        floats = {name: word for name, word in floats.items() if name not in ("d1", "f1")}
    found = [word for word in floats.values() if word.get(headers).any()]
    found += [TRACE_COUNT] * states_trace_count(headers, chosen)
    return [word for word in found if not any(map(word.overlaps, chosen))]


def plot_axis(recorded: RecordedHeaders, grid: Grid | None) -> dict[Word, float]:
    """New values for d2 and f2, if the output's traces lie otherwise than the input's."""
    if "inline" not in recorded.ignored or recorded.varies[SPACING.span].any():
        return {}
    if not (spacing := float(SPACING.get(recorded.sample).max(initial=0))):
        return {}
    if grid is None or recorded.cells is None:
        return {SPACING: 0, FIRST_POSITION: 0}
    axis = grid.axes[-1]
    runs = (recorded.cells[rows] for rows in recorded.runs())
    places = np.unique(np.concatenate([np.unique(run[run >= 0] % axis.count) for run in runs]))
    stride = int(np.diff(places).min(initial=axis.count))
    # It may be in metres, kilometres or feet; if it is none of them, it is not this axis's.
    for unit in (1, 1000, FOOT):
        if math.isclose(spacing * unit, stride * abs(axis.step), rel_tol=0.01):
            found = {SPACING: spacing / stride}
            if places[0] and not recorded.varies[FIRST_POSITION.span].any():
                start = FIRST_POSITION.get(recorded.sample)[0]
                found[FIRST_POSITION] = start - places[0] * found[SPACING]
            return found
    return {}
