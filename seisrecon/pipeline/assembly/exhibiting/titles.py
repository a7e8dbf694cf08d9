"""Name a line of traces by the numbers in their headers."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seisrecon.geometry.points import offsets_of
from seisrecon.traces import Array

SHOT_WORDS, BIN_WORDS = ("record", "channel"), ("inline", "crossline", "cdp")


class Description(NamedTuple):
    title: str
    axis: str  # what changes along a run
    labels: Array  # its value at each trace
    runs: dict[int, str]  # what tells each from the others, by its first trace


def described(
    numbers: Mapping[str, Array], ends: Array, starts: Array, is_shot: bool
) -> Description:
    """`ends` are the traces' coordinates, and `starts` the first trace of each run."""
    words = {w: numbers[w] for w in (SHOT_WORDS if is_shot else BIN_WORDS) if w in numbers}
    if {"inline", "crossline"} <= words.keys():
        words.pop("cdp", None)
    words = words or {word: values for word, values in numbers.items() if word == "trace"}
    offsets = np.rint(offsets_of(ends)).astype(int)
    parts = [spanned(word, values) for word, values in words.items()]
    if offsets.any():
        parts.append(spanned("offset", offsets, most_listed=1) + " m")
        words["offset"] = offsets
    first = slice(0, starts[1] if len(starts) > 1 else None)
    variety = {word: len(np.unique(values[first])) for word, values in words.items()}
    most = max(variety.values(), default=1)
    axis = next((word for word, count in variety.items() if 1 < count >= most / 2), None)
    if not is_shot and "channel" in numbers:  # tiles may differ in their azimuth alone
        words = {"tile": numbers["channel"]} | words
    runs = dict.fromkeys(starts.tolist(), "")
    for word, values in reversed(words.items()):
        if not np.ptp(values[first]) and np.ptp(values[starts]):
            runs = {start: f"{_name(word)} {values[start]}" for start in runs}
    title = _capital(", ".join(parts) or f"{len(ends)} traces")
    if axis is None:
        return Description(title, "Trace", np.arange(len(ends)) + 1, runs)
    return Description(
        title, _capital(_name(axis)) + " (m)" * (axis == "offset"), words[axis], runs
    )


def spanned(word: str, values: Array, most_listed: int = 4) -> str:
    """
    >>> [spanned("record", np.array(values)) for values in ([7, 7], [9, 7, 8], [7, 101, 8])]
    ['record 7', 'records 7 to 9', 'records 7, 8 and 101']
    """
    *others, last = np.unique(values).tolist()
    if not others:
        return f"{_name(word)} {last}"
    if len(others) >= most_listed or last - others[0] == len(others) > 1:
        return f"{_name(word)}s {others[0]} to {last}"
    return f"{_name(word)}s {', '.join(map(str, others))} and {last}"


def _name(word: str) -> str:
    return "CDP" if word == "cdp" else word


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
