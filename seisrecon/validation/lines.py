"""Gaps that are whole lines of an areal survey.

Data can be far more alike along its lines than across them. A hidden station would then be
predicted from its own line, which no new line can be: field cubes were rated 4 to 13 dB too high.
"""

import numpy as np

from seisrecon.geometry.planar import distinct, thin
from seisrecon.traces import Array
from seisrecon.validation.gaps import SOURCE, Domain

PROBES, AROUND = 50, 64  # new stations, and the recorded ones about each
CLEAR = 0.75  # of its depth, to either side of a new line; a grid's diagonals have 0.71
DEEPEST = 2.2  # times the real gaps: twice, as when every other line is new, and some scatter


def by_lines(domain: Domain, absent: Array) -> Domain:
    """The domain with each line as one station, if these absent stations lie on new lines."""
    if not len(absent) or len(places := distinct(absent @ [1, 1j])[0]) < 2:
        return domain
    absent = np.column_stack([places.real, places.imag])
    probes = thin(absent, PROBES)
    apart, near = domain.tree.query(probes, range(1, min(AROUND, len(domain.stations)) + 1))
    steps, depths = domain.stations[near] - probes[:, None], apart[:, 0]
    normals = _normals(absent)
    clearance = np.median(np.abs(steps @ normals.T).min(axis=1) / depths[:, None], axis=0)
    if clearance.max() < CLEAR:
        return domain
    across = domain.stations @ normals[clearance.round(3).argmax()]
    ordered = np.sort(across)
    firsts = ordered[np.diff(ordered, prepend=-np.inf) > min(np.median(depths), domain.spacing) / 2]
    if len(firsts) < 4 or np.median(np.diff(firsts)) > DEEPEST * np.median(depths):
        return domain
    lines = firsts[np.searchsorted(firsts, across, "right") - 1][domain.which]
    return Domain(SOURCE, lines[:, None] * [1, 0, 0, 0])


def _normals(absent: Array) -> Array:
    """Across the ways from a central one to its nearest, one of which runs along its line."""
    centre = absent[np.linalg.norm(absent - absent.mean(axis=0), axis=1).argmin()]
    steps = absent - centre
    steps = steps[np.argsort(np.linalg.norm(steps, axis=1), kind="stable")[1:13]]
    return np.asarray(steps[:, ::-1] * [-1, 1] / np.linalg.norm(steps, axis=1, keepdims=True))
