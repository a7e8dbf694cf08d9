"""Estimates of a trace from its nearest neighbours, which need no model of the waves."""

from dataclasses import replace

import numpy as np

from seisrecon.geometry.nearby import Nearby, midpoint_offset, weighted_sum
from seisrecon.geometry.shifts import delayed
from seisrecon.traces import Array, Traces, trace_energies

NEIGHBOURS = 8
# How much a difference in offset counts against one in midpoint. The first keeps to one offset, so
# that moveout does no harm; the second suits surveys in which no offset repeats.
OFFSET_WEIGHTS = (30.0, 1.0)
ERRATIC = 36.0  # times the median energy of the neighbours
MUTE_NEIGHBOURS = 6
FADE = 0.01  # of the nearest one's weight; a guess fades where only distant neighbours are left


class Interpolator:
    """Linear interpolation between the nearest traces, by midpoint and offset."""

    def __init__(self, data: Traces, offset_weight: float) -> None:
        self.values, self.offset_weight = data.values, offset_weight
        self.nearby = Nearby(midpoint_offset(data.positions, offset_weight), NEIGHBOURS)

    def predict(self, at: Array, skip: int = 0) -> Array:
        """With `skip` 1, each known trace is predicted from the others."""
        points = midpoint_offset(at, self.offset_weight)
        stencil = self.nearby.stencil(points, self._sound(self.nearby.nearest(points, skip)))
        return weighted_sum(self.values, stencil.rows, stencil.weights)

    def _sound(self, rows: Array) -> Array:
        """An erratic neighbour, as an unscreened slice has, gives way to the quietest one."""
        if rows.shape[1] < NEIGHBOURS:
            return rows
        energy = trace_energies(self.values)[rows]
        is_erratic = energy > ERRATIC * np.sort(energy, axis=1)[:, NEIGHBOURS // 2, None]
        quietest = np.take_along_axis(rows, energy.argmin(axis=1)[:, None], axis=1)
        return np.where(is_erratic, quietest, rows)


def left_out(data: Traces, seconds: Array | float, weight: float) -> tuple[float, Array, Array]:
    """Predict each trace from the others, once it is `seconds` earlier and has unit energy.

    Returns the misfit in dB, those traces and their predictions.
    """
    samples = np.broadcast_to(seconds, len(data.values)) / (data.sampling.dt or 1)
    values = delayed(data.values, -samples, data.sampling.count)
    values /= np.linalg.norm(values.astype(float), axis=1, keepdims=True).clip(1e-37).astype("f4")
    predicted = Interpolator(replace(data, values=values), weight).predict(data.positions, 1)
    return float(10 * np.log10(np.square(values - predicted).sum() + 1e-30)), values, predicted


def unmute(values: Array, positions: Array, ends: Array, count: int | None = None) -> Array:
    """Fill each trace before its sample `ends` from the nearest that are not muted there.

    Only the first `count` traces are filled and returned. `values` is overwritten.

    >>> values, positions = np.array([[0.0, 0, 2], [0, 1, 2]]), np.array([[0.0] * 4, [9.0] * 4])
    >>> unmute(values, positions, np.array([2, 1])).round(1).tolist()
    [[0.0, 1.0, 2.0], [0.0, 1.0, 2.0]]
    """
    filled = values[:count]
    if len(values) < 2 or ends[:count].max(initial=0) <= ends.min():
        return filled
    times = np.arange(min(ends[:count].max(), values.shape[1]))
    # One offset is kept to where possible, since a mute lies where moveout is steep.
    points, is_known = midpoint_offset(positions, OFFSET_WEIGHTS[0]), times >= ends[:, None]
    rows = Nearby(points, MUTE_NEIGHBOURS).nearest(points[:count], skip=1)
    squares = np.square(points[rows] - points[:count, None]).sum(axis=2) + 1e-9
    early, own = values[:, : len(times)], filled[:, : len(times)]
    guess, total = np.zeros_like(own), np.full_like(own, FADE)
    for row, weight in zip(rows.T, (squares[:, :1] / squares).T.astype(np.float32), strict=True):
        weights = weight[:, None] * is_known[row]
        guess += weights * early[row]
        total += weights
    np.copyto(own, guess / total, where=~is_known[: len(own)])
    return filled
