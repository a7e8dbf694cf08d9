"""Place traces whose headers lack source and receiver coordinates."""

from dataclasses import replace

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding import overrides, recognition
from seisrecon.geometry.gridding.layout import GridLayout
from seisrecon.geometry.gridding.repeats import DEPTHS, check_repeats
from seisrecon.geometry.gridding.sections import STACK_FLAGS, fit_points, place_stack
from seisrecon.geometry.gridding.selection import Selection, with_dead
from seisrecon.geometry.gridding.words import FLAGS, place_by_words
from seisrecon.geometry.planar import used
from seisrecon.settings.gridding import GridOptions
from seisrecon.traces import Array

_LEAST_RECORDS = 0.05  # the fraction of record numbers that must be in use


def place_by_named_words(
    live: Selection, names: tuple[str, ...], options: GridOptions
) -> tuple[Selection, GridLayout]:
    if unknown := [name for name in names if name not in live.table.words]:
        known = ", ".join(live.table.words)
        raise GeometryError(f"--bin-by names {unknown[0]}, which is not one of {known}.")
    if blank := [name for name in names if not live.has(name)]:
        raise GeometryError(f"--bin-by names {blank[0]}, which is zero in every trace.")
    overrides.refuse_others(options, f"by {' and '.join(names)}", *FLAGS)
    traces = with_dead(live, (), names)
    return traces, place_by_words(traces, {name: traces.word(name) for name in names}, options)


def place_without_coordinates(
    live: Selection, options: GridOptions
) -> tuple[Selection, GridLayout]:
    """By CDP coordinates, by the header words that tell the traces apart, or in file order."""
    names = recognition.placing_words(live)
    if names and _lack_keys(live, names):
        names = None
    wants_lengths = overrides.given(options, *STACK_FLAGS)
    if (names is None or wants_lengths) and (role := recognition.stack_role(live)):
        traces = with_dead(live, (role,), ())
        fitted = fit_points(traces, role, options)
        # On a line, which may wind, CDP numbers are the surer guide.
        counted = live.varies("cdp") and recognition.tells_apart(live, ("cdp",), 0)
        counted = counted and not _lack_keys(live, ("cdp",))
        if wants_lengths or options.regularize or fitted.survey.directions == 2 or not counted:
            layout = place_stack(traces, fitted, options)
            layout.notes.insert(0, f"Traces were taken as post-stack, at their {role} coordinates.")
            layout.notes += check_repeats(live, list(live.coordinates(role).T))
            return traces, layout
    names = ("cdp",) if names is None else names
    overrides.refuse_others(options, f"by {' and '.join(names) or 'their order'}", *FLAGS)
    traces = with_dead(live, (), tuple(name for name in names if name != "order"))
    columns, notes = _columns(traces, names)
    notes += check_repeats(live, [column[traces.is_live] for column in columns.values()])
    is_cube = names in recognition.OLD_LINE_WORDS
    layout = place_by_words(traces, columns, options, is_cube)
    if "record" in columns and len(columns) == 2 and not is_cube:
        _check_records(columns["record"], layout.grid.shape[0])
    if "order" in names or not names:  # the order was only a stand-in for the channel word
        rules = tuple(rule for rule in layout.world.numbering or () if rule.word != "channel")
        layout = replace(layout, world=layout.world.model_copy(update={"numbering": rules}))
    layout.notes[:0] = notes
    return traces, layout


def _lack_keys(live: Selection, names: tuple[str, ...]) -> bool:
    """Whether some traces were left unnumbered but have coordinates. Refuses those with neither."""
    zeros = np.array([live.word(name) == 0 for name in names])
    blank = zeros.all(axis=0)
    if "order" in names or names == ("offset",) or not blank.any():
        return False
    # Numbers may start at 0. Then it is a station like the next ones, or part of a whole line.
    if len(names) > 1 and zeros[0, ~blank].any():
        return False
    seen = used(live.word(names[0]))
    is_near = np.sort(np.abs(seen))[1] < max(len(seen), 10 * np.diff(seen).min())
    if len(names) == 1 and is_near and blank.sum() < len(live) / len(seen) + 0.5:
        return False
    role = recognition.stack_role(live)
    if role and live.coordinates(role).any(axis=1).all():
        return True
    raise GeometryError(
        f"{blank.sum():,} live traces have no position: the first is trace "
        f"{live.rows[blank.argmax()] + 1}, with {' and '.join(names)} 0. Correct those headers or "
        f"mark the traces dead (code 2 in byte 29). If 0 is meant, use --bin-by {','.join(names)}."
    )


def _columns(traces: Selection, names: tuple[str, ...]) -> tuple[dict[str, Array], list[str]]:
    """The values to place traces by, and what was assumed."""
    if not names:
        return {"channel": np.arange(1, len(traces) + 1)}, [
            "No header word places the traces, so they were taken as one evenly spaced gather in "
            "file order. Only dead or all-zero traces count as missing; --bin-by names a word."
        ]
    columns = {name: traces.word(name) for name in names}
    if names in recognition.OLD_LINE_WORDS:
        return columns, [
            f"The words {' and '.join(names)} were taken as the line numbers of a stacked cube; "
            "--bin-by names other words."
        ]
    if names[0] in DEPTHS:
        return columns, [
            f"The traces differ only in {DEPTHS[names[0]]}, as in a VSP, and were placed by that "
            "depth."
        ]
    notes = []
    if "order" in names:
        columns = {"record": columns["record"], "channel": ranks(columns["record"])}
        notes.append("Traces have no channel or offset, and were taken in each record's order.")
    elif names[-1] == "offset" and names[:-1] in ((), ("record",)):
        columns, notes = _signed_or_channels(traces, columns)
    placed = " and ".join(columns)
    if list(columns) != ["inline", "crossline"]:
        even = "" if placed == "offset" else ", taken as evenly spaced"
        notes.insert(
            0,
            f"There are no source and receiver coordinates, so traces were placed by {placed}"
            f"{even}; --bin-by names other words.",
        )
    return columns, notes


def _signed_or_channels(
    traces: Selection, columns: dict[str, Array]
) -> tuple[dict[str, Array], list[str]]:
    """Use channel numbers where a shot has the same offset on both sides."""
    shot = tuple(columns)[:-1]
    offsets, channels = columns["offset"], traces.word("channel")
    if offsets.min() < 0 or not traces.varies("channel"):
        return columns, []
    order = np.lexsort((channels, *(columns[name] for name in shot)))
    slopes = np.sign(np.diff(offsets[order]))[np.diff(channels[order]) > 0]
    if min(np.mean(slopes > 0), np.mean(slopes < 0)) < 0.05 or not len(slopes):
        return columns, []
    columns = {name: columns[name] for name in shot} | {"channel": channels}
    return columns, ["The offsets have no sign, and cannot tell the two sides of a shot apart."]


def ranks(records: Array) -> Array:
    """Each trace's place in its record, from 1."""
    order = np.argsort(records, kind="stable")
    ranks = np.empty(len(records), np.int64)
    ranks[order] = np.arange(len(records)) - np.searchsorted(records[order], records[order]) + 1
    return ranks


def _check_records(records: Array, positions: int) -> None:
    seen = used(records)
    if len(seen) < _LEAST_RECORDS * positions:
        raise GeometryError(
            f"there are no coordinates, and the {len(seen):,} record numbers run from {seen[0]} "
            f"to {seen[-1]}, so they do not look like positions along a line. Name the words "
            "that place the traces with --bin-by."
        )
