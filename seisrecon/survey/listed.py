"""Output positions that are given one by one, and the checks that they belong to this survey."""

import numpy as np
from scipy.spatial import KDTree

from seisrecon.errors import InputError
from seisrecon.formats.positions import read_positions
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.planar import thin
from seisrecon.geometry.points import in_plane, offsets_of
from seisrecon.settings.model import Settings
from seisrecon.survey.index import Listed
from seisrecon.traces import Array, Positions

SAMPLED = 20_000  # recorded traces that show where the survey lies


def as_listed(positions: Positions, frame: MapFrame) -> Listed:
    source, receiver = _ends(positions)
    return Listed(source, receiver, in_plane(frame, source, receiver), words=dict(positions.words))


def listed_positions(
    settings: Settings, frame: MapFrame, recorded: Array
) -> tuple[Listed, list[str]]:
    """What --at gives, and notes. `recorded` are the coordinates of traces, in the plane."""
    given, name = read_positions(settings.at, settings, frame.units), settings.at[0]
    source, receiver = _ends(given.positions)
    notes, recorded = list(given.notes), thin(recorded, SAMPLED)
    ends = source, receiver
    if not offsets_of(recorded).any():  # a stack has only midpoints
        assert given.positions.midpoint is not None
        ends = (given.positions.midpoint,) * 2
    elif not given.has_offsets:
        notes.append(f"{name} gives no offsets, so its traces are at zero offset; add hx and hy.")
    coordinates = in_plane(frame, *ends)
    swapped = in_plane(frame, ends[0][:, ::-1], ends[1][:, ::-1])
    if problem := _far_away(coordinates, swapped, recorded):
        x, y = frame.printable(np.array([complex(*np.median(recorded[:, 2:], axis=0))]))
        raise InputError(
            f"{name}: {problem}. Give positions in the input's coordinates, with their scalar "
            f"applied, in which the survey is near X {x:.10g}, Y {y:.10g}."
        )
    words = dict(given.positions.words)
    return Listed(source, receiver, coordinates, given.headers, words, given.stations), notes


def _ends(positions: Positions) -> tuple[Array, Array]:
    assert positions.source is not None and positions.receiver is not None
    return positions.source, positions.receiver


def _far_away(wanted: Array, swapped: Array, recorded: Array) -> str | None:
    stations = recorded.reshape(-1, 2)
    tree, size = KDTree(stations), float(np.hypot(*np.ptp(stations, axis=0)))

    def distances(positions: Array) -> Array:
        ends = np.nan_to_num(positions.reshape(-1, 2), nan=1e18)
        # Only those outside the survey's box need a search.
        far = np.abs(ends - ends.clip(stations.min(axis=0), stations.max(axis=0))).any(axis=1)
        found = np.zeros(len(ends))
        found[far] = tree.query(ends[far])[0]
        return np.asarray(found.reshape(-1, 2).max(axis=1))

    apart = distances(wanted)
    if np.median(apart) > size / 4 > 10 * np.median(distances(swapped)):
        return "its positions lie far from the recorded traces, and X and Y seem to be swapped"
    if (is_far := apart > size).any():
        return (
            f"position {is_far.argmax() + 1:,} lies {apart[is_far][0]:,.0f} m from the recorded "
            f"traces, further than the survey is wide; {is_far.sum():,} of {len(apart):,} do"
        )
    return None
