"""Decide whether receivers stay, roll along their stations, or move with the shot."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding import overrides
from seisrecon.geometry.gridding.lattice import Lattice
from seisrecon.geometry.gridding.limits import MOST_ALONG_AXIS, check_size
from seisrecon.geometry.gridding.stations import StationLattices, receiver_lattices
from seisrecon.geometry.planar import component, thin
from seisrecon.settings.gridding import GridOptions
from seisrecon.traces import Array

SIZE_ADVICE = (
    "The likely cause is a spacing that is too fine, a wrong scalar (byte 71) in some traces, or "
    "stations that lie on no common grid. Check --source-spacing and --receiver-spacing, or "
    "use --bin-by midpoint-offset."
)


@dataclass(frozen=True)
class ShotSpread:
    kind: Literal["fixed", "rolling", "moving"]
    sources: list[Lattice]
    channels: list[Lattice]  # receivers if fixed; otherwise offsets
    receivers: list[Lattice]  # the stations; empty if they move
    # For a rolling spread, per direction and source: the station that its first channel is on.
    first_stations: tuple[Array, ...] = ()
    open_ended: bool = False  # a rolling spread that is written on past the last recorded station

    @property
    def regular(self) -> bool:
        return all(each.regular for each in self.sources + (self.receivers or self.channels))

    @property
    def width(self) -> int:
        return math.prod(lattice.count for lattice in self.channels)


def choose_spread(fitted: StationLattices, options: GridOptions) -> ShotSpread:
    survey, frame = fitted.survey, fitted.survey.frame
    sources = overrides.override(fitted.sources, survey.sources.local, "source", options, frame)
    stations = overrides.override(
        fitted.receivers, survey.receivers.local, "receiver", options, frame
    )
    fixed = ShotSpread("fixed", sources, stations, stations)
    if max(lattice.count for lattice in sources + stations) > MOST_ALONG_AXIS:
        check_size([lattice.count for lattice in sources + stations], len(survey), SIZE_ADVICE)
    wants_fixed = options.spread == "fixed" or options.receiver_origin or options.receiver_count
    wants_rolling = options.spread == "rolling" or options.offset_range
    if wants_fixed and wants_rolling:
        raise GeometryError(
            "--receiver-origin, --receiver-count and --spread fixed describe a fixed spread, but "
            "--offset-range and --spread rolling describe a rolling one. Choose one kind."
        )
    if wants_fixed or (all(each.count == 1 for each in sources) and not wants_rolling):
        return fixed
    on_stations = all(lattice.regular for lattice in fitted.receivers) and not survey.feathered
    if options.regularize and options.offset_range:  # every shot gets exactly those offsets
        is_laid = on_stations and not survey.receivers_move()
        return _moving(fitted, sources, options, stations if is_laid else None)[0]
    rolling, unrecorded = _rolling(fitted, sources, stations, options)
    rolls = rolling.width < fixed.width or unrecorded > 0.1
    if on_stations and not rolls and not wants_rolling:
        return fixed
    moving, error = _moving(fitted, sources, options)
    # A fine enough lattice fits the offsets between any fixed stations.
    is_compact = survey.receivers_move() or moving.width <= 2 * rolling.width
    if (is_compact and all(lattice.regular for lattice in moving.channels)) or survey.feathered:
        closer = error < 0.5 * max(lattice.error for lattice in fitted.receivers) - 1e-3
        if not on_stations or closer or moving.width < 0.8 * rolling.width:
            return moving
    if survey.receivers_move() and not on_stations:
        return moving
    return rolling if rolls or wants_rolling else fixed


def _rolling(
    fitted: StationLattices, sources: list[Lattice], stations: list[Lattice], options: GridOptions
) -> tuple[ShotSpread, float]:
    """A spread that rolls over fixed stations, and the fraction of those beyond its offsets."""
    survey = fitted.survey
    channels, firsts, covered, is_cut_short = [], [], 1.0, False
    for d, (source, station) in enumerate(zip(sources, stations, strict=True)):
        if not station.step:  # one receiver line
            station = Lattice(station.origin, source.step or survey.receivers.interval, 1)
        place = (source.at(np.arange(source.count)) - station.origin) / station.step
        # Cut where no source stands, so that sources halfway between stations all round alike.
        phases = np.sort(place % 1)
        gaps = np.diff(phases, append=phases[0] + 1)
        widest = int(np.argmax(gaps.round(3)))
        middle = (phases[widest] + gaps[widest] / 2) % 1 - 0.5
        nearest = np.rint(place - middle).astype(np.int64)
        shot = source.index(component(survey.sources.local, d))
        shot = shot if source.cut else np.clip(shot, 0, source.count - 1)
        under = np.rint((source.at(shot) - station.origin) / station.step - middle).astype(np.int64)
        steps = stations[d].index(component(survey.receivers.local, d))[survey.receivers.which]
        steps -= under[survey.sources.which]
        low, high = int(steps.min()), int(steps.max())
        ends = np.clip([under + low, under + high + 1], 0, station.count)
        is_cut_short |= bool(np.any(ends[1] - ends[0] <= high - low))
        covered *= float(np.mean(ends[1] - ends[0])) / station.count
        axis = Lattice((low - middle) * station.step, station.step, high - low + 1)
        wide = overrides.over_offset_range(axis, d, options, survey.frame.unit)
        channels.append(wide)
        firsts.append(nearest + low - round((axis.origin - wide.origin) / axis.step))
    # A cable that is towed over a grid looks like a rolling spread, but no line's end shortens it.
    open_ended = bool(options.offset_range) or not is_cut_short
    spread = ShotSpread("rolling", sources, channels, stations, tuple(firsts), open_ended)
    return spread, 1 - covered


def _moving(
    fitted: StationLattices,
    sources: list[Lattice],
    options: GridOptions,
    like: list[Lattice] | None = None,
) -> tuple[ShotSpread, float]:
    """A spread that moves with the shot, and how far in metres the offsets miss its channels.

    With `like`, the channels take the steps of those lattices.
    """
    survey = fitted.survey
    offsets = survey.offsets()
    some = np.zeros(len(survey.sources.local), bool)
    some[thin(np.arange(len(some)), max(3, 50_000 * len(some) // len(survey)))] = True
    lattices = receiver_lattices(survey, offsets[some[survey.sources.which]])
    error = max(lattice.error for lattice in lattices)
    if like:
        lattices = [replace(a, step=b.step or a.step) for a, b in zip(lattices, like, strict=True)]
    lattices = [lattice.spanning(component(offsets, d)) for d, lattice in enumerate(lattices)]
    lattices = overrides.override(lattices, offsets, "receiver", options, survey.frame)
    channels = [
        overrides.over_offset_range(lattice, d, options, survey.frame.unit)
        for d, lattice in enumerate(lattices)
    ]
    return ShotSpread("moving", sources, channels, []), error
