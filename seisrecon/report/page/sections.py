"""Panels of traces: a line before and after, a hidden gather, and the traces that were edited."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seisrecon.geometry.points import midpoints_of, offsets_of
from seisrecon.report.page.files import HiddenGather, RunFiles, TraceSet, sample
from seisrecon.report.page.lines import Line, Lines
from seisrecon.report.page.processing import Gain
from seisrecon.report.repairs import reason_name
from seisrecon.traces import Array

SHOT_WORDS, BIN_WORDS = ("record", "channel"), ("inline", "crossline", "cdp", "tile")


class Panel(NamedTuple):
    title: str
    values: Array  # (traces, samples), gained
    places: Array | None = None  # in columns of the section; by default each trace has its own


@dataclass(frozen=True)
class Section:
    """Panels on one scale, which the second sets."""

    title: str
    panels: list[Panel]
    axis: str  # what `labels` are
    labels: Array  # of each column
    runs: dict[int, str] = field(default_factory=dict)  # the first column of each gather in it
    marks: dict[str, Array] = field(default_factory=dict)  # the columns that are new, or repaired
    step: float = 0.0  # metres between columns, where they are evenly spaced
    caption: str = ""


def compared(before: Array, after: Array, *, denoise: bool) -> dict[str, Array]:
    """The two and their difference, by title."""
    if denoise:
        return {"Input": before, "Output": after, "Removed (input − output)": before - after}
    return {"Before": before, "After": after, "Difference (after − before)": after - before}


def gained(side: TraceSet, ids: Array, gain: Gain) -> Array:
    if not len(ids):
        return np.zeros((0, gain.table.shape[1]), np.float32)
    return gain(side.read(ids), offsets_of(side.coordinates(ids)))


def line_section(lines: Lines, line: Line, gain: Gain) -> Section:
    run = lines.run
    starts = np.cumsum([0, *map(len, line)])[:-1]
    ids = np.concatenate(line)
    axis = _axis(_words(run, run.after, ids), run.after.coordinates(ids), starts, run.unit)
    if axis[1][0] > axis[1][len(line[0]) - 1]:
        return line_section(lines, [part[::-1] for part in line], gain)
    ends, own = run.after.coordinates(ids), run.recorded_at(ids)
    after, at_columns = gained(run.after, ids, gain), np.zeros((len(ids), run.sampling.count))
    at_columns[own >= 0] = gained(run.before, own[own >= 0], gain)
    (first, _), *others = compared(at_columns, after, denoise=run.denoise).items()
    columns, traces = lines.recorded_along(line)
    panels = [_recorded_panel(first, run, gain, ends, starts, columns, traces)]
    panels += [Panel(*other) for other in others[: 1 + (own >= 0).any()]]
    if run.denoise:
        panels[-1].values[own < 0] = 0
    caption = "Before: the recorded traces near this line, each at its own position."
    kind = "flagged" if run.settings.flag_only else "repaired"
    marks = {"new": np.flatnonzero(own < 0), kind: np.flatnonzero(run.is_edited(own))}
    steps = _steps(ends[: len(line[0])])
    step = float(np.median(steps)) if len(steps) and np.ptp(steps) < np.median(steps) else 0.0
    words = _words(run, run.after, ids)
    title, runs = _title(run, words, ends), _run_names(words, ends, starts)
    return Section(
        title, panels, *axis, runs, marks, step, caption * bool((own[columns] < 0).any())
    )


def _recorded_panel(
    title: str, run: RunFiles, gain: Gain, ends: Array, starts: Array, columns: Array, traces: Array
) -> Panel:
    """Each trace at its own distance along the line from its column, and the nearest on top."""
    rows = sample(len(traces), most=1500)
    columns, traces = columns[rows], traces[rows]
    own = run.before.coordinates(traces) if len(traces) else ends[:0]
    order = np.argsort(-np.abs(own - ends[columns]).sum(axis=1))
    parts = np.split(midpoints_of(ends), starts[1:])
    steps = np.concatenate([np.gradient(p) if len(p) > 1 else 0 * p for p in parts])[columns]
    along = (midpoints_of(own - ends[columns]) * steps.conj()).real / (np.abs(steps) ** 2 + 1e-6)
    places = columns + along.clip(-0.5, 0.5)
    return Panel(title, gained(run.before, traces[order], gain), places[order])


def hidden_section(run: RunFiles, hidden: HiddenGather, gain: Gain) -> Section:
    ends, words = run.before.coordinates(hidden.traces), _words(run, run.before, hidden.traces)
    offsets = offsets_of(ends)
    is_mixed = offsets.any() and np.ptp(ends[:, :2], axis=0).any()  # of several shots
    keys = offsets if is_mixed else words.get("channel", hidden.traces)
    order = np.argsort(keys, kind="stable")
    ends, words = ends[order], {word: values[order] for word, values in words.items()}
    truth, prediction = hidden.truth[order], hidden.prediction[order]
    parts = {"Hidden": truth, "Predicted": prediction, "Difference": truth - prediction}
    panels = [Panel(name, gain(values, offsets[order])) for name, values in parts.items()]
    axis = _axis(words, ends, np.zeros(1, int), run.unit)
    if is_mixed:
        axis = f"Offset ({run.unit})", np.rint(offsets[order]).astype(int)
    signal, error = (np.square(part, dtype=float).sum() for part in (truth, parts["Difference"]))
    caption = f"These {len(ends)} recorded traces were hidden, and predicted from the others"
    caption += f" with an SNR of {10 * np.log10(signal / error):.1f} dB." if signal * error else "."
    return Section(_title(run, words, ends), panels, *axis, caption=caption)


def edited_section(run: RunFiles, gain: Gain, most: int = 48) -> Section:
    """Some traces of each reason, beside what the output has in their place."""
    reasons = np.unique(run.edits.reasons)
    groups = [run.edits.traces[run.edits.reasons == reason] for reason in reasons]
    groups = [own[sample(len(own), max(most // len(reasons), 1))] for own in groups]
    traces, starts = np.concatenate(groups), np.cumsum([0, *map(len, groups)])[:-1]
    nearest = _nearest(run.after, run.before.coordinates(traces))
    before, after = gained(run.before, traces, gain), gained(run.after, nearest, gain)
    panels = [Panel("As recorded", before), Panel("Nearest output trace", after)]
    if (run.recorded_at(nearest) == traces).all():
        panels[1:] = [Panel("In the output", after), Panel("Removed", before - after)]
    names = {int(start): reason_name(reason) for start, reason in zip(starts, reasons, strict=True)}
    title = "Rejected and repaired traces" if not run.settings.flag_only else "Flagged traces"
    caption = f"{len(traces)} of {len(run.edits.traces):,}, " * (
        len(traces) < len(run.edits.traces)
    )
    caption = _capital(f"{caption}by reason: {', '.join(names.values())}.")
    return Section(title, panels, "Trace of the input", traces + 1, names, caption=caption)


def _nearest(side: TraceSet, points: Array) -> Array:
    found, least = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    for ids, ends in side.blocks():
        distances, rows = KDTree(ends, balanced_tree=False, compact_nodes=False).query(points)
        found, least = np.where(distances < least, ids[rows], found), np.minimum(distances, least)
    return found


def bin_title(run: RunFiles, ids: Array) -> str:
    """Empty if the output does not number its bins."""
    words = _picked(run, run.after.numbers(ids), BIN_WORDS[:-1])
    return _title(run, words, np.zeros((1, 4))) if words else ""


def bin_axis(run: RunFiles, ids: Array) -> tuple[str, str, Array] | None:
    """The title, the axis and the labels of a row of bins, if its numbers run in order."""
    words = _picked(run, run.after.numbers(ids), BIN_WORDS[:-1])
    for word, values in words.items():
        steps = np.diff(values)  # numbers that new traces only inherit would mislead
        if max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9:
            return bin_title(run, ids), _capital(_name(word)), values
    return None


def _words(run: RunFiles, side: TraceSet, ids: Array) -> dict[str, Array]:
    """The header numbers that name these traces."""
    numbers, is_stack = side.numbers(ids), not offsets_of(side.coordinates(ids)).any()
    is_shot = run.is_shot or (side is run.before and not is_stack)
    words = _picked(run, numbers, SHOT_WORDS if is_shot else BIN_WORDS)
    return words or _picked(run, numbers, ["trace"])


def _picked(run: RunFiles, numbers: Mapping[str, Array], names: Sequence[str]) -> dict[str, Array]:
    """A line's bins are known by their CDPs, and an area's by their inlines and crosslines."""
    words = {name: numbers[name] for name in names if name in numbers}
    if not words.get("cdp", np.ones(1)).all():  # some traces were left unnumbered
        del words["cdp"]
    if run.bins.is_line and "cdp" in words:
        return {name: v for name, v in words.items() if name not in ("inline", "crossline")}
    if {"inline", "crossline"} <= words.keys():
        words.pop("cdp", None)
    return words


def _title(run: RunFiles, words: Mapping[str, Array], ends: Array) -> str:
    parts = [spanned(word, values) for word, values in words.items()]
    if run.is_on_map and (offsets := np.rint(offsets_of(ends)).astype(int)).any():
        parts.append(f"{spanned('offset', offsets, most_listed=1)} {run.unit}")
    return _capital(", ".join(parts) or f"{len(ends)} traces")


def _axis(words: Mapping[str, Array], ends: Array, starts: Array, unit: str) -> tuple[str, Array]:
    """The first number that runs in order along every run, or else the distance along them."""
    is_inside = ~np.isin(np.arange(1, len(ends)), starts)
    named = {_capital(_name(word)): values for word, values in words.items()}
    for name, values in (named | {f"Offset ({unit})": np.rint(offsets_of(ends))}).items():
        steps = np.diff(values)[is_inside]
        if (steps > 0).all() or (steps < 0).all():
            return name, values.astype(np.int64)
    distances = np.concatenate([np.r_[0, _steps(p).cumsum()] for p in np.split(ends, starts[1:])])
    return f"Distance along the line ({unit})", np.rint(distances).astype(np.int64)


def _run_names(words: Mapping[str, Array], ends: Array, starts: Array) -> dict[int, str]:
    """By its first column, the number that tells each run from the others."""
    first = slice(0, starts[1] if len(starts) > 1 else None)
    for word, values in {**words, "offset": np.rint(offsets_of(ends)).astype(int)}.items():
        if not np.ptp(values[first]) and np.ptp(values[starts]):
            return {start: f"{_name(word)} {values[start]}" for start in starts.tolist()}
    return dict.fromkeys(starts.tolist(), "")


def _steps(ends: Array) -> Array:
    """From each trace to the next, the distance that the source or the receiver moves."""
    return np.asarray(np.abs(np.diff(np.ascontiguousarray(ends).view(complex), axis=0)).max(axis=1))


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
