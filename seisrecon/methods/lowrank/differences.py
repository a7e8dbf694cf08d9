"""Roughness penalties Q = DᵀD, with D a difference of some order."""

from math import comb

import numpy as np
from scipy import sparse

from seisrecon.methods.lowrank.lattice import Direction
from seisrecon.traces import Array


def _stencil(order: int) -> Array:
    """Scaled to unit length, so that one weight means much the same at every order."""
    taps = np.array([(-1) ** j * comb(order, j) for j in range(order + 1)], float)
    return taps / np.linalg.norm(taps)


def _penalty(difference: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(difference.T @ difference, dtype=np.float32)


def along_axis(count: int, order: int) -> sparse.csr_array:
    """Differences between neighbours along one axis."""
    order = min(order, count - 1)
    if not order:
        return sparse.csr_array((count, count), dtype=np.float32)
    difference = sparse.diags_array(
        _stencil(order), offsets=range(order + 1), shape=(count - order, count), format="csr"
    )
    return _penalty(difference)


def at_common_offset(direction: Direction, order: int) -> sparse.csr_array:
    """Differences between neighbouring ensembles at one offset, on (ensemble, channel) rows.

    Where a neighbour has no channel at that offset, its nearest four are interpolated. Offsets
    that too few ensembles reach get a difference of lower order.
    """
    size = direction.ensembles * direction.channels
    total = sparse.csr_array((size, size), dtype=np.float32)
    bare = np.ones(size, bool)
    for lower in range(min(order, direction.ensembles - 1), 0, -1):
        difference = _common_offset_difference(direction, lower)
        difference = difference[np.flatnonzero(abs(difference) @ bare)]
        total += _penalty(difference)
        bare &= total.diagonal() == 0
    return total


def _common_offset_difference(direction: Direction, order: int) -> sparse.csr_array:
    channels, lead = direction.channels, direction.lead
    starts = np.arange(direction.ensembles - order)
    members = starts[:, None] + np.arange(order + 1)
    shifts = lead[starts + order // 2, None] - lead[members]
    shifts = np.where(np.abs(shifts - np.rint(shifts)) < 0.02, np.rint(shifts), shifts)
    places = np.arange(channels)[:, None] + shifts[:, None, :]
    inside = ((places > -0.51) & (places < channels - 0.49)).all(axis=2)
    places, members = places[inside], members[np.nonzero(inside)[0]]
    width = min(4, channels)
    lowest = np.clip(np.floor(places).astype(int) - 1, 0, channels - width)
    weights = np.ones((*places.shape, width)) * _stencil(order)[:, None]
    for node in range(width):  # Lagrange's weights
        for other in set(range(width)) - {node}:
            weights[..., node] *= (places - lowest - other) / (node - other)
    columns = (members * channels + lowest)[..., None] + np.arange(width)
    rows = np.broadcast_to(np.arange(len(places))[:, None, None], columns.shape)
    used = weights != 0
    return sparse.csr_array(
        (weights[used], (rows[used], columns[used])),
        shape=(len(places), direction.ensembles * channels),
    )


def on_first(penalty: sparse.sparray, second: int) -> sparse.csr_array:
    """A penalty on the first of two axes that are flattened together."""
    return sparse.csr_array(sparse.kron(penalty, sparse.eye_array(second)), dtype=np.float32)


def on_second(first: int, penalty: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(sparse.kron(sparse.eye_array(first), penalty), dtype=np.float32)


def touching(first_differences: sparse.sparray, marked: Array) -> sparse.csr_array:
    """The part of a first-difference penalty that ties a marked position to its neighbours."""
    links = sparse.triu(first_differences, 1, format="coo")
    kept = marked[links.row] | marked[links.col]
    ends = np.stack([links.row[kept], links.col[kept]], axis=1)
    rows = np.repeat(np.arange(len(ends)), 2)
    taps = np.tile(_stencil(1), len(ends))
    return _penalty(sparse.csr_array((taps, (rows, ends.ravel())), shape=(len(ends), len(marked))))
