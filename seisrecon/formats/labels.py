"""What other programs and people call coordinates, header words and axes."""

import re
from collections.abc import Sequence

from seisrecon.formats.axes import SPATIAL
from seisrecon.formats.units import split_unit

_POINTS = {
    "s": "s source src sou shot sp",
    "r": "r g receiver rec rcv recv group geophone",
    "m": "m midpoint mid cdp cmp bin",
    "h": "h offset off",
}
_DIRECTIONS = {
    "x": "x xcoord east easting lon longitude",
    "y": "y ycoord north northing lat latitude",
    "z": "z elev elevation",
}
_NUMBERS = {
    "record": "record ffid fldr fieldrecord",
    "channel": "channel chan tracf",
    "inline": "inline iline il",
    "crossline": "crossline xline xl",
    "cdp": "cdp cmp",
}
NUMBER_WORDS = tuple(_NUMBERS)
# For a column of a table or a variable of an array: a coordinate such as "sx", a bare "x", "y" or
# "z", the "offset", or one of NUMBER_WORDS.
MEANINGS = {
    name: point + direction
    for point, points in (_POINTS | {"": ""}).items()
    for direction, directions in _DIRECTIONS.items()
    for first in points.split() or [""]
    for second in directions.split()
    for name in (first + second, second + first)
} | {
    name: word
    for word, names in (_NUMBERS | {"offset": "offset"}).items()
    for name in names.split()
}

_AXES = {
    "t": "t time times twt twtt traveltime twowaytime sample samples",
    "sx": f"shot shots source sources shotpoint ep {_NUMBERS['record']}",
    "rx": "receiver receivers geophone station",
    "mx": f"midpoint {_NUMBERS['inline']} {_NUMBERS['cdp']}",
    "my": _NUMBERS["crossline"],
    "hx": "offset offsets halfoffset",
}
_OUR_AXIS = {name: axis for name, axis in MEANINGS.items() if axis in SPATIAL} | {
    name: axis for axis, names in _AXES.items() for name in names.split()
}
# These say only that an axis runs along the ground, a fibre or a well.
_COUNTS = ("trace", "traces", "channels", "locus", "loci", *_NUMBERS["channel"].split())
_DEPTHS = ("depth", "z", "md", "measureddepth")
_VAGUE = ("", "distance", "position", "lateral", *_COUNTS, *_DEPTHS)


def plain_name(label: str) -> str:
    """Lower-case letters and digits, without a unit.

    >>> plain_name("Source X (ft)"), plain_name("CDP_Y")
    ('sourcex', 'cdpy')
    """
    return re.sub(r"[(\[].*|[\W_]", "", split_unit(label)[0].lower())


def meaning_of(label: str) -> str | None:
    return MEANINGS.get(plain_name(label))


def names_an_angle(label: str) -> bool:
    return meaning_of(label) is not None and bool(re.search("lon|lat", plain_name(label)))


def is_vague(label: str) -> bool:
    return plain_name(label) in _VAGUE or meaning_of(label) in ("x", "y")


def holds_no_times(label: str) -> bool:
    """Whether an axis that stands in for time holds depths or a count, unless its unit says so."""
    return plain_name(label) in (*_DEPTHS, "sample")


def our_axes(labels: Sequence[str]) -> tuple[str, ...]:
    """Our name for each of an array's axes. One that is not known is left as it is.

    >>> our_axes(["iline", "xline", "offset", "twt"]), our_axes(["Time", "tracf", "fldr"])
    (('mx', 'my', 'hx', 't'), ('t', 'rx', 'sx'))
    >>> our_axes(["depth", "time"]), our_axes(["y", "x", "depth"]), our_axes(["angle", "t"])
    (('rx', 't'), ('my', 'mx', 't'), ('angle', 't'))
    """
    axes = [_OUR_AXIS.get(plain_name(label), label) for label in labels]
    depths = [i for i, label in enumerate(labels) if plain_name(label) in _DEPTHS]
    if depths and "t" not in axes:  # a depth section; beside a time axis, depth runs down a well
        axes[depths[0]] = "t"
    vague = [i for i, label in enumerate(labels) if is_vague(label) and axes[i] != "t"]
    vague.sort(key=lambda i: {"x": -1, "y": 1}.get(meaning_of(labels[i]) or "", 0))
    letters = {axis[0] for axis in axes if axis in SPATIAL}
    if "s" in letters or (not letters and len(vague) == 1):
        letter = "r"
    else:
        letter = "s" if "r" in letters else "m"
    free = [letter + direction for direction in "xy" if letter + direction not in axes]
    for i, axis in zip(vague, free, strict=False):
        axes[i] = axis
    return tuple(axes)


def number_word(label: str, axis: str, counts_by_one: bool) -> str | None:
    """The header word of an axis of whole numbers that states no length; None if it is a length.

    "Shot" and "receiver" are used for both, and are numbers only where they count by one.
    """
    name = plain_name(label)
    if (word := meaning_of(label)) in NUMBER_WORDS:
        return word
    if name in ("shotpoint", "ep") or (counts_by_one and name in _AXES["sx"].split()):
        return "record" if axis == "sx" else None
    if name in _COUNTS or (counts_by_one and name in _AXES["rx"].split()):
        return "channel" if axis in ("rx", "hx") else None
    return None
