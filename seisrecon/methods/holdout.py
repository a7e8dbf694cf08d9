"""Choose recorded data to hide, in the pattern of the real gaps."""

import numpy as np
from scipy.spatial import KDTree

from seisrecon.methods.base import HoldOut, Slice
from seisrecon.traces import Array

FEWEST_RECORDED = 4  # with fewer, hiding one says nothing about the gaps
MOST_SAMPLED = 4000  # gaps whose isolation is measured


def isolation(points: Array, recorded: Array, *, among_recorded: bool = False) -> Array:
    """How far flat indices lie from the cells marked in `recorded`; 1 with all neighbours there.

    It is the inverse root mean of 1 / distance² over as many recorded cells as a cell has sides.
    """
    recorded = np.atleast_1d(recorded.squeeze())
    known = np.argwhere(recorded)
    first = 2 if among_recorded else 1
    ranks = list(range(first, min(first + 2 * recorded.ndim, len(known) + 1)))
    if not ranks or not len(points):
        return np.ones(len(points))
    where = np.stack(np.unravel_index(points, recorded.shape), axis=1)
    distances = KDTree(known).query(where, ranks)[0]
    return np.mean(distances**-2.0, axis=1) ** -0.5


def gap_isolation(recorded: Array) -> Array:
    """The isolation of an even sample of the missing cells."""
    missing = np.flatnonzero(~recorded)
    return isolation(missing[:: len(missing) // MOST_SAMPLED + 1], recorded)


def hide_in_block(live: Array, rng: np.random.Generator, share: float = 0.1) -> Array | None:
    """Mark live cells to hide, favouring those that would be as isolated as the real gaps are."""
    if sum(length > 1 for length in live.shape) > 1 and (axis := lacking_axis(live)) is not None:
        others = _other_axes(live, axis)
        planes = hide_in_block(np.asarray(live.any(axis=others)), rng, share)
        if planes is not None:  # whole planes are missing, so whole planes are hidden
            return np.asarray(live & np.expand_dims(planes, others))
    candidates = np.flatnonzero(_inside_full_edges(live))
    if np.count_nonzero(live) < FEWEST_RECORDED or not len(candidates):
        return None
    weights = np.ones(len(candidates))
    if not live.all():
        own = np.log(isolation(candidates, live, among_recorded=True))
        centres = np.linspace(own.min(), own.max() + 1e-9, 32)
        ratio = _density(np.log(gap_isolation(live)), centres) / _density(own, centres)
        weights = np.interp(own, centres, np.clip(ratio, 0.1, 3))
    # A weighted draw without replacement, then thinned so that hidden cells do not touch.
    order = candidates[np.argsort(rng.exponential(size=len(candidates)) / weights)]
    wanted = max(1, round(share * np.count_nonzero(live)))
    hidden = np.zeros(live.shape, bool)
    spare = [live.sum(axis=_other_axes(live, axis)) for axis in range(live.ndim)]
    for cell in zip(*np.unravel_index(order, live.shape), strict=True):
        beside = tuple(slice(max(i - 1, 0), i + 2) for i in cell)
        empties_a_line = sum(n > 1 for n in live.shape) > 1 and any(
            count[i] == 1 for count, i in zip(spare, cell, strict=True)
        )
        if empties_a_line or (live.ndim < 3 and hidden[beside].any()):
            continue
        hidden[cell] = True
        for count, i in zip(spare, cell, strict=True):
            count[i] -= 1
        wanted -= 1
        if not wanted:
            break
    return hidden if hidden.any() else None


def lacking_axis(live: Array) -> int | None:
    """The axis along which most whole planes are missing between recorded ones, if many are."""
    shares = []
    for axis in range(live.ndim):
        planes = np.unique(np.nonzero(live)[axis])
        shares.append(1 - len(planes) / (np.ptp(planes) + 1) if len(planes) else 0.0)
    return int(np.argmax(shares)) if max(shares) >= 0.2 else None


def lacks_ensembles(data: Slice) -> bool:
    """Whether more traces are missing as whole ensembles than within recorded ones."""
    whole = (data.grid.ensembles - len(data.ensembles)) * data.grid.channels
    return whole > 0 and whole >= data.live.size - int(np.count_nonzero(data.live))


def occupancy(data: Slice) -> Array:
    """Which ensembles have data, in the grid's ensemble shape."""
    occupied = np.zeros(data.grid.ensembles, bool)
    occupied[data.ensembles] = True
    return occupied.reshape(data.grid.ensemble_shape)


def hide_in_slice(data: Slice, rng: np.random.Generator, share: float = 0.1) -> HoldOut | None:
    """Hide whole shots when shots are missing, else whole receivers or scattered traces."""
    if lacks_ensembles(data):
        shots = hide_in_block(occupancy(data), rng, share)
        if shots is None:
            return None
        rows = np.searchsorted(data.ensembles, np.flatnonzero(shots))
        return HoldOut(rows, data.live[rows])
    working = np.asarray(data.live.any(axis=0))
    lost_with_receivers = np.count_nonzero(~working) * len(data.live)
    if 2 * lost_with_receivers > data.live.size - np.count_nonzero(data.live):
        receivers = hide_in_block(working.reshape(data.grid.channel_shape), rng, share)
        if receivers is None:
            return None
        return HoldOut(np.arange(len(data.live)), data.live & receivers.ravel())
    # A third of the shots keeps the prediction small, and each of them mostly whole.
    count = max(min(len(data.live), 16), len(data.live) // 3)
    rows = np.sort(rng.choice(len(data.live), count, replace=False))
    hidden = data.live[rows] & (rng.random((count, data.grid.channels), np.float32) < share)
    return HoldOut(rows, hidden) if hidden.any() else None


def _inside_full_edges(live: Array) -> Array:
    """Leave out an edge with no gap on it: hiding it would test an extrapolation never needed."""
    inside = live.copy()
    for axis in (axis for axis, length in enumerate(live.shape) if length > 2):
        for end in (0, -1):
            if np.take(live, end, axis).all():
                np.moveaxis(inside, axis, 0)[end] = False
    return inside


def _other_axes(array: Array, axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(array.ndim) if other != axis)


def _density(samples: Array, centres: Array) -> Array:
    samples = samples[:: len(samples) // MOST_SAMPLED + 1]
    return np.exp(-0.5 * ((centres[:, None] - samples) / 0.15) ** 2).mean(axis=1) + 1e-6
