"""A brute stack for the eye: a quick velocity scan, moveout with a stretch mute, and the mean."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisrecon.traces import Array, Sampling

MOST_STRETCH = 1.5
MOST_TIMES = 750  # more than a picture has pixels for
KNOTS, TRIALS = 12, 48  # of the scan: times, and slownesses at each
STIFFNESS = 0.004  # the cost of a step in slowness, against a best semblance of one


def shown_times(sampling: Sampling, most: int = MOST_TIMES) -> Array:
    samples = np.linspace(0, sampling.count - 1, min(sampling.count, most))
    return sampling.delay + (sampling.dt or 1) * samples


def flattened(
    traces: Array, offsets: Array, sampling: Sampling, times: Array, slowness: Array | float
) -> tuple[Array, Array]:
    """The traces at these zero-offset times, and where they are live."""
    delays = (offsets[:, None] * slowness).astype(np.float32)
    after_zero = np.maximum(times, 0).astype(np.float32)
    late = np.sqrt(after_zero**2 + delays**2)
    places = (late + (times - after_zero - sampling.delay).astype(np.float32)) / (sampling.dt or 1)
    is_live = (late <= MOST_STRETCH * after_zero) & (places < sampling.count - 0.99)
    first = places.astype(np.int32).clip(0, max(sampling.count - 2, 0))
    places -= first
    first += sampling.count * np.arange(len(traces), dtype=np.int32)[:, None]
    early, later = traces.take(first), traces.take(first + 1, mode="clip")
    return (early + places * (later - early)) * is_live, is_live


def scanned_slowness(gathers: Sequence[tuple[Array, Array]], sampling: Sampling) -> Array:
    """At `shown_times`: the smooth path of most semblance through these traces and offsets."""
    times = shown_times(sampling, 300)
    far = np.quantile(np.concatenate([offsets for _, offsets in gathers]), 0.5) or 1.0
    trials = np.linspace(0, 0.6 * times[-1] / far, TRIALS + 1)[1:]
    coherent, whole = np.zeros((2, TRIALS, len(times)))
    for traces, offsets in gathers:
        for trial, slowness in enumerate(trials):
            values, is_live = flattened(traces, offsets, sampling, times, slowness)
            energy = np.square(values).sum(axis=0)
            # Pairs of different traces alone, so that muting all but one trace earns nothing.
            coherent[trial] += np.square(values.sum(axis=0)) - energy
            whole[trial] += energy * is_live.sum(axis=0)
    knots = np.linspace(0, len(times) - 1, KNOTS).astype(int)
    coherent, whole = (
        gaussian_filter1d(a, len(times) / KNOTS / 2)[:, knots] for a in (coherent, whole)
    )
    semblance = coherent / (whole + whole.mean() + 1e-30)
    semblance /= semblance.max() if semblance.max() > 0 else 1
    rise = np.subtract.outer(np.arange(TRIALS), np.arange(TRIALS))
    cost = STIFFNESS * rise**2 * np.where(rise > 0, 10, 1)  # velocity seldom falls with time
    best, earlier = semblance[:, 0], []
    for column in semblance.T[1:]:
        earlier.append((best - cost).argmax(axis=1))
        best = column + (best - cost).max(axis=1)
    path = [best.argmax()]
    for choices in reversed(earlier):
        path.append(choices[path[-1]])
    return np.interp(shown_times(sampling), times[knots], trials[path[::-1]])


class Stack:
    """The mean, in each column, of the flattened traces that are added."""

    def __init__(self, columns: int, times: int) -> None:
        self.sums, self.counts = np.zeros((2, columns, times), np.float32)

    def add(self, columns: Array, values: Array, is_live: Array) -> None:
        order = np.argsort(columns, kind="stable")
        used, starts = np.unique(columns[order], return_index=True)
        self.sums[used] += np.add.reduceat(values[order], starts)
        self.counts[used] += np.add.reduceat(is_live[order], starts, dtype=np.float32)

    @property
    def mean(self) -> Array:
        """NaN in a column without a trace."""
        is_empty = ~self.counts.any(axis=1, keepdims=True)
        return np.where(is_empty, np.nan, self.sums / np.maximum(self.counts, 1))
