"""Fit lattices to the sources and the receivers of a survey."""

import math
from dataclasses import dataclass, replace

import numpy as np

from seisrecon.geometry.gridding.acquisition import Acquisition
from seisrecon.geometry.gridding.lattice import (
    Lattice,
    as_planned,
    fit_lattice,
    refit,
    simple_ratio,
    single,
    with_step,
)
from seisrecon.geometry.gridding.track import pegged_track
from seisrecon.geometry.numbering import regress
from seisrecon.geometry.planar import component, neighbour_distance, thin
from seisrecon.traces import Array


@dataclass(frozen=True)
class StationLattices:
    """A survey, and for each of its directions the lattices that its stations lie on."""

    survey: Acquisition
    sources: list[Lattice]
    receivers: list[Lattice]


def fit_stations(survey: Acquisition, keep_angle: bool) -> StationLattices:
    """Fit the receivers, refine the frame by them, and then fit the sources."""
    receivers = receiver_lattices(survey, survey.receivers.local)
    if survey.directions == 2 and not keep_angle:
        survey, receivers = _with_refined_angle(survey, receivers)
    elif survey.directions == 1 and not (survey.receivers_move() or survey.regularized):
        survey, receivers = _without_drift(survey, receivers)
    sources = _source_lattices(survey, receivers)
    if survey.regularized:
        sources = [as_planned(each, survey.frame.unit) for each in sources]
        receivers = [as_planned(each, survey.frame.unit) for each in receivers]
    return StationLattices(survey, sources, receivers)


def _with_refined_angle(
    survey: Acquisition, fitted: list[Lattice]
) -> tuple[Acquisition, list[Lattice]]:
    """Refine the angle by least squares, now that stations have their positions."""
    regular = all(lattice.regular for lattice in fitted) and len(survey.receivers.local) > 3
    guide = survey.receivers.local if regular else survey.sources.local
    lattices = fitted if regular else _source_lattices(survey, fitted)
    if not all(lattice.regular for lattice in lattices):
        return survey, fitted
    before = survey.receivers.local.mean()
    survey = survey.reframed(angle=survey.frame.angle + _residual_rotation(guide, lattices))
    points = survey.receivers.local
    if not regular:
        return survey, receiver_lattices(survey, points)
    shift = points.mean() - before
    moved = [replace(a, origin=a.origin + float(component(shift, d))) for d, a in enumerate(fitted)]
    return survey, [refit(a, component(points, d), survey.rounding) for d, a in enumerate(moved)]


def _without_drift(survey: Acquisition, fitted: list[Lattice]) -> tuple[Acquisition, list[Lattice]]:
    """Measure a line by its pegs, if that fits them far better than distance on the map."""
    interval, (lattice,) = survey.receivers.interval, fitted
    error = lattice.error if lattice.regular and lattice.step > 0.8 * interval else math.inf
    if error < 0.05 * interval + 0.4 * survey.rounding or not lattice.step:
        return survey, fitted
    if track := pegged_track(survey.frame.track, survey.receivers.local, interval, survey.rounding):
        pegged = survey.reframed(track=track)
        (even,) = receiver_lattices(pegged, pegged.receivers.local)
        if even.regular and even.error < 0.6 * error:
            return pegged, [even]
    return survey, fitted


def _is_one_position(values: Array, interval: float, rounding: float) -> bool:
    """Whether the values spread less than a station interval, as across a single line."""
    low, middle, high = np.quantile(thin(np.sort(values), 20_000), [0.04, 0.5, 0.96])
    room = min(0.7 * interval + 0.3 * rounding, 0.9 * interval)
    return bool(high - low < room and np.abs(values - middle).max() < room)


def receiver_lattices(survey: Acquisition, points: Array) -> list[Lattice]:
    """Lattices for receivers, or for their offsets."""
    interval, lattices = survey.receivers.interval, []
    for d in range(survey.directions):
        values = component(points, d)
        if _is_one_position(values, interval, survey.rounding):
            lattices.append(single(values))
            continue
        lattice = fit_lattice(values, interval / 12, 0.4 * interval, survey.rounding)
        if lattice is None:
            shot = survey.receivers.local[survey.fullest_shot()]
            lattice = _binned(values, shot, d, survey, interval)
        lattices.append(lattice)
    return lattices


def _source_lattices(survey: Acquisition, receivers: list[Lattice]) -> list[Lattice]:
    points, interval, other = (
        survey.sources.local,
        survey.sources.interval,
        survey.receivers.interval,
    )
    lattices = []
    for d, stations in enumerate(receivers):
        values = component(points, d)
        # Repeated shots stand much nearer to each other than receivers do.
        least = 0.2 * other if len(points) < 6 else 0.0
        if _is_one_position(values, np.clip(interval, least, 1.5 * other), survey.rounding):
            lattices.append(single(values))
            continue
        related = stations.step if stations.regular else 0.0
        lattice = _on_stations(values, stations) if related else None
        if lattice is None:
            finest, slack = min(interval / 12, other / 2), 0.4 * max(interval, 0.3 * other)
            lattice = fit_lattice(
                values, max(finest, interval / 50), slack, survey.rounding, related
            )
        if lattice is None:
            lattice = _binned(values, points, d, survey, interval)
        lattices.append(_aligned(lattice, stations, values) if related else lattice)
    return lattices


def _on_stations(values: Array, stations: Lattice) -> Lattice | None:
    """Every m-th receiver position, if the sources stand on those as closely as receivers do."""
    index = stations.index(values)
    error = math.sqrt(np.mean((values - stations.at(index)) ** 2))
    if error > min(2 * stations.error + 0.01 * stations.step, 0.1 * stations.step):
        return None
    occupied = np.unique(index)
    if len(occupied) < 2:
        return None
    every, first = int(np.gcd.reduce(np.diff(occupied))), int(occupied[0])
    # A few shots that were moved to the next station do not make the whole grid finer.
    typical = int(np.median(np.diff(occupied)))
    residues = np.bincount(occupied % typical)
    is_significant = typical > 2 or len(occupied) >= 30  # few shots may agree by chance
    if typical > every and is_significant and len(occupied) - residues.max() <= len(occupied) // 10:
        every, first = typical, int(residues.argmax())
    origin = stations.origin + first * stations.step
    return Lattice(origin, every * stations.step, 1, error=error).spanning(values)


def _aligned(lattice: Lattice, stations: Lattice, values: Array) -> Lattice:
    """Tie a source lattice to the receivers' where the data allow, so that offsets repeat."""
    if not lattice.regular or lattice.count < 2:
        return lattice
    error = lattice.error / math.sqrt(len(values)) + stations.error / math.sqrt(stations.count)
    tolerance = min(4 * error, 0.15 * stations.step) + 1e-6 * stations.step
    half = (lattice.count - 1) / 2
    ratio = simple_ratio(lattice.step / stations.step, 2 * tolerance / (half * lattice.step))
    if not ratio:
        return lattice
    step = ratio * stations.step
    origin = lattice.origin + half * (lattice.step - step)
    half_steps = round(2 * (origin - stations.origin) / stations.step)
    tied = stations.origin + half_steps * stations.step / 2
    origin = tied if abs(tied - origin) < tolerance else origin
    return replace(lattice, origin=origin, step=step).spanning(values)


def _binned(
    values: Array, points: Array, direction: int, survey: Acquisition, interval: float
) -> Lattice:
    """Bins for stations that lie on no lattice; on a line, fine enough to keep most apart."""
    if survey.directions == 2:
        step = neighbour_distance(points, direction)
        lattice = with_step(values, step) if step else single(values)
        return replace(lattice, regular=False)
    along = np.sort(points.real)
    step = float(np.median(np.diff(along))) if len(along) > 1 else interval
    if survey.regularized:  # no two are merged, so the mean interval will do
        gaps = np.diff(along)
        step = gaps[gaps < 4 * step].mean() if len(gaps) and step else interval
        return replace(with_step(values, float(f"{step:.2g}")), regular=False)
    for fraction in (1, 0.8, 0.65, 0.5, 0.4, 0.3):
        lattice = with_step(values, float(f"{fraction * max(step, interval):.3g}"))
        if np.mean(np.diff(lattice.index(along)) == 0) <= 0.02:
            break
    return replace(lattice, regular=False)


def _residual_rotation(points: Array, lattices: list[Lattice]) -> float:
    """The small turn, in degrees, that brings the lattice nearest to the points."""
    points = thin(points, 50_000)
    x, y = (lattices[d].at(lattices[d].index(component(points, d))) for d in (0, 1))
    misses = np.abs(points - x - 1j * y)
    kept = misses <= 3 * np.quantile(misses, 0.8)
    x, y = x[kept], y[kept]
    along_x, along_y = regress([x, y], points[kept])[1]
    return math.degrees(np.angle(along_x * x.var() - 1j * along_y * y.var()))
