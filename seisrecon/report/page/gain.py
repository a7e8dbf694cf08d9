"""One gain for every seismic picture, by time and offset.

It is learnt from recorded traces alone. A gain for each trace, as AGC is, would make a new trace
that is too weak look right.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisrecon.traces import Array

CLASSES, STEPS = 12, 8  # of offset; and the steps in which the gain goes from one to the next
WATER_LEVEL = 0.12  # of the envelope's peak: quiet times stay quiet


class Gain:
    def __init__(self, traces: Array, offsets: Array) -> None:
        # Classes are narrow at near offsets, where the amplitude of a land shot falls fastest.
        edges = np.unique(np.quantile(offsets, (np.arange(1, CLASSES) / CLASSES) ** 1.6))
        which = np.unique(np.searchsorted(edges, offsets), return_inverse=True)[1]
        power, window = np.square(traces, dtype=float), max(traces.shape[1] // 6, 1)
        for _ in range(2):
            power = uniform_filter1d(power, window, mode="nearest")
        members = [which == each for each in range(which.max() + 1)]
        levels = np.sqrt(np.abs([np.median(power[rows], axis=0) for rows in members]))
        levels += WATER_LEVEL * levels.max(axis=1, keepdims=True) + (1e-6 * levels.max() or 1)
        self.centres = np.array([offsets[rows].mean() for rows in members])
        places = np.arange(STEPS * (len(members) - 1) + 1) / STEPS
        weights = np.maximum(1 - np.abs(places[:, None] - np.arange(len(members))), 0)
        self.table = np.exp(-weights @ np.log(levels)).astype(np.float32)

    def __call__(self, traces: Array, offsets: Array) -> Array:
        places = np.interp(offsets, self.centres, STEPS * np.arange(len(self.centres)))
        return np.asarray(traces * self.table[np.rint(places).astype(int)])
