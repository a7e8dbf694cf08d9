"""The names and units that other programs give to axes: xarray, SEGY-SAK and Madagascar."""

import re
from collections.abc import Sequence

import numpy as np

from seisrecon.geometry.map_frame import FOOT
from seisrecon.traces import Array

_SYNONYMS = {
    "t": "time twt twtt traveltime twowaytime sample samples depth z",
    "sx": "shot shots source sources shotx sourcex srcx ffid record fieldrecord shotpoint",
    "sy": "shoty sourcey srcy",
    "rx": "receiver receivers geophone station receiverx recx groupx gx",
    "ry": "receivery recy groupy gy",
    "mx": "iline inline il cdp cmp midpoint cdpx cmpx midpointx",
    "my": "xline crossline xl cdpy cmpy midpointy",
    "hx": "offset offsets offsetx halfoffset",
    "hy": "offsety",
}
_OURS = {name: axis for axis, names in _SYNONYMS.items() for name in (axis, *names.split())}
# These say only that an axis runs along the ground.
_VAGUE = ("x", "y", "trace", "traces", "channel", "distance", "position", "lateral", "")
_LINE_WORDS = {
    "iline": "inline", "inline": "inline", "il": "inline", "cdp": "cdp", "cmp": "cdp",
    "xline": "crossline", "crossline": "crossline", "xl": "crossline",
}  # fmt: skip


def _spellings(*rows: tuple[float, str]) -> dict[str, float]:
    return {word + end: size for size, words in rows for word in words.split() for end in ("", "s")}


SECONDS = _spellings(
    (1.0, "s sec second"),
    (1e-3, "ms msec millisecond"),
    (1e-6, "us µs μs usec microsecond"),
    (1e-9, "ns nanosecond"),
)
METRES = _spellings(
    (1.0, "metre meter"),
    (1e3, "km kilometre kilometer"),
    (1e-2, "cm"),
    (1e-3, "mm"),
    (FOOT, "ft foot feet"),
    (1e3 * FOOT, "kft"),
) | {"m": 1.0}
# SEGY-SAK's times are milliseconds and state no unit; others use the same names for seconds.
# A step above this is no seismic interval in seconds, and one below it is none in milliseconds.
LONGEST_STEP_IN_SECONDS = 0.02


def plain_name(name: str) -> str:
    """Lower-case letters and digits, without a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", name.lower())


def is_vague(name: str) -> bool:
    return plain_name(name) in _VAGUE


def our_axes(names: Sequence[str]) -> tuple[str, ...]:
    """Our name for each of an array's axes. One that is not known is left as it is.

    >>> our_axes(["iline", "xline", "offset", "twt"]), our_axes(["Time", "Trace", "Shot"])
    (('mx', 'my', 'hx', 't'), ('t', 'rx', 'sx'))
    >>> our_axes(["x", "time"]), our_axes(["y", "x", "time"]), our_axes(["angle", "t"])
    (('rx', 't'), ('my', 'mx', 't'), ('angle', 't'))
    """
    axes = [_OURS.get(plain_name(name), name) for name in names]
    vague = [i for i, name in enumerate(names) if is_vague(name)]
    vague.sort(key=lambda i: {"x": -1, "y": 1}.get(plain_name(names[i]), 0))
    letters = {axis[0] for axis in axes if axis in _SYNONYMS} - {"t"}
    if "s" in letters or (not letters and len(vague) == 1):
        letter = "r"
    else:
        letter = "s" if "r" in letters else "m"
    free = [letter + direction for direction in "xy" if letter + direction not in axes]
    for i, axis in zip(vague, free, strict=False):
        axes[i] = axis
    return tuple(axes)


def line_word(name: str, values: Array, unit: str | None) -> str | None:
    """The header word whose numbers an axis holds; None if it holds lengths."""
    is_length = (unit or "").strip().lower() in METRES
    with np.errstate(invalid="ignore"):
        return None if is_length or (values % 1).any() else _LINE_WORDS.get(plain_name(name))


def unit_size(axis: str, name: str, unit: str | None, step: float = 0.0) -> float | None:
    """Seconds or metres in the unit of the axis `name`, which is our `axis`.

    None if the axis is our t but does not hold times. An unknown unit of length counts as 1.

    >>> unit_size("t", "twt", None, 4.0), unit_size("rx", "x", "km"), unit_size("t", "z", "m")
    (0.001, 1000.0, None)
    """
    bracketed = re.search(r"[(\[](.*?)[)\]]", name)
    word = next(iter((unit or (bracketed[1] if bracketed else "")).lower().split()), "")
    name = plain_name(name)
    if axis != "t":
        return METRES.get(word, 1.0) * (2 if name == "halfoffset" else 1)
    if word:
        return SECONDS.get(word)
    if name in ("depth", "z", "sample"):
        return None
    is_segysak = name in ("twt", "samples") and abs(step) > LONGEST_STEP_IN_SECONDS
    return 1e-3 if is_segysak else 1.0


def in_our_units(axis: str, name: str, values: Array, unit: str | None = None) -> Array | None:
    """An axis's coordinates in seconds or metres; None as for `unit_size`. Dates count from 0.

    >>> in_our_units("t", "time", np.array([500, 504], "timedelta64[ms]")).tolist()
    [0.5, 0.504]
    """
    if values.dtype.kind == "M" or " since " in (unit or ""):
        values = values - values[0]
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    step = float(values[1]) - float(values[0]) if len(values) > 1 else 0.0
    size = unit_size(axis, name, unit, step)
    with np.errstate(over="ignore", invalid="ignore"):
        return None if size is None else values if size == 1 else values * size
