"""A quick flow for display: one gain, a velocity scan, moveout with a stretch mute, a stack."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from seisrecon.traces import Array, Sampling

CLASSES, STEPS = 12, 8  # of offset; and the steps in which the gain goes from one to the next
WATER_LEVEL = 0.12  # of the envelope's peak: quiet times stay quiet
MOST_STRETCH = 1.5
KNOTS, SLOWNESSES = 12, 48  # of the scan: times, and slownesses at each
STEP_COST = 0.004  # the cost of a step in slowness, against a best semblance of one


def shown_times(sampling: Sampling, most: int = 750) -> Array:
    """Seconds along the record; no more of them than a picture has pixels for."""
    samples = np.linspace(0, sampling.count - 1, min(sampling.count, most))
    return sampling.delay + (sampling.dt or 1) * samples


def nmo_corrected(
    traces: Array, offsets: Array, sampling: Sampling, times: Array, slowness: Array | float
) -> tuple[Array, Array]:
    """(n, times) values at t = √(t₀² + (offset · slowness)²), and where they are not muted.

    `times` are t₀ in seconds, offsets are metres and `slowness` is s/m, one for each time. Samples
    are interpolated linearly.
    """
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
    """The RMS slowness in s/m at `shown_times`, from gathers given as traces and their offsets.

    It is the smooth path through the semblance, ((Σ a)² − Σ a²) / (n Σ a²), that has most of it,
    found by dynamic programming.
    """
    times = shown_times(sampling, 300)
    far = np.quantile(np.concatenate([offsets for _, offsets in gathers]), 0.5) or 1.0
    slownesses = np.linspace(0, 0.6 * times[-1] / far, SLOWNESSES + 1)[1:]
    coherent, total = np.zeros((2, SLOWNESSES, len(times)))
    for traces, offsets in gathers:
        for row, slowness in enumerate(slownesses):
            values, is_live = nmo_corrected(traces, offsets, sampling, times, slowness)
            energy = np.square(values).sum(axis=0)
            # Pairs of different traces alone, so that muting all but one trace earns nothing.
            coherent[row] += np.square(values.sum(axis=0)) - energy
            total[row] += energy * is_live.sum(axis=0)
    knots = np.linspace(0, len(times) - 1, KNOTS).astype(int)
    coherent, total = (
        gaussian_filter1d(a, len(times) / KNOTS / 2)[:, knots] for a in (coherent, total)
    )
    semblance = coherent / (total + total.mean() + 1e-30)
    semblance /= semblance.max() if semblance.max() > 0 else 1
    rise = np.subtract.outer(np.arange(SLOWNESSES), np.arange(SLOWNESSES))
    cost = STEP_COST * rise**2 * np.where(rise > 0, 10, 1)  # velocity seldom falls with time
    best, earlier = semblance[:, 0], []
    for column in semblance.T[1:]:
        earlier.append((best - cost).argmax(axis=1))
        best = column + (best - cost).max(axis=1)
    path = [best.argmax()]
    for choices in reversed(earlier):
        path.append(choices[path[-1]])
    return np.interp(shown_times(sampling), times[knots], slownesses[path[::-1]])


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


class Gain:
    """1 / (median RMS envelope + water level), by time and offset class, from recorded traces.

    A gain for each trace, as AGC is, would make a new trace that is too weak look right.
    """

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
