"""Which parts of a matrix the recorded traces and the prior can reach."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from seisrecon.methods.lowrank.differences import touching
from seisrecon.methods.lowrank.matricizations import ByDirection, Matricization, Penalties
from seisrecon.traces import Array

RUN = 1 << 21  # traces looked at in one step


def penalties(layout: Matricization, order: int, ensembles: Array, live: Array) -> Penalties:
    """Roughness at common offset, and across channels where an offset has no data at all."""
    occupied = [np.zeros(size, bool) for size in layout.shape]
    for rows, columns in _links(layout, ensembles, live):
        occupied[0][rows] = occupied[1][columns] = True
    result = []
    for marks, along, across in zip(occupied, layout.along(order), layout.across(), strict=True):
        if across is not None and not marks.all():
            groups = np.arange(len(marks)) if along is None else _components(along)
            orphans = np.bincount(groups, marks)[groups] == 0
            if orphans.any():
                ties = touching(across, orphans)
                along = ties if along is None else along + ties
        result.append(along)
    return result[0], result[1]


def unreachable(layout: Matricization, prior: Penalties, ensembles: Array, live: Array) -> int:
    """The number of traces whose row and column nothing connects, so that they would be zero."""
    height, size = layout.shape[0], sum(layout.shape)
    blocks = [
        sparse.csr_array((n, n)) if q is None else q
        for q, n in zip(prior, layout.shape, strict=True)
    ]
    graph = abs(sparse.block_diag(blocks, format="csr"))
    rows, columns = (
        np.concatenate(ends) for ends in zip(*_links(layout, ensembles, live), strict=True)
    )
    graph += sparse.csr_array(
        (np.ones(len(rows), np.float32), (rows, height + columns)), (size, size)
    )
    groups = _components(graph)
    if not groups.any():
        return 0
    everything, step = np.arange(layout.grid.ensembles), RUN // layout.grid.channels + 1
    cells = (layout.cells(everything[start : start + step]) for start in everything[::step])
    return sum(int(np.count_nonzero(groups[r] != groups[height + c])) for r, c in cells)


def _components(graph: sparse.sparray) -> Array:
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph != 0, directed=False)[1]


def _links(layout: Matricization, ensembles: Array, live: Array) -> Iterator[tuple[Array, Array]]:
    """Rows and columns of live traces: enough of them to connect all that they all connect."""
    step = RUN // layout.grid.channels + 1
    for start in range(0, len(ensembles), step):
        part = ensembles[start : start + step]
        used = live[start : start + step].reshape(len(part), layout.x.channels, layout.y.channels)
        rows, columns = layout.cells(part)
        if isinstance(layout, ByDirection):  # of a whole block, one row and one column will do
            whole = used.all(axis=(1, 2))
            down, along = rows[whole, :, 0], columns[whole, 0, :]
            yield down.ravel(), np.repeat(along[:, 0], down.shape[1])
            yield np.repeat(down[:, 0], along.shape[1]), along.ravel()
            rows, columns, used = rows[~whole], columns[~whole], used[~whole]
        yield np.broadcast_to(rows, used.shape)[used], np.broadcast_to(columns, used.shape)[used]
