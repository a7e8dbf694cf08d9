"""Work out from the headers what kind of data a file holds."""

import math
from typing import Literal

import numpy as np

from seisrecon.geometry.gridding.repeats import DEPTHS
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.planar import as_points, distinct, used
from seisrecon.traces import Array

Kind = Literal["shots", "receivers only", "common receiver", "common midpoint", "common offset"]
# Where cubes kept their line numbers before bytes 189 and 193: 9 and 21, 17 and 13, 5 and 21.
OLD_LINE_WORDS = (("record", "cdp"), ("ep", "channel"), ("tracr", "cdp"))


def coordinate_kind(traces: Selection) -> Kind | None:
    """What source and receiver coordinates show; None if they cannot place the traces."""
    sources_vary, receivers_vary = traces.varies("source"), traces.varies("receiver")
    source, receiver = traces.coordinates("source"), traces.coordinates("receiver")
    if not (sources_vary or receivers_vary) or np.array_equal(source, receiver):
        return None
    numbered = any(traces.varies(name) for name in ("inline", "crossline", "midpoint"))
    stacked = not traces.varies("offset") and (numbered or bool(_old_line_words(traces)))
    if not traces.has("receiver"):
        # Zero can be a position. It is one if the sources are about it, each with one trace.
        stacked |= traces.varies("cdp") and not traces.varies("offset")
        alone = _mostly_distinct(traces, "source")
        return "common receiver" if alone and _near_zero(source) and not stacked else None
    if not traces.has("source"):
        if stacked or (traces.varies("record") and not _mostly_distinct(traces, "receiver")):
            return None
        return "shots" if _near_zero(receiver) else "receivers only"
    if not sources_vary:
        return "shots"
    if not receivers_vary:
        return "common receiver"
    if _is_stack(traces):
        return None
    middle, offset = _extent(source + receiver) / 2, _extent(receiver - source)
    if min(middle, offset) < 0.1 * max(middle, offset) and _mostly_distinct(traces, "source"):
        return "common midpoint" if middle < offset else "common offset"
    return "shots"


def placing_words(traces: Selection) -> tuple[str, ...] | None:
    """The first set of words that tells the traces apart; () for file order.

    None means that the traces are best placed by their CDP coordinates.
    """
    one_record = traces.has("record") and not traces.varies("record")
    shot = one_record and traces.varies("offset")
    lines = tuple(name for name in ("inline", "crossline") if traces.varies(name))
    if len(lines) == 2 and not shot and tells_apart(traces, lines, 0.05):
        return lines
    if stack_role(traces) and not traces.varies("offset"):
        return None
    if traces.varies("offset") and not shot and _is_stack(traces):
        return None if stack_role(traces) else ("cdp",) if traces.varies("cdp") else lines[:1]
    if names := _well_word(traces) or _old_line_words(traces):
        return names
    sets: list[tuple[str, ...]] = []
    if _groups(traces, "record"):
        sets += [("record", "offset"), ("record", "channel")]
    if len(lines) == 2:
        sets.append((*lines, "offset"))
    sets += [(name, "offset") for name in ("cdp", *lines) if _groups(traces, name)]
    sections = [("cdp",), *((name,) for name in lines)]
    gathers = [("offset",), ("channel",)]
    sets += gathers + sections if one_record or traces.varies("offset") else sections + gathers
    sets.append(("record",))
    for names in sets:
        # A split spread's offsets may lack their sign, and still be of use.
        fraction = 0.4 if names[-1] == "offset" and traces.varies("channel") else 0.6
        if all(map(traces.varies, names)) and tells_apart(traces, names, 0, fraction):
            return names
    return ("record", "order") if _groups(traces, "record") else ()


def midpoints_are_numbers(traces: Selection) -> bool:
    """Whether bytes 181 and 185 repeat the line numbers, while other words hold the coordinates."""
    if not (traces.varies("midpoint") and traces.table.resolution):
        return False
    stored = np.sort(np.rint(traces.coordinates("midpoint")[:1000] / traces.table.resolution))
    return any(map(traces.varies, ("source", "receiver"))) and any(
        np.array_equal(stored, np.sort(np.c_[traces.word(a)[:1000], traces.word(b)[:1000]]))
        for a, b in (("inline", "crossline"), *OLD_LINE_WORDS)
    )


def stack_role(traces: Selection) -> str | None:
    """The coordinates that give each trace a position of its own."""
    roles = ("midpoint",) if traces.varies("offset") else ("midpoint", "source", "receiver")
    return next((r for r in roles if traces.varies(r) and _mostly_distinct(traces, r)), None)


def tells_apart(
    traces: Selection, names: tuple[str, ...], fill: float, fraction: float = 0.6
) -> bool:
    """Whether most traces differ in these words, and use `fill` of their combinations."""
    key, counts = np.zeros(len(traces), np.int64), []
    for name in names:
        values, which = np.unique(traces.word(name), return_inverse=True)
        key = key * len(values) + which
        counts.append(len(values))
    different = len(used(key))
    on_a_diagonal = len(names) == 2 and fill > 0 and different < 1.2 * max(counts)
    filled = different >= fill * math.prod(counts) and not on_a_diagonal
    return different >= fraction * len(traces) and filled


def _is_stack(traces: Selection) -> bool:
    """Stacking often leaves the source, receiver and offset of one trace of each gather."""
    if traces.varies("offset") and not _may_be_left_by_stacking(traces):
        return False
    sets = (("inline", "crossline"), ("cdp",))
    return any(all(map(traces.varies, s)) and tells_apart(traces, s, 0, 0.95) for s in sets)


def _may_be_left_by_stacking(traces: Selection) -> bool:
    """Single-fold data also has one trace to a CDP, but it has whole shots and no stack count."""
    if not (traces.varies("source") and traces.varies("receiver")):
        return False
    source, receiver = (traces.coordinates(role) for role in ("source", "receiver"))
    has_few = len(used(source @ np.array([1, math.pi]))) > len(traces) / 8
    if not (has_few or np.median(traces.word("nhs")) > 1):
        return False
    if traces.varies("inline") and traces.varies("crossline"):
        return True
    # A CDP word that only counts the traces runs back and forth over the midpoints.
    middle = (
        traces.coordinates("midpoint") if traces.varies("midpoint") else (source + receiver) / 2
    )
    steps = np.abs(np.diff(middle[np.argsort(traces.word("cdp"))], axis=0)).max(axis=1)
    return bool(steps.sum() < 3 * _extent(middle) or _mostly_distinct(traces, "midpoint"))


def _well_word(traces: Selection) -> tuple[str, ...]:
    """The depth that alone tells apart the traces of one well, with one station beside it."""
    others = ("source", "receiver", "midpoint", "offset", "cdp", "inline", "crossline")
    # With no position at all, the elevations are likelier to be those of a line over hills.
    if any(map(traces.varies, others)) or not any(map(traces.has, others[:4])):
        return ()
    return tuple(filter(traces.varies, DEPTHS))[:1]


def _old_line_words(traces: Selection) -> tuple[str, ...]:
    if traces.varies("offset"):
        return ()
    for names in (("record", "channel"), *OLD_LINE_WORDS):
        if all(_groups(traces, name) for name in names) and tells_apart(traces, names, 0.2, 0.95):
            return names if names in OLD_LINE_WORDS else ()
    return ()


def _groups(traces: Selection, name: str) -> bool:
    """Whether a word splits the traces into several ensembles."""
    return 1 < len(used(traces.word(name))) <= 0.6 * len(traces)


def _mostly_distinct(traces: Selection, role: str) -> bool:
    points = as_points(np.nan_to_num(traces.coordinates(role)))
    scale = 1e5 if traces.table.units == "degrees" else 1.0
    return len(distinct(points * scale)[0]) > 0.6 * len(traces)


def _extent(coordinates: Array) -> float:
    return max(float(np.ptp(column)) for column in coordinates.T)


def _near_zero(coordinates: Array) -> bool:
    """Whether (0, 0) lies within ten survey widths, and so may be a position and no blank."""
    return bool(np.abs(coordinates).max() <= 10 * _extent(coordinates))
