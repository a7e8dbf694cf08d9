"""Give a world map the surveyed stations, so that new traces stand where recorded ones do."""

from dataclasses import replace

import numpy as np

from seisrecon.geometry.gridding.acquisition import Acquisition
from seisrecon.geometry.gridding.lattice import Lattice
from seisrecon.geometry.gridding.layout import left_out, snap
from seisrecon.geometry.gridding.spreads import ShotSpread
from seisrecon.geometry.landmarks import Landmarks
from seisrecon.geometry.placement import WorldMap
from seisrecon.traces import Array


def with_stations(
    world: WorldMap, survey: Acquisition, spread: ShotSpread, ensemble: Array
) -> WorldMap:
    """`ensemble` is that of each distinct source, or -1. A regularized grid keeps to its nodes."""
    lattices = _written_stations(spread)
    axes = tuple((each.origin, each.step, each.count) for each in lattices)
    if survey.regularized:
        is_bounded = spread.kind == "rolling" and not spread.open_ended
        return world.model_copy(update={"receiver_axes": axes if is_bounded else ()})
    shots, points = ensemble[ensemble >= 0], survey.sources.plane[ensemble >= 0]
    receivers = Landmarks()
    if lattices:
        kept = ~left_out(survey.receivers.local, lattices)
        station, _ = snap(survey.receivers.local[kept], lattices)
        receivers = Landmarks.of(station, survey.receivers.plane[kept])
    if receivers.index and _shots_stand_on(receivers, lattices, survey):
        nodes = _positions(lattices, np.array(receivers.index))
        shot, miss = snap(nodes, spread.sources)
        lent = (np.abs(miss) < 0.25 * min(each.step for each in lattices)) & ~np.isin(shot, shots)
        shots = np.r_[shots, shot[lent]]
        points = np.r_[points, receivers.points[lent]]
    sources = Landmarks.of(shots, points)
    return world.model_copy(
        update={"sources": sources, "receivers": receivers, "receiver_axes": axes}
    )


def _written_stations(spread: ShotSpread) -> list[Lattice]:
    """The receiver stations, continued as far as an open-ended spread reaches."""
    lattices = []
    for d, (station, channel) in enumerate(zip(spread.receivers, spread.channels, strict=False)):
        station = replace(station, step=station.step or channel.step or 1.0)
        if spread.open_ended:
            first = spread.first_stations[d]
            ends = np.array([0, station.count - 1, first.min(), first.max() + channel.count - 1])
            station = station.spanning(station.at(ends))
        lattices.append(station)
    return lattices


def _shots_stand_on(receivers: Landmarks, lattices: list[Lattice], survey: Acquisition) -> bool:
    kept = ~left_out(survey.sources.local, lattices)
    under, _ = snap(survey.sources.local[kept], lattices)
    gap = np.abs(receivers.look_up(under, np.full(len(under), np.nan)) - survey.sources.plane[kept])
    known = np.isfinite(gap)
    return bool(known.any() and np.mean(gap[known] < 0.01 * survey.receivers.near) >= 0.8)


def _positions(lattices: list[Lattice], flat: Array) -> Array:
    index = np.unravel_index(flat, [lattice.count for lattice in lattices])
    return np.sum([1j**d * lattices[d].at(i) for d, i in enumerate(index)], axis=0) + 0j
