"""The evenly spaced values that a header word takes."""

from dataclasses import replace

import numpy as np

from seisrecon.geometry.gridding.lattice import Lattice, fit_lattice, with_step
from seisrecon.geometry.planar import used
from seisrecon.traces import Array


def counting_lattice(values: Array) -> Lattice:
    seen = used(values)
    if len(seen) == 1:
        return Lattice(float(seen[0]), 1.0, 1)
    if np.all(seen == np.rint(seen)) and np.abs(seen).max() < 2**53:
        step = float(np.gcd.reduce(np.diff(seen).astype(np.int64)))
        exact = Lattice(float(seen[0]), step, 1).spanning(seen)
        # A word that holds a rounded length, such as 12, 25, 38, has a step that is not whole.
        if np.diff(seen).min() < 3 * step:
            return exact
        return _measured(seen, 1.0) if len(seen) > 8 else exact
    return _measured(seen, 0.0)


def _measured(seen: Array, rounding: float) -> Lattice:
    near = float(np.median(np.diff(seen)))
    for step in (10.0, 1.0):
        if not (seen % step).any():
            rounding = max(rounding, step)
    lattice = fit_lattice(seen, near / 12, 0.4 * near, rounding)
    return lattice or replace(
        with_step(seen, float(np.quantile(np.diff(seen), 0.2))), regular=False
    )


def offset_lattice(offsets: Array, ensembles: Array) -> Lattice:
    """The step between the offsets of one ensemble. Other ensembles may lie in between."""
    seen = used(offsets)
    if len(seen) == 1:
        return Lattice(float(seen[0]), 1.0, 1)
    whole = _measured(seen, 0.0)
    _, which, folds = np.unique(ensembles, return_inverse=True, return_counts=True)
    fullest = used(offsets[which == folds.argmax()])
    if len(folds) == 1 or len(fullest) < 2 or (whole.regular and whole.count < 1.5 * len(fullest)):
        return whole
    own = _measured(fullest, 0.0)
    if own.regular and own.count <= 4 * len(fullest):
        parts = max(1, round(own.step / whole.step))
        if whole.regular and parts == 1:
            return whole
        step = parts * whole.step if whole.regular else own.step
    else:
        step = float(f"{np.ptp(seen) / len(fullest):.2g}")
    return replace(with_step(offsets, step), regular=False)
