"""A solved slice as it is stored, and its traces."""

from collections.abc import Mapping

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.methods.lowrank.lattice import windows
from seisrecon.methods.lowrank.matricizations import MATRICIZATIONS, matricization
from seisrecon.optim.lowrank.samples import Factors
from seisrecon.traces import Array


def store(name: str, exact: bool, factors: Factors, gains: Array | float) -> dict[str, Array]:
    """The factors in the data's units, with the amplitude by offset if they were balanced."""
    least = np.float32(np.min(gains))
    arrays = {
        "layout": np.array([list(MATRICIZATIONS).index(name), exact], np.int32),
        "left": factors[0] / np.sqrt(least),
        "right": factors[1] / np.sqrt(least),
    }
    if isinstance(gains, np.ndarray):
        if name == "midpoint-offset":  # a column is one offset
            arrays["right"] *= (least / gains).reshape(-1, 1)
        else:
            arrays["amplitudes"] = least / gains
    return arrays


def evaluate(grid: Grid, arrays: Mapping[str, Array], ensembles: Array) -> Array:
    """LRᵀ times each receiver's factor, plus any `correction`, as (ensembles, channels)."""
    ensembles = np.asarray(ensembles)
    if not len(ensembles):
        return np.zeros((0, grid.channels), np.complex64)
    number, exact = arrays["layout"]
    layout = matricization(list(MATRICIZATIONS)[number], grid, bool(exact))
    model = layout.evaluate((np.asarray(arrays["left"]), np.asarray(arrays["right"])), ensembles)
    if "amplitudes" in arrays:
        table = np.asarray(arrays["amplitudes"], np.complex64)  # faster than casting each time
        step = max(1, (1 << 15) // grid.channels)
        for start in range(0, len(ensembles), step):
            part = slice(start, start + step)
            model[part] *= windows(table, layout.x, layout.y, ensembles[part])
    model = model.reshape(len(ensembles), grid.channels)
    if "receivers" in arrays:
        model *= arrays["receivers"]
    if "corrected" in arrays:
        corrected = np.asarray(arrays["corrected"])
        rows = np.searchsorted(corrected, ensembles).clip(max=len(corrected) - 1)
        found = corrected[rows] == ensembles
        model[found] += arrays["correction"][rows[found]]
    return model
