"""Coordinates that are rounded to much of the station spacing: undo that, or refuse them."""

from dataclasses import replace

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding.acquisition import Acquisition, StationSet
from seisrecon.geometry.gridding.layout import snap
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.gridding.stations import StationLattices
from seisrecon.geometry.planar import group_means, thin
from seisrecon.traces import Array

COARSE = 3  # stations under this many rounding steps apart may show the rounding's lattice
FEWEST_STATIONS = 5  # fewer lie near some evenly spaced row by chance


def is_coarse(traces: Selection, survey: Acquisition) -> bool:
    """By the header's scalar. Round numbers in a finer word are likelier to be true."""
    is_stated = traces.table.units == "degrees" or (
        survey.rounding <= 1.001 * traces.table.resolution * survey.frame.unit
    )
    return is_stated and survey.receivers.interval < COARSE * survey.rounding


def unrounded(traces: Selection, survey: Acquisition) -> Acquisition | None:
    """A straight line with its stations evenly spaced, as its channel and record numbers count.

    None unless rounding explains the difference. New traces keep the headers' own stations.
    """
    if survey.directions == 2 or survey.frame.track or not is_coarse(traces, survey):
        return None
    records = traces.word("record")
    shots = np.unique(records, return_inverse=True)[1] if records.any() else survey.sources.which
    numbers = _station_numbers(survey.receivers.traces.real, traces.word("channel"), shots)
    if (receivers := _evenly_spaced(survey.receivers, numbers, survey)) is None:
        return None
    sources = _evenly_spaced(survey.sources, records, survey) or survey.sources
    rounding = min(survey.rounding, receivers.interval / 2)
    return replace(survey, sources=sources, receivers=receivers, rounding=rounding)


def _station_numbers(along: Array, channels: Array, shots: Array) -> Array:
    """Each trace's channel, plus the stations that the spread has rolled since the first shot."""
    middles, means = (np.bincount(shots, v) / np.bincount(shots) for v in (along, channels))
    centred = channels - means[shots]
    if not (covariance := centred @ along):
        return channels
    stations_per_metre = centred @ centred / covariance
    rolls = np.rint(np.diff(middles) * stations_per_metre - np.diff(means)).astype(np.int64)
    return np.asarray(channels + np.r_[0, np.cumsum(rolls)][shots])


def _evenly_spaced(side: StationSet, numbers: Array, survey: Acquisition) -> StationSet | None:
    """The stations at x = a + b · number, if they miss that, and by no more than rounding does."""
    counted, plane = group_means(numbers, side.plane[side.which])
    if len(counted) < FEWEST_STATIONS:
        return None
    index, along = thin(np.c_[numbers - counted[0], side.traces.real], 20_000).T
    step, origin = np.polyfit(index, along, 1)
    steps = step + np.linspace(-0.5, 0.5, 21)[:, None] * survey.rounding / np.ptp(counted)
    misses = np.ptp(along - steps * index, axis=1).min() / survey.rounding
    # Rounding X alone leaves misses that span under one step, and X and Y together up to √2.
    # Stations that were left out without a gap in the numbers leave nearly a step or more.
    if not 0.01 < misses < 0.85 + 0.7 * abs(np.sin(2 * np.radians(survey.frame.angle))) ** 0.5:
        return None
    local = origin + step * (counted - counted[0]) + 1j * side.traces.imag.mean()
    interval = abs(step) * float(np.median(np.diff(counted)))
    return StationSet(plane, local, np.searchsorted(counted, numbers).astype(np.int32), interval)


def check_rounding(traces: Selection, survey: Acquisition) -> None:
    """Refuse coordinates so coarse that neighbouring stations have the same ones."""
    if survey.receivers.interval > 1.5 * survey.rounding:
        return
    pairs = survey.sources.which.astype(np.int64) * len(survey.receivers.plane)
    pairs += survey.receivers.which
    records, channels = traces.word("record"), traces.word("channel")
    order = np.lexsort((channels, records, pairs))
    repeated = (np.diff(pairs[order]) == 0) & (np.diff(records[order]) == 0)
    neighbours = repeated & (np.diff(channels[order]) != 0)
    # Without channel numbers, only a coarse scalar tells such traces from repeated shots.
    coarse = traces.table.units == "degrees" or traces.table.resolution >= 1
    if neighbours.sum() > 0.1 * len(pairs) or (coarse and repeated.sum() > 0.7 * len(pairs)):
        raise GeometryError(
            f"coordinates are rounded to {survey.rounding:.3g} m, and {np.mean(repeated):.0%} of "
            "the traces share their position with another, so the stations are probably closer "
            "than that. Use --bin-by record,channel, or correct the scalar (byte 71)."
        )


def check_coarse_fit(fitted: StationLattices) -> list[str]:
    """Warn of a lattice that may be the rounding's own. In degrees it must be, and is refused."""
    survey = fitted.survey
    note = (
        f"The coordinates are rounded to {survey.rounding:.3g} m, much of the station spacing. "
        "If the fitted spacing is wrong, give --receiver-spacing or --bin-by record,channel."
    )
    if survey.frame.units != "degrees":
        return [note] * any(each.error > 0.01 * each.step > 0 for each in fitted.receivers)
    shot = survey.receivers.local[survey.fullest_shot()]
    are_apart = len(np.unique(snap(shot, fitted.receivers)[0])) == len(shot)
    steps = [each.step * each.regular for each in fitted.receivers if each.step]
    is_sound = are_apart and min(steps, default=np.inf) > 2 * survey.rounding
    if is_sound or (survey.receivers_move() and survey.receivers.interval > 2 * survey.rounding):
        return [note]
    raise GeometryError(
        f"the degrees are rounded to {survey.rounding:.3g} m, which is over half the station "
        "spacing, so they cannot place the traces. Use --bin-by record,channel or record,offset, "
        "or correct the scalar (byte 71)."
    )
