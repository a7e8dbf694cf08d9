"""Numbers that must agree across the whole output: of records, traces, channels and bins."""

from collections.abc import Mapping

import numpy as np

from seisrecon.formats.headers import words as w
from seisrecon.formats.headers.recorded import RecordedHeaders
from seisrecon.formats.headers.rules import SHOTPOINTS, WordRules
from seisrecon.formats.headers.words import Word
from seisrecon.geometry.grid import Grid
from seisrecon.traces import Array

RECORD, CHANNEL, IN_ENSEMBLE = w.NUMBERS["record"], w.NUMBERS["channel"], Word(25)
SEQUENCES = (w.LINE_SEQUENCE, w.FILE_SEQUENCE)


def unused_numbers(used: Array, ranks: Array, count: int) -> Array:
    """The free numbers of these ranks: past the largest `used` if `count` fit, else in its gaps."""
    used = used[used > 0]
    if (largest := used.max(initial=0)) + count <= np.iinfo(np.int32).max:
        return largest + 1 + ranks
    free_before = used - 1 - np.arange(len(used))
    return 1 + ranks + np.searchsorted(free_before, ranks, side="right")


def number_shots(
    recorded: RecordedHeaders, rules: WordRules, sources: Array
) -> tuple[Array | None, list[str]]:
    """The record number of the shot at each place, and notes. None if byte 9 holds something else.

    A new shot continues the numbering where that number is free, and otherwise takes an unused one.
    """
    if "source" not in rules.tables or rules.follows.get(RECORD, "source") != "source":
        return None, []
    is_new = rules.tables["source"].rows(sources) < 0
    numbers = np.full(len(sources), RECORD.get(recorded.sample[:1])[0])
    if RECORD in rules.follows:
        numbers = np.rint(rules.at(RECORD, sources)).astype(np.int64)
    _, inverse, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    is_free = (counts[inverse] == 1) & (numbers > 0) & RECORD.holds(numbers)
    is_free &= ~np.isin(numbers, recorded.records)
    rest = np.flatnonzero(is_new & ~is_free)
    used = np.union1d(recorded.records, numbers[is_free])
    numbers[rest] = unused_numbers(used, np.arange(len(rest)), len(rest))
    notes = []
    for word in SHOTPOINTS:
        if rules.follows.get(word) == "source":
            points = np.floor(rules.at(word, sources) + 0.5).clip(min=1)
            if not has_repeats(points[~is_new]) and has_repeats(points):
                notes.append(
                    f"The shotpoint numbers (byte {word.byte}) leave no room for every new shot, "
                    "so some repeat a neighbour's. The record number (byte 9) tells shots apart."
                )
    return numbers, notes


def has_repeats(*columns: Array) -> bool:
    rows = np.stack(columns)[:, np.lexsort(columns)]
    return bool((rows[:, 1:] == rows[:, :-1]).all(axis=0).any())


def trace_counters(recorded: RecordedHeaders, rules: WordRules) -> dict[Word, int]:
    """The words that count the input's traces, each with the number to count the output's from."""
    names, sample = recorded.values.words, recorded.sample
    named = [*(names[name] for name in w.NUMBERS | w.COORDINATES), *names.chosen.values()]
    found = {
        word: start
        for word, start in recorded.counters.items()
        if word in SEQUENCES or start == 1 or word not in rules.exact
    }
    is_stack = "source" not in rules.tables
    for word in set(SEQUENCES) & rules.columns.keys() - found.keys():
        if has_repeats(word.get(sample)):  # a count that starts again in each file, or another word
            rises = np.diff(word.get(recorded.headers(slice(0, 1000)))) == 1
            is_copy = bool(set(rules.copies_of(word)) & set(named))
            is_count = rises.mean() > 0.5 and not (word in rules.exact or is_copy)
        else:  # traces were left out or sorted, unless these are a line's own numbers
            is_count = not (is_stack and word in rules.exact)
        if is_count:
            found[word] = 1
    if is_stack:
        copies = rules.copies_of(names["cdp"]) + rules.copies_of(names["crossline"])
        named += [word for word in copies if found.get(word) != 1]
    return {word: start for word, start in found.items() if not any(map(word.overlaps, named))}


def counted_bins(grid: Grid, cells: Array) -> dict[str, Array]:
    """Line and CDP numbers from 1, with inlines counted along the grid's first axis."""
    return _numbered(*_bin_indices(grid, cells))


def client_bins(grid: Grid, cells: Array, first_lines: tuple[int, int]) -> dict[str, Array]:
    """Line and CDP numbers from the first lines. Before stack, an inline runs along x."""
    lines, counts = _bin_indices(grid, cells)
    if grid.kind != "stack":
        lines, counts = lines[::-1], counts[::-1]
    is_line = len(counts) == 1 or (grid.kind == "stack" and counts[0] == 1)
    return from_first_lines(_numbered(lines, counts), first_lines, is_line=is_line)


def from_first_lines(
    numbers: Mapping[str, Array], first_lines: tuple[int, int], *, is_line: bool
) -> dict[str, Array]:
    """From numbers that count from 1. A line is known by its CDPs, which follow the crosslines."""
    inline, crossline = numbers["inline"] + first_lines[0], numbers["crossline"] + first_lines[1]
    cdp = crossline - 1 if is_line else numbers["cdp"]
    return {"inline": inline - 1, "crossline": crossline - 1, "cdp": cdp}


def _bin_indices(grid: Grid, cells: Array) -> tuple[list[Array], list[int]]:
    """Each cell's bin, and the count of bins, along each direction.

    Shots are binned at half the finer of their two spacings.
    """
    index = np.unravel_index(cells, grid.shape)
    directions = 2 if grid.kind == "stack" else grid.directions
    lines, counts = list(index[:directions]), list(grid.shape[:directions])
    for d in range(directions if grid.names[0] == "sx" else 0):
        shots, channels = grid.axes[d], grid.axes[directions + d]
        step = min((abs(axis.step) for axis in (shots, channels) if axis.count > 1), default=1.0)
        # Twice the midpoint, less a constant, is the sum of these two.
        first = shots.positions * (1 if channels.name[0] == "r" else 2)
        first, second = first - first.min(), channels.positions - channels.positions.min()
        lines[d] = np.rint((first[index[d]] + second[index[directions + d]]) / step).astype(int)
        counts[d] = round((first.max() + second.max()) / step) + 1
    return lines, counts


def _numbered(lines: list[Array], counts: list[int]) -> dict[str, Array]:
    inline, crossline = lines if len(lines) == 2 else (0 * lines[0], lines[0])
    cdp = (inline * counts[-1] + crossline) % np.iinfo(np.int32).max
    return {"inline": inline + 1, "crossline": crossline + 1, "cdp": cdp + 1}
