"""Surface-consistent corrections: each source's and receiver's delay, gain and coupling.

`covariance.stations` finds the terms, area by area. They are taken out for the solve. A trace at a
recorded station gets that station's terms back. Anywhere else it gets only the part that is smooth
over the ground, which is structure.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from seisrecon.covariance.stations import Area, Framing, Stations, groups_of, respond
from seisrecon.covariance.terrain import SmoothTerms
from seisrecon.geometry.nearby import midpoint_offset
from seisrecon.geometry.planar import distinct, neighbour_distance
from seisrecon.settings.gridding import MIDPOINT_OFFSET
from seisrecon.settings.model import Settings
from seisrecon.steps.base import Measured, Step
from seisrecon.survey.arrangement import trace_bytes
from seisrecon.survey.parts import Area as Part
from seisrecon.survey.parts import Measure, by_area
from seisrecon.survey.survey import Survey
from seisrecon.traces import Array, Arrays, Traces

WORTH_IT = 0.1  # dB that hidden traces must gain; data without such terms lose a little
AREA_TRACES, FEWEST_AREA_TRACES, AREA_BYTES = 8000, 2000, 24e6  # that are solved together
AREAS_IN_A_TASK = 16  # at most
# In station spacings, how near a new trace must be to stand at a station: a cell of the grid stands
# for whatever was recorded in it, and any other position must be the station's own.
IN_CELL, AT_STATION = 0.25, 0.002
COLUMNS = "station,x,y,traces,delay_ms,gain_db,phase_degrees,tilt_db_per_octave"
DECIBELS = 20 / np.log(10)


class StationTerms(Step):
    """The arrays are those of `Stations`, f₀, the station spacing, and the smooth variances."""

    name = "stations"
    is_costly = True
    moves_samples = False  # by a few samples at most

    @classmethod
    def estimate(cls, survey: Survey, settings: Settings, measure: Measure) -> Measured:
        if (why := _unsuited(survey, settings)) is not None:
            return _declined(why, None)
        pilot = survey.central_traces(unmuted=False)
        area = Area(pilot, framing := Framing.of(pilot))
        if not area.groups:
            return _declined("no station has enough traces", None)
        if not (gain := area.gain()) > WORTH_IT:
            return _declined("hidden traces did not gain by them", gain)
        if len(pilot.values) == len(survey.sites.coordinates) and not survey.is_sampled:
            stations = area.solve()
        else:
            most = int(
                np.clip(AREA_BYTES / trace_bytes(survey.sampling), FEWEST_AREA_TRACES, AREA_TRACES)
            )
            areas = int(
                np.clip(survey.layout.traces // most // AREAS_IN_A_TASK, 1, AREAS_IN_A_TASK)
            )
            parts = by_area(survey, most * areas)
            stations = _merged([Stations(**measure(partial(_stations_of, framing, most), parts))])
        if not len(stations.places):
            return _declined("no station has enough traces", None)
        step = cls(survey, _arrays(stations, framing, _reach(survey, settings)))
        return step._measured(gain)

    def remove(self, data: Traces) -> Traces:
        return self._multiplied(data, -1)

    def restore(self, data: Traces) -> Traces:
        return self._multiplied(data, 1)

    def unseen_error(self, positions: Array) -> float:
        """What is wrong in the terms stays in a new trace, unless its stations take it back."""
        doubt = np.average(self.arrays["doubt"], weights=self.arrays["fold"])
        reach = self.arrays["reach"] * self.arrays["spacing"]
        ends = zip(self._sides, (positions[:, :2], positions[:, 2:]), strict=True)
        return float(doubt * sum(np.mean(tree.query(at)[0] >= reach) for (tree, _), at in ends))

    def side_files(self, settings: Settings) -> list[tuple[Path, Iterable[str]]]:
        return [(settings.stations, self._lines())] if settings.stations else []

    def table(self) -> Arrays:
        """By COLUMNS: each station's own terms, without the ground's, in the file's coordinates.

        The gain is that at the dominant frequency, and the phase is what the delay leaves.
        """
        places, frame = self.arrays["places"], self.survey.layout.world.frame
        gain, tilt, phase, slope = (self.arrays["terms"] - self._smooth_at(places)).T
        seconds = -slope * (self.sampling.dt or 1) / (2 * np.pi * self.arrays["typical"])
        columns = (
            np.where(self.arrays["is_receiver"], "receiver", "source"),
            *frame.from_plane(places).T,
            self.arrays["fold"],
            1000 * seconds,
            DECIBELS * gain,
            np.degrees(phase - slope),
            DECIBELS * np.log(2) * tilt,
        )
        return dict(zip(COLUMNS.split(","), columns, strict=True))

    def _multiplied(self, data: Traces, sign: int) -> Traces:
        if not len(data.values):
            return data
        reach = np.where(data.ids < self.survey.layout.traces, AT_STATION, self.arrays["reach"])
        terms = sum(self._terms(data.positions, side, reach) for side in (0, 1))
        values = respond(data.values, sign * np.asarray(terms), float(self.arrays["typical"]))
        return replace(data, values=values)

    def _terms(self, positions: Array, side: int, reach: Array) -> Array:
        """(traces, 4) of the sources, or with `side` 1 of the receivers."""
        places, which = distinct(positions[:, 2 * side : 2 * side + 2] @ [1, 1j])
        tree, own = self._sides[side]
        apart, nearest = tree.query(np.column_stack([places.real, places.imag]))
        is_at = apart[which] < reach * self.arrays["spacing"]
        terms = np.empty((len(positions), 4))
        terms[is_at] = own[nearest[which[is_at]]]
        others, rows = np.unique(which[~is_at], return_inverse=True)
        terms[~is_at] = self._smooth_at(places[others], side)[rows]
        return terms

    @cached_property
    def _sides(self) -> list[tuple[KDTree, Array]]:
        places, terms = self.arrays["places"], self.arrays["terms"]
        sides = (self.arrays["is_receiver"] == side for side in (0, 1))
        return [(KDTree(np.c_[places[own].real, places[own].imag]), terms[own]) for own in sides]

    @cached_property
    def _smooth(self) -> SmoothTerms:
        arrays = self.arrays
        places = arrays["places"] / arrays["spacing"]
        return SmoothTerms(places, arrays["is_receiver"], arrays["terms"], arrays["variances"])

    def _smooth_at(self, places: Array, side: int | None = None) -> Array:
        return self._smooth.at(places / self.arrays["spacing"], side)

    def _lines(self) -> Iterator[str]:
        yield COLUMNS + "\n"
        digits = 8 if self.survey.layout.world.frame.units == "degrees" else 3
        for kind, x, y, fold, *terms in zip(*self.table().values(), strict=True):
            numbers = ",".join(f"{term:z.3f}" for term in terms)
            yield f"{kind},{x:z.{digits}f},{y:z.{digits}f},{fold},{numbers}\n"

    def _measured(self, gain: float) -> Measured:
        """The sizes include the smooth part."""
        terms, receivers = self.arrays["terms"], int(self.arrays["is_receiver"].sum())
        gains, _, phase, slope = terms.T
        seconds = float(
            slope.std() * (self.sampling.dt or 1) / (2 * np.pi * self.arrays["typical"])
        )
        report = {
            "applied": True,
            "held_out_gain": gain,
            "sources": len(terms) - receivers,
            "receivers": receivers,
            "delay": seconds,
            "gain": float(DECIBELS * gains.std()),
            "phase": float(np.degrees((phase - slope).std())),
        }
        note = (
            f"Surface-consistent terms of {report['sources']:,} sources and {receivers:,} "
            f"receivers were taken out for the solve and put back at those stations: "
            f"{1000 * seconds:.1f} ms, {report['gain']:.1f} dB and {report['phase']:.0f}° rms."
        )
        return Measured(self.arrays, [note], report={"stations": report, "station_delays": seconds})


def _unsuited(survey: Survey, settings: Settings) -> str | None:
    if settings.surface_consistent == "none":
        return "--surface-consistent is none"
    if not survey.is_screened:
        return "a frequency slice, --paper and a ball for each slice take the traces as they are"
    return "a lone gather has no stations" if survey.layout.gathers.kind == "gather" else None


def _declined(why: str, gain: float | None) -> Measured:
    return Measured(report={"stations": {"applied": False, "reason": why, "held_out_gain": gain}})


def _reach(survey: Survey, settings: Settings) -> float:
    """The ends of a trace at a bin's centre are no stations, even where they fall on some."""
    if survey.layout.output == "cells":
        return IN_CELL
    is_binned = survey.layout.output == "nodes" and settings.bin_by == (MIDPOINT_OFFSET,)
    return 0 if is_binned else AT_STATION


def _stations_of(framing: Framing, most: int, survey: Survey, part: Part) -> Arrays:
    """In areas that are compact in sources and in receivers, so that stations have many traces."""
    points = midpoint_offset(survey.coordinates(traces := part.traces(survey)), 0.5)
    order = np.lexsort(points.T)  # which owes nothing to the input's
    areas = (survey.read(traces[order[rows]]) for rows in groups_of(points[order], most))
    return _merged([Area(data, framing).solve() for data in areas])._asdict()


def _merged(found: list[Stations]) -> Stations:
    """Each station once, with the mean of its terms by fold."""
    empty = np.zeros(0, int)
    none = Stations(empty + 0j, empty > 0, np.zeros((0, 4)), empty, empty + 0.0)
    places, is_receiver, terms, fold, doubt = map(np.concatenate, zip(none, *found, strict=True))
    if not len(places):
        return none
    keys = distinct(places)[1] + is_receiver * len(places)
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    total = np.bincount(which, fold)
    means = np.column_stack([np.bincount(which, fold * term) / total for term in (*terms.T, doubt)])
    return Stations(
        places[firsts], is_receiver[firsts], means[:, :4], total.astype(int), means[:, 4]
    )


def _arrays(stations: Stations, framing: Framing, reach: float) -> Arrays:
    sides = (stations.places[stations.is_receiver == side] for side in (0, 1))
    spacing = min((neighbour_distance(side) for side in sides if len(side) > 1), default=0)
    spacing = spacing or framing.spacing
    variances = SmoothTerms(
        stations.places / spacing, stations.is_receiver, stations.terms
    ).variances
    scalars = {"typical": framing.typical, "spacing": spacing, "reach": reach}
    return (
        stations._asdict() | {"variances": variances} | {k: np.array(v) for k, v in scalars.items()}
    )
