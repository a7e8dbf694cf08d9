"""Traces that share a position: repeats may be merged, but components and depths may not."""

from collections.abc import Sequence

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.traces import Array

DEPTHS = {"gelev": "receiver elevation (byte 41)", "sdepth": "source depth (byte 49)"}
_LEVELS_APART = 2.0  # metres or feet; a second survey of one station differs by less
_MOST_COMPONENTS = 6


def check_repeats(live: Selection, columns: Sequence[Array] = ()) -> list[str]:
    """Refuse to merge traces that the headers show to differ, and note the other repeats.

    A position is the values of these columns; by default, of the source and the receiver.
    """
    place = _keys(*(columns or [*live.coordinates("source").T, *live.coordinates("receiver").T]))
    repeats = _repeat_counts(place)
    if repeats.max() == 1:
        return [] if columns else _well_notes(live)
    # Where offsets differ, it is the coordinates that are too coarse.
    exact = _keys(place, live.word("offset"))
    _check_depths(live, exact)
    record, channel = live.word("record"), live.word("channel")
    _check_components(live, _keys(exact, record))
    stuck = _repeat_counts(_keys(place, record)) > _repeat_counts(_keys(place, record, channel))
    if stuck.any():
        return [
            f"{stuck.sum():,} traces share a position with other channels of their record "
            f"({_first_group(live, place, stuck)}), and are merged as one station. The cause may "
            "be a stuck GPS, rounded coordinates or several components. Correct those headers, "
            "or place traces with --bin-by record,channel."
        ]
    return [
        f"{np.sum(repeats > 1):,} traces share a position with another "
        f"({_first_group(live, place, repeats > 1)}), and are merged as repeats. If they are "
        "components or vintages, or a GPS was stuck, split the file or correct the headers."
    ]


def merge_notes(traces: Selection, cells: Array) -> list[str]:
    """Tell of live traces at different positions that fall in one of the grid's `cells`."""
    rows = np.flatnonzero(traces.is_live & (cells >= 0))
    rows = rows[_repeat_counts(cells[rows]) > 1]
    rows = rows[np.argsort(cells[rows], kind="stable")]
    if not len(rows):
        return []
    frame, shared, notes = traces.frame("receiver"), np.diff(cells[rows]) == 0, []
    for role in ("source", "receiver"):
        apart = np.abs(np.diff(frame.to_plane(traces.coordinates(role)[rows]))) * shared
        if apart.max() > 0:
            pair = np.sort(traces.rows[rows[apart.argmax() + np.arange(2)]]) + 1
            notes.append(
                f"{np.count_nonzero(apart):,} traces are merged with another in one cell, though "
                f"their {role}s stand up to {apart.max():.3g} m apart, as in traces {pair[0]} and "
                f"{pair[1]}. A finer --{role}-spacing keeps them apart; --regularize and --at use "
                "each at its own position."
            )
    return notes


def _depths(live: Selection, word: str) -> Array:
    scalar = live.word("scalel").astype(np.float64)
    return live.word(word) * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def _check_depths(live: Selection, place: Array) -> None:
    for word in filter(live.varies, DEPTHS):
        depths = _depths(live, word)
        order = np.lexsort((depths, place))
        deeper = (np.diff(place[order]) == 0) & (np.diff(depths[order]) > _LEVELS_APART)
        if deeper.mean() > 0.25:  # more than the odd shot that was fired again in another hole
            first, second = np.sort(live.rows[order[deeper.argmax() + np.arange(2)]]) + 1
            along = "sx" if np.argmax(np.ptp(live.coordinates("source"), axis=0)) == 0 else "sy"
            raise GeometryError(
                f"traces with the same X and Y differ in {DEPTHS[word]}, as traces {first} and "
                f"{second} do. They are the depths of a VSP or of stacked arrays, which must not "
                f"be merged. Give one depth at a time, or for one well use --bin-by {along},{word}."
            )


def _check_components(live: Selection, station: Array) -> None:
    repeats = _repeat_counts(station)
    typical = int(np.median(repeats))
    own_channels = _repeat_counts(_keys(station, live.word("channel"))) == 1
    # With no record numbers, a channel word that only counts on would make repeats look so.
    if live.has("record") and 1 < typical <= _MOST_COMPONENTS and own_channels.mean() > 0.9:
        raise GeometryError(
            f"{typical} channels of one record share each position "
            f"({_first_group(live, station, repeats > 1)}). They look like components, which must "
            "not be merged: give them trace codes (byte 29) and choose one with --component, or "
            "split the file. If the coordinates are only rounded, use --bin-by record,channel."
        )


def _well_notes(live: Selection) -> list[str]:
    if not (live.varies("gelev") and live.varies("receiver")) or live.table.units == "degrees":
        return []
    height = np.ptp(_depths(live, "gelev"))
    width = np.ptp(live.coordinates("receiver"), axis=0).max()
    if height < max(width, 10 * _LEVELS_APART):
        return []
    return [
        f"The receivers span {height:,.0f} in elevation but only {width:,.0f} on the map, as in a "
        "deviated VSP. Depth was not used; --bin-by gelev, or sx,gelev, places traces by it."
    ]


def _keys(*columns: Array) -> Array:
    """A 64-bit hash of each row, which sorts far quicker than the rows would."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys ^= column if column.dtype == np.uint64 else (column + 0.0).view(np.uint64)
        for _ in range(2):
            keys ^= keys >> np.uint64(32)
            keys *= np.uint64(0x9E3779B97F4A7C15)
        keys += np.uint64(1)
    return keys


def _repeat_counts(keys: Array) -> Array:
    """How many rows have each row's key."""
    if np.diff(np.sort(keys)).all():  # the usual case, and many times quicker
        return np.ones(len(keys), np.int8)
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[which]


def _first_group(live: Selection, keys: Array, among: Array) -> str:
    numbers = live.rows[keys == keys[among.argmax()]][:4] + 1
    return f"first, traces {', '.join(map(str, numbers))}"
