"""Coordinates that are not what their headers say: floats in integer words, lengths as angles."""

from pathlib import Path

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.formats.headers.coordinates import LENGTH
from seisrecon.formats.headers.scan import POINTS, HeaderValues
from seisrecon.formats.headers.word_bytes import Word
from seisrecon.formats.headers.words import looks_like_float, scaled
from seisrecon.traces import Array

OFF_THE_EARTH = 2e8  # its girth is 1.3e8 feet
OFFSET_ERROR = 0.25  # offsets may be nominal; a misreading is out by a factor


def _matches_offsets(values: HeaderValues, headers: Array, kind: str | None = None) -> bool | None:
    """Whether the stations, read as lengths of this type, lie an offset apart; None if unknown."""
    words = [values.words[f"{name}_{axis}"] for name in POINTS[:2] for axis in "xy"]
    sx, sy, rx, ry = (Word(word.byte, kind or word.type).get(headers) for word in words)
    offsets = np.abs(values.get("offset", headers))
    with np.errstate(all="ignore"):
        distances = np.hypot(rx - sx, ry - sy)
        # Those who write floats may or may not mean the scalar.
        readings = [scaled(distances, values.scalars(headers)), *([distances] if kind else [])]
        if not (known := (offsets > 0) & (distances > 0)).any():
            return None
        return any(
            np.median(np.abs(d[known] / offsets[known] - 1)) < OFFSET_ERROR for d in readings
        )


def are_lengths(values: HeaderValues, live: Array, ignored: list[str]) -> bool:
    """Whether coordinates marked as angles are lengths, by their offsets or else their size."""
    marked = live[values.units(live) != LENGTH]
    if values.options.units or not len(marked):
        return False
    if (matches := _matches_offsets(values, marked)) is not None:
        return matches
    points = [values.point(name, marked) for name in POINTS if f"{name}_x" not in ignored]
    return bool((np.abs(points) > (360, 90)).any())


def float_notes(path: Path, values: HeaderValues, live: Array, ignored: list[str]) -> list[str]:
    """Refuse coordinates that must be floats, and warn of those that may be."""
    given, suspects = [], []
    for point in POINTS:
        names = [f"{point}_{axis}" for axis in "xy"]
        stored = np.array([values.words[name].get(live) for name in names])
        if stored.any() and names[0] not in ignored and not values.words.is_displaced(names[0]):
            given += names
            if not values.words.chosen.keys() & names and looks_like_float(stored).all():
                suspects += names
    matches = _matches_offsets(values, live)
    if not suspects or (matches and suspects[0] != "midpoint_x"):
        return []
    kinds = [
        k for k in ("ieee", "ibm") if "receiver_x" in suspects and _matches_offsets(values, live, k)
    ]
    kind = kinds[0] if kinds else "ieee"
    flags = " ".join(
        f"--{name.replace('_', '-')}-word {values.words[name].byte}:{kind}" for name in suspects
    )
    message = (
        f"{path}: the coordinates look like floats in words meant for integers. If they are, give "
        f"{flags}{'' if len(kinds) == 1 else ', or ibm for ieee'}; if not, give those as int32."
    )
    far = max(np.abs(values.get(name, live)).max() for name in suspects) > OFF_THE_EARTH
    if kinds or (far and suspects[0] == given[0]):
        raise GeometryError(message)
    return [message]
