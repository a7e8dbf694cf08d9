"""Which lines the page shows: those asked for, or those on which most was done."""

from collections.abc import Sequence

import numpy as np

from seisrecon.pipeline.assembly.exhibiting.census import Census
from seisrecon.pipeline.assembly.exhibiting.lines import GridLines, Line, ListLines
from seisrecon.pipeline.assembly.exhibiting.sides import sample
from seisrecon.traces import Array

MOST_CANDIDATES, MOST_REPAIRED = 24, 3
WORDS = {"record": "record", "inline": "inline", "cdp": "CDP"}


def asked_lines(
    lines: GridLines | ListLines, wanted: Sequence[int], words: Sequence[str]
) -> tuple[list[Line], list[str]]:
    """And notes. The numbers are values of the first of `words` that the output has."""
    anchors, written = lines.probes(), lines.written
    numbers = written.numbers(lines.targets(anchors))
    word = next((word for word in words if word in numbers), None)
    if word is None:
        return [], [f"--show had no effect, since the output has no {WORDS[words[0]]} numbers."]
    chosen, absent = [], []
    for number in dict.fromkeys(wanted):
        own = anchors[numbers[word] == number]
        found = [line for line in lines.asked(int(own[len(own) // 2])) if line] if len(own) else []
        if found:
            shares = [written.numbers(line[0]).get(word, np.zeros(1)) == number for line in found]
            chosen.append(found[int(np.argmax([share.mean() for share in shares]))])
        else:
            absent.append(str(number))
    note = (
        f"--show: the output has no {WORDS[word]} {' or '.join(absent)}; its {WORDS[word]} "
        f"numbers run from {numbers[word].min()} to {numbers[word].max()}."
    )
    return chosen, [note] * bool(absent)


def telling_lines(lines: GridLines | ListLines, census: Census) -> list[Line]:
    """In each direction, a central line that has both new traces and recorded ones."""
    middle = census.after.midpoints.mean()
    radius = np.abs(census.after.midpoints - middle).max() or 1

    def interest(line: Line) -> float:
        if not line:
            return -1
        targets = np.concatenate(line)
        near = len(np.unique(lines.near(line)[0])) / len(targets)
        mix = min(near, 1 - lines.written.is_held(targets).mean()) + 0.2 * near + 0.01
        away = abs(census.bins.midpoints(lines.written.coordinates(targets)).mean() - middle)
        return float(mix * np.sqrt(len(targets)) / (1 + 2 * away / radius))

    anchors = lines.anchors()
    found = [lines.usual(int(a)) for a in anchors[sample(len(anchors), MOST_CANDIDATES)]]
    return [line for own in zip(*found, strict=True) if (line := max(own, key=interest))]


def repaired_lines(lines: GridLines, cells: Array, reasons: Array) -> list[Line]:
    """The gathers with most repairs, and with as many kinds of them as there are."""
    chosen: list[Line] = []
    gathers = cells // lines.grid.channels
    worth = 1 / np.bincount(reasons)[reasons]
    while len(chosen) < MOST_REPAIRED and worth.any():
        names, which = np.unique(gathers, return_inverse=True)
        rows = np.flatnonzero(gathers == names[np.bincount(which, worth).argmax()])
        chosen.append(lines.asked(int(cells[rows[len(rows) // 2]]))[0])
        worth[np.isin(reasons, reasons[rows])] /= 4
        worth[rows] = 0
    return [line for line in chosen if line]
