"""The distinct stations of a survey, once none is found to be blank or far from the rest."""

from collections.abc import Sequence

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding.limits import WILD
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.planar import central, distinct, thin
from seisrecon.traces import Array

FEWEST_STATIONS = 4  # fewer do not show the size of a survey
BLANK_WIDTHS = 3  # a station at (0, 0) is blank if the others are this many survey widths away


def checked_stations(
    traces: Selection, roles: Sequence[str], frame: MapFrame
) -> list[tuple[Array, Array]]:
    """For each role, the distinct stations in the plane, and which of them each trace has.

    Every use of coordinates starts here, whether or not a grid is fitted to them.
    """
    found = [distinct(frame.to_plane(traces.coordinates(role))) for role in roles]
    for role, (stations, which), (others, _) in zip(roles, found, found[::-1], strict=True):
        is_stray = _are_wild(stations, which, others)[which]
        is_stray |= _are_blank(traces, role, roles) & traces.is_live
        if is_stray.any():
            first = int(is_stray.argmax())
            x, y = traces.coordinates(role)[first].round(6) + 0.0
            rest = stations[which[~is_stray]] if not is_stray.all() else others
            apart = np.abs(rest - stations[which[first]]).min()
            cause = "a wrong coordinate or scalar (byte 71)" if x or y else "a blank header"
            raise GeometryError(
                f"trace {traces.rows[first] + 1} has its {role} at ({x:.10g}, {y:.10g}), "
                f"{apart:,.0f} m from the rest; {is_stray.sum():,} of {len(which):,} "
                f"traces are like it. The likely cause is {cause}. Correct those headers, mark "
                "the traces dead, or place traces by header words with --bin-by."
            )
    return found


def _are_wild(stations: Array, which: Array, others: Array) -> Array:
    """Which stations lie far outside the survey. A few are judged by the size of the `others`."""
    some = thin(stations if len(stations) >= FEWEST_STATIONS else others, 20_000)
    if len(some) < FEWEST_STATIONS:
        return np.zeros(len(stations), bool)
    middle = central(some, 1)[0]
    core, most = np.quantile(np.abs(some - middle), [0.25, 0.7], method="higher")
    if len(stations) < FEWEST_STATIONS:
        middle = stations[np.bincount(which).argmax()]
    # The second bound catches a survey that is split in two, as by a wrong scalar in many shots.
    reach = min(max(WILD * most, 1e3), max(10 * WILD * core, 1e5))
    return np.asarray(np.abs(stations - middle) > reach)


def _are_blank(traces: Selection, role: str, roles: Sequence[str]) -> Array:
    """Which traces have this point at (0, 0), where local coordinates leave that near the rest."""
    x, y = traces.coordinates(role).T
    is_zero = (x == 0) & (y == 0)
    if not 0 < is_zero.sum() < len(is_zero) / 2:
        return np.zeros(len(is_zero), bool)
    rest = np.concatenate([thin(traces.coordinates(each)[~is_zero], 20_000) for each in roles])
    # On a line along X, zero may be a far shot. It is seldom a station if both X and Y leap to it.
    nearest, width = np.abs(rest).min(axis=0), np.hypot(*np.ptp(rest, axis=0))
    if nearest.all() and np.hypot(*nearest) > BLANK_WIDTHS * width:
        return is_zero
    if len(roles) < 2 or traces.table.units == "degrees":
        return np.zeros(len(is_zero), bool)
    offsets = np.abs(traces.word("offset"))
    lengths = np.hypot(*(traces.coordinates(roles[0]) - traces.coordinates(roles[1])).T)
    agrees = np.abs(lengths - offsets) <= 1 + 0.1 * offsets
    is_denied = agrees[~is_zero].mean() > 0.9 and np.mean((~agrees & (offsets > 0))[is_zero]) > 0.5
    return np.asarray(is_zero & is_denied)
