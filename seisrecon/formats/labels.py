"""What other programs and people call coordinates, header words and axes, and checks of those."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats.axes import LONGEST_AXIS, SPATIAL, canonical_names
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
    "record": "record ffid fldr fieldrecord fieldfile",
    "channel": "channel chan tracf",
    "inline": "inline iline il",
    "crossline": "crossline xline xl",
    "cdp": "cdp cmp",
}
NUMBER_WORDS = tuple(_NUMBERS)
_NUMBERED = ("number", "num", "no", "nr", "id")  # as in "Channel No" or "shot_id"
# For a column of a table or a variable of an array: a coordinate such as "sx", a bare "x", "y" or
# "z", the "offset", or one of NUMBER_WORDS.
MEANINGS = {
    name: point + direction
    for point, points in (_POINTS | {"": ""}).items()
    for direction, directions in _DIRECTIONS.items()
    for first in points.split() or [""]
    for second in directions.split()
    for name in (first + second, second + first)
}
MEANINGS |= {"offset": "offset"} | {
    name + ending: word
    for word, names in _NUMBERS.items()
    for name in names.split()
    for ending in ("", *_NUMBERED)
}

_AXES = {
    "t": "t time times twt twtt traveltime twowaytime sample samples",
    "sx": f"shot shots source sources shotpoint sourcepoint ep {_NUMBERS['record']}",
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
USUAL_AXES = {1: "rx", 2: "sx,rx", 3: "mx,my,hx", 4: "sx,sy,rx,ry"}  # by their count


class UnknownArray(InputError):
    """A file does not say which of its arrays holds the traces, or what that array's axes are."""


def plain_name(label: str) -> str:
    """Lower-case letters and digits, without a unit.

    >>> plain_name("Source X (ft)"), plain_name("CDP_Y")
    ('sourcex', 'cdpy')
    """
    return re.sub(r"[(\[].*|[\W_]", "", split_unit(label)[0].lower())


def _stem(label: str) -> str:
    """The plain name without a last word for "number".

    >>> _stem("shot_number"), _stem("Channel No."), _stem("grid")
    ('shot', 'channel', 'grid')
    """
    stems = (plain_name(label).removesuffix(ending) for ending in ("", *_NUMBERED))
    return next((stem for stem in stems if stem in _OUR_AXIS or stem in _COUNTS), plain_name(label))


def meaning_of(label: str) -> str | None:
    return MEANINGS.get(plain_name(label))


def names_an_angle(label: str) -> bool:
    return meaning_of(label) is not None and bool(re.search("lon|lat", plain_name(label)))


def is_vague(label: str) -> bool:
    return _stem(label) in _VAGUE or meaning_of(label) in ("x", "y")


def holds_no_times(label: str) -> bool:
    """Whether an axis that stands in for time holds depths or a count, unless its unit says so."""
    return _stem(label) in (*_DEPTHS, "sample")


def our_axes(labels: Sequence[str]) -> tuple[str, ...]:
    """Our name for each of an array's axes. One that is not known is left as it is.

    >>> our_axes(["iline", "xline", "offset", "twt"]), our_axes(["Time", "tracf", "fldr"])
    (('mx', 'my', 'hx', 't'), ('t', 'rx', 'sx'))
    >>> our_axes(["depth", "time"]), our_axes(["y", "x", "depth"]), our_axes(["angle", "t"])
    (('rx', 't'), ('my', 'mx', 't'), ('angle', 't'))
    """
    axes = [_OUR_AXIS.get(_stem(label), label) for label in labels]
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


def number_word(label: str, axis: str, is_count: bool) -> str | None:
    """The header word of an axis of whole numbers that states no length; None if it is a length.

    "Shot" and "receiver" are used for both. They are numbers if the label says so, or if the
    values or their unit show a count.
    """
    name = _stem(label)
    is_count |= name != plain_name(label)
    if (word := meaning_of(label)) in NUMBER_WORDS:
        return word
    if name in ("shotpoint", "sourcepoint", "ep") or (is_count and name in _AXES["sx"].split()):
        return "record" if axis == "sx" else None
    if name in _COUNTS or (is_count and name in _AXES["rx"].split()):
        return "channel" if axis in ("rx", "hx") else None
    return None


def check_shape(path: Path, shape: Sequence[int]) -> None:
    if not math.prod(shape):
        raise InputError(f"{path}: the array is {_size(shape)}, which is empty.")
    if max(shape, default=0) > LONGEST_AXIS:
        raise InputError(
            f"{path}: the array is {_size(shape)}; an axis may have {LONGEST_AXIS:,} points."
        )


def check_axes(
    path: Path,
    axes: Sequence[str] | None,
    shape: Sequence[int],
    is_complex: bool,
    labels: Sequence[str] = (),
) -> tuple[str, ...]:
    """The axes, if they make sense of an array of this shape and type with these labels."""
    if (cause := axes_fault(axes, len(shape), is_complex)) or axes is None:
        example = _example(shape, is_complex, our_axes(labels) if labels else axes or ())
        raise (UnknownArray if axes is None else InputError)(
            f"{path}: the array is {_size(shape)}, and {cause}. Name them in order with "
            f"--axes{example}."
        )
    check_shape(path, shape)
    return tuple(axes)


def axes_fault(axes: Sequence[str] | None, rank: int, is_complex: bool) -> str | None:
    if axes is None:
        return "nothing says what its axes are"
    spatial = [name for name in axes if name != "t"]
    if unknown := [name for name in spatial if name not in SPATIAL]:
        return f"'{unknown[0]}' is not one of the axes {' '.join(SPATIAL)} t"
    if len(set(axes)) != len(axes) or len(axes) != rank:
        return f"'{','.join(axes)}' does not name each of its {rank} axes once"
    if is_complex == ("t" in axes):
        return "real data needs the axis t, and complex data is one frequency slice without it"
    try:
        canonical_names(spatial)
    except ValueError as error:
        return f"'{','.join(axes)}' is no survey: {error}"
    return None


def _size(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def _example(shape: Sequence[int], is_complex: bool, known: Sequence[str]) -> str:
    """An example keeps time where it is known to be: a wrong one would transpose the data."""
    if len(shape) - 1 + is_complex not in USUAL_AXES:
        return ""
    if is_complex:
        return f", such as --axes {USUAL_AXES[len(shape)]}"

    def spelled(time: int) -> str:
        names = counting_axes(len(shape), time)
        return ",".join(names if time else ("t", *names[:0:-1]))

    if len(known) == len(shape) and "t" in known:
        return f", such as --axes {spelled(known.index('t'))}"
    return (
        f": such as {spelled(len(shape) - 1)} if a trace has {shape[-1]} samples, or "
        f"{spelled(0)} if it has {shape[0]}"
    )


def counting_axes(rank: int, time: int) -> tuple[str, ...]:
    """Names under which a grid's cells run in the array's own order; `time` is the place of t."""
    names = USUAL_AXES[rank - 1].split(",")
    return (*names[:time], "t", *names[time:])
