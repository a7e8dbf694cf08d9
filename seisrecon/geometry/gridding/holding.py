"""Targets for --hold: one side stays as recorded, and the other is filled or regularised."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding import cables, overrides, pinning
from seisrecon.geometry.gridding.acquisition import Acquisition, StationSet, read_acquisition
from seisrecon.geometry.gridding.lattice import Lattice, as_planned
from seisrecon.geometry.gridding.layout import corner, left_out, lengths, snap, spacings
from seisrecon.geometry.gridding.limits import MOST_LISTED, check_size
from seisrecon.geometry.gridding.recognition import coordinate_kind
from seisrecon.geometry.gridding.repeats import check_repeats
from seisrecon.geometry.gridding.sections import fit_points
from seisrecon.geometry.gridding.selection import Selection, live_traces, with_dead
from seisrecon.geometry.gridding.stations import StationLattices, fit_stations, receiver_lattices
from seisrecon.geometry.planar import component
from seisrecon.settings.base import idle_notes
from seisrecon.settings.gridding import GridOptions
from seisrecon.traces import Array, Positions, TraceTable

SIZE_ADVICE = "The likely cause is a spacing that is too fine, or an --offset-range too wide."
# The spread is fixed if the recorded offsets reach this fraction of all source-receiver pairs.
FIXED_SPREAD = 0.9


class HeldTargets(NamedTuple):
    stations: Array  # for each target, its station on the held side
    others: Array  # and its other end, in the plane
    places: Array  # the number of that end: its station, or its channel from 0
    words: dict[str, Array]  # for the headers
    details: dict[str, Any]
    notes: list[str]


def held_positions(
    table: TraceTable, options: GridOptions
) -> tuple[Positions, dict[str, Any], list[str]]:
    """The targets, gather by gather in the input's order; a description; and notes."""
    live = live_traces(table)
    if coordinate_kind(live) in (None, "receivers only"):
        raise GeometryError(
            "--hold needs prestack traces with source and receiver coordinates, and these are "
            "stacked or have none. Leave it out."
        )
    traces = with_dead(live, ("source", "receiver"), ())
    fitted = _fit(traces, options)
    survey, holds_sources = fitted.survey, options.hold == "sources"
    is_towed = _is_towed(fitted)
    if is_towed and not holds_sources:
        raise GeometryError(
            "--hold receivers needs receivers that stay in place, and these move with the shots. "
            "Use --hold sources, or leave it out."
        )
    if (span := options.offset_range) and span[0] >= 0 and _is_behind(survey):  # given as lengths
        options = options.model_copy(update={"offset_range": (-span[1], -span[0], *span[2:])})
    is_laid = options.spread == "fixed" or options.receiver_origin or options.receiver_count
    if is_towed and not (options.regularize or is_laid):
        found = _along_cables(survey, traces, options)
    else:
        found = _on_lattice(fitted, options, by_offset=is_towed and not is_laid)
    held, free = _sides(survey, options)
    ends = [survey.frame.from_plane(end) for end in (held.plane[found.stations], found.others)]
    source, receiver = ends if holds_sources else ends[::-1]
    # A file of shot records stays one with its nodes held, and a file of node gathers likewise.
    changes = [np.count_nonzero(np.diff(side.which)) for side in (free, held)]
    if changes[0] < changes[1] and not is_towed:
        order = np.argsort(found.places, kind="stable")
        source, receiver = source[order], receiver[order]
    description = {
        "layout": f"{options.hold} as recorded",
        "units": table.units,
        "angle": survey.frame.printable_angle,
        **found.details,
    }
    positions = Positions(source, receiver, (source + receiver) / 2, found.words)
    notes = found.notes + check_repeats(live)
    if not overrides.given(options, "offset_range", "source_", "receiver_origin", "receiver_count"):
        notes += idle_notes(options, ["crop"], "no origin, count or --offset-range was given")
    return positions, description, notes


def _fit(traces: Selection, options: GridOptions) -> StationLattices:
    survey = read_acquisition(traces, "source", "receiver", options.grid_angle, options.regularize)
    is_area = survey.directions == 2 and len(survey.sources.plane) > 3
    if options.hold == "receivers" and options.grid_angle is None and is_area:
        # Nodes land anywhere, so the shots give the angle; x stays nearest the receiver lines.
        angle = fit_points(traces, "source", options).survey.frame.angle
        angle += 90 * round((survey.frame.angle - angle) / 90)
        return fit_stations(survey.reframed(angle=angle), keep_angle=True)
    return fit_stations(survey, options.grid_angle is not None)


def _is_towed(fitted: StationLattices) -> bool:
    survey = fitted.survey
    if len(survey.receivers.plane) < 3:
        return False
    if len(survey.sources.plane) > 1:
        return survey.receivers_move() or survey.feathered
    return survey.directions == 2 and not all(each.regular for each in fitted.receivers)


def _is_behind(survey: Acquisition) -> bool:
    """Whether no receiver lies ahead of its source along x."""
    return bool(survey.offsets().real.max() < survey.receivers.interval / 2)


def _sides(survey: Acquisition, options: GridOptions) -> tuple[StationSet, StationSet]:
    """The held side and the free one."""
    if options.hold == "sources":
        return survey.sources, survey.receivers
    return survey.receivers, survey.sources


def _in_recorded_order(side: StationSet) -> Array:
    return np.argsort(np.unique(side.which, return_index=True)[1])


def _on_lattice(fitted: StationLattices, options: GridOptions, *, by_offset: bool) -> HeldTargets:
    """The free side fills a lattice on the ground or, `by_offset`, one that moves with the shot."""
    survey, frame = fitted.survey, fitted.survey.frame
    held, free = _sides(survey, options)
    role = "receiver" if options.hold == "sources" else "source"
    points, lattices = free.local, getattr(fitted, f"{role}s")
    if by_offset:
        points = survey.offsets()
        lattices = [as_planned(each, frame.unit) for each in receiver_lattices(survey, points)]
    lattices = overrides.override(lattices, points, role, options, frame)
    if by_offset:
        lattices = [
            overrides.over_offset_range(lattice, d, options, frame.unit)
            for d, lattice in enumerate(lattices)
        ]
    elif options.offset_range:
        lattices = _reaching(lattices, held.local, options, frame.unit)
    check_size([each.count for each in lattices], len(survey), SIZE_ADVICE, MOST_LISTED)
    side = None if by_offset else overrides.given_side(role, options, frame)
    side = float(np.median(points.imag)) if side is None else side
    nodes, order = _nodes(lattices, side), _in_recorded_order(held)
    details: dict[str, Any] = {f"{role}_spacing": spacings(lattices, frame)}
    if by_offset:
        check_size([len(order), len(nodes)], len(survey), SIZE_ADVICE, MOST_LISTED)
        stations, places = np.repeat(order, len(nodes)), np.tile(np.arange(len(nodes)), len(order))
        others = frame.from_local(held.local[stations] + nodes[places])
        pinned = pinning.of_offsets(role, lattices, frame)
    else:
        if not options.regularize:
            nodes = _with_surveyed(nodes, lattices, free.local)
        stations, places = _pairs(survey, order, nodes, lattices, options)
        stations, others = order[stations], frame.from_local(nodes)[places]
        details[f"{role}_origin"] = corner(lattices, side, frame)
        pinned = pinning.of_points(role, lattices, side, frame)
    outcome = "written" if options.regularize else "filled in"
    spacing = f" every {lengths(lattices, frame)}" * any(each.step for each in lattices)
    notes = [
        f"The {len(order):,} {options.hold} stay as recorded, and the {role}s are {outcome}"
        f"{spacing}; --{role}-spacing sets another spacing."
    ]
    if options.regularize:
        notes += pinning.pin(details, pinned, frame, options)
    return HeldTargets(stations, others, places, {}, details, notes)


def _given_offsets(options: GridOptions, unit: float) -> Array:
    """(directions, 2): the range of the free end, as seen from the held one."""
    ends = np.reshape(options.offset_range or (), (-1, 2)) * unit
    return ends if options.hold == "sources" else -ends[:, ::-1]


def _reaching(
    lattices: list[Lattice], held: Array, options: GridOptions, unit: float
) -> list[Lattice]:
    """Lattices whose ends were not given grow to hold the range of offsets."""
    if overrides.given(
        options, "source_origin", "source_count", "receiver_origin", "receiver_count"
    ):
        return lattices
    grown = list(lattices)
    for d, ends in enumerate(_given_offsets(options, unit)[: len(lattices)]):
        values, own = component(held, d), lattices[d].at(np.array([0, lattices[d].count - 1]))
        grown[d] = lattices[d].spanning(np.r_[values.min() + ends[0], values.max() + ends[1], own])
    return grown


def _nodes(lattices: list[Lattice], side: float) -> Array:
    """Line by line, each along x."""
    along = lattices[0].at(np.arange(lattices[0].count))
    across = lattices[1].at(np.arange(lattices[1].count)) if len(lattices) > 1 else np.array([side])
    return np.asarray(along + 1j * across[:, None]).ravel()


def _with_surveyed(nodes: Array, lattices: list[Lattice], stations: Array) -> Array:
    """Each recorded station takes the place of its node. Two that share a node both stay."""
    stations = stations[~left_out(stations, lattices)]
    index = np.unravel_index(snap(stations, lattices)[0], [each.count for each in lattices])
    taken = np.ravel_multi_index(index[::-1], [each.count for each in lattices[::-1]])
    empty = np.setdiff1d(np.arange(len(nodes)), taken)
    return np.r_[stations, nodes[empty]][np.argsort(np.r_[taken, empty], kind="stable")]


def _pairs(
    survey: Acquisition, held: Array, free: Array, lattices: list[Lattice], options: GridOptions
) -> tuple[Array, Array]:
    """Rows of `held`, which are stations, and of `free`, which are points.

    A fixed spread joins every pair, and one that rolls those within each station's offsets.
    """
    own, other = _sides(survey, options)
    offsets, centres = _rows(other.traces - own.traces), _rows(own.local[held])
    low, high = (ends[held] for ends in _patches(offsets, own.which))
    # A node lies up to half a step from the station that it replaces. A line has no width.
    room = np.array([each.step / 2 or other.interval / 2 for each in lattices] + [np.inf])[:2]
    low, high = low - 0.999 * room, high + 0.999 * room
    for d, ends in enumerate(_given_offsets(options, survey.frame.unit)[: len(lattices)]):
        low[:, d], high[:, d] = ends + room[d] * np.array([-0.499, 0.499])
        _refuse_to_drop(offsets[:, d], low[0, d], high[0, d], options)

    def within(points: Array) -> Iterator[Array]:
        order = np.argsort(points[:, 0], kind="stable")
        along, across = points[order].T
        for first, last in zip(centres + low, centres + high, strict=True):
            run = slice(*np.searchsorted(along, [first[0], last[0]]))
            yield np.sort(order[run][(across[run] >= first[1]) & (across[run] <= last[1])])

    is_fixed = options.spread == "fixed"
    if options.spread == "auto" and not options.offset_range:
        joined = sum(map(len, within(_rows(other.local))))
        is_fixed = joined >= FIXED_SPREAD * len(held) * len(other.local)
    count = len(held) * len(free) if is_fixed else sum(map(len, within(_rows(free))))
    if not count:
        raise GeometryError("no position lies within the offsets. Check the origin and the range.")
    check_size([len(held), math.ceil(count / len(held))], len(survey), SIZE_ADVICE, MOST_LISTED)
    if is_fixed:
        return np.divmod(np.arange(count), len(free))
    near = list(within(_rows(free)))
    return np.repeat(np.arange(len(held)), list(map(len, near))), np.concatenate(near)


def _rows(points: Array) -> Array:
    """Points x + iy as (n, 2)."""
    return np.column_stack([points.real, points.imag])


def _patches(offsets: Array, stations: Array) -> tuple[Array, Array]:
    """Each station's least and greatest offset along x and y, as (stations, 2).

    A patch smaller than the largest has lost traces at one edge or the other, so both grow.
    """
    low, high = np.full((2, stations.max() + 1, 2), np.inf) * np.array([1, -1])[:, None, None]
    np.minimum.at(low, stations, offsets)
    np.maximum.at(high, stations, offsets)
    size = (high - low).max(axis=0)
    return np.maximum(high - size, low.min(axis=0)), np.minimum(low + size, high.max(axis=0))


def _refuse_to_drop(recorded: Array, low: float, high: float, options: GridOptions) -> None:
    if (recorded.min() < low or recorded.max() > high) and not (options.crop or options.regularize):
        raise GeometryError(
            "--offset-range leaves out recorded traces. Widen it, or give "
            "--crop to write only those offsets."
        )


def _along_cables(survey: Acquisition, traces: Selection, options: GridOptions) -> HeldTargets:
    """Each shot gets cables and channels between its own, numbered along each cable."""
    sources, receivers, unit = survey.sources, survey.receivers, survey.frame.unit
    # One trace for each pair of stations, shot by shot.
    pairs = sources.which.astype(np.int64) * len(receivers.plane) + receivers.which
    rows = np.unique(pairs, return_index=True)[1]
    members = np.split(rows, np.flatnonzero(np.diff(sources.which[rows])) + 1)
    order = _in_recorded_order(sources)
    members = [members[shot] for shot in order]
    offsets = receivers.plane[receivers.which] - sources.plane[sources.which]
    fullest = int(np.argmax(list(map(len, members))))
    if len(members[fullest]) < 2:
        raise GeometryError("no shot has two receivers, so --hold sources finds no cable.")
    group, separation = cables.intervals(offsets[members[fullest]])
    spreads = [cables.find_cables(offsets[own], group, separation) for own in members]
    firsts, last, head = cables.first_channels(spreads, group)
    separation = cables.head_separation(spreads)

    asked = [step * unit for step in options.receiver_spacing or ()]
    if len(asked) > 1 and not separation:
        raise GeometryError("--receiver-spacing has two values, but there is one cable. Give one.")
    along = _in_steps(asked[0] / group, last) if asked else 1.0
    widest = max(spread.cables[-1].number for spread in spreads)
    across = _in_steps(asked[-1] / separation, widest) if asked and separation else 1.0
    span, given = np.array([0, last]), _given_offsets(options, unit)
    if len(given):  # along a cable an offset is a length, whichever way the boat sails
        span = (given[0] if given[0].sum() >= 0 else -given[0, ::-1]) / group - head / group
        _refuse_to_drop(np.array([0, last]), span[0] - 0.5, span[1] + 0.5, options)
    reach = np.ptp(given[1]) / separation if len(given) > 1 and separation else widest
    counts = [len(order), int(reach / across) + 1, int(np.ptp(span) / along) + 1]
    check_size(counts, len(survey), SIZE_ADVICE, MOST_LISTED)
    channels = _multiples(along, *span)
    flips = _numbering_directions(spreads[fullest], traces.word("channel")[members[fullest]])

    stations, others, numbers = [], [], []
    for shot, spread, first in zip(order, spreads, firsts, strict=True):
        lines = _multiples(across, *_cable_span(spread, given[1:], separation, survey))
        points = spread.at(first, lines, channels, group)[:: flips[0], :: flips[1]].ravel()
        stations.append(np.full(len(points), shot))
        others.append(sources.plane[shot] + points)
        numbers.append(np.arange(len(points)))
    if not sum(map(len, stations)):
        raise GeometryError("no channel lies within --offset-range. Widen it.")

    steps = [along * group / unit] + [across * separation / unit] * bool(separation)
    details = {"receiver_spacing": [float(f"{step:.4g}") for step in steps]}
    sizes = " x ".join(f"{step:.4g}" for step in steps) + (" m" if unit == 1 else " ft")
    count = max(map(len, stations)) // len(channels)
    notes = [
        f"The {len(order):,} sources stay as recorded. Each gets {count} cable{'s' * (count > 1)} "
        f"of {len(channels)} channels, {sizes} apart, that follow its recorded ones; channels are "
        "numbered from 1, cable by cable."
    ]
    if not all(np.isclose(1 / step, round(1 / step)) for step in (along, across)):
        recorded = f"{group / unit:.4g}" + f",{separation / unit:.4g}" * bool(separation)
        notes.append(
            f"--receiver-spacing does not divide the recorded {recorded}, so many recorded traces "
            "lie at no output position. They inform the solve, but are not written."
        )
    shots, ends, places = map(np.concatenate, (stations, others, numbers))
    return HeldTargets(shots, ends, places, {"channel": places + 1}, details, notes)


def _in_steps(ratio: float, count: int) -> float:
    """A spacing as a multiple of the recorded interval, rounded to 1/k or k if it is near.

    Cables stretch and wander, so 12.5 m is taken as half of a measured 25.3 m.
    """
    simple = 1 / round(1 / ratio) if ratio < 1 else float(round(ratio))
    return simple if abs(simple / ratio - 1) < max(0.02, 0.5 / max(count, 4)) else ratio


def _multiples(step: float, low: float, high: float) -> Array:
    """Those in the range, with a quarter step of room for the error in measured offsets."""
    return (
        step * np.arange(math.ceil(low / step - 0.25), math.floor(high / step + 0.25) + 1)
    ).round(9)


def _cable_span(
    spread: cables.Spread, given: Array, separation: float, survey: Acquisition
) -> Array:
    """The first and last cable number: the recorded ones, or those of a range along y."""
    if not len(given) or len(spread.cables) < 2:
        return np.array([0, spread.cables[-1].number])
    heads = spread.offsets[[spread.cables[i].rows[0] for i in (0, -1)]]
    first, last = (heads * np.exp(-1j * np.radians(survey.frame.angle))).imag
    return np.sort((given[0] - first) / math.copysign(separation, last - first))


def _numbering_directions(spread: cables.Spread, channels: Array) -> tuple[int, int]:
    """-1 where the input's channels count against the cables' order, and from tail to head."""
    means = [channels[cable.rows].mean() for cable in spread.cables]
    steps = np.concatenate([np.diff(channels[cable.rows]) for cable in spread.cables])
    return -1 if means[-1] < means[0] else 1, -1 if np.sign(steps).sum() < 0 else 1
