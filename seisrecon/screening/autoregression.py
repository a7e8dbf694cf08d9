"""An autoregressive model of a gather's traces, to predict samples from those around them.

With the filter a, a trace x costs xᵀQx = Σₜ (Σₖ aₖ xₜ₋ₖ)² + (Σₖ aₖ xₜ₊ₖ)², summed only where the
filter lies inside the trace, so a record that is cut off mid-event costs nothing extra.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisrecon.screening.envelopes import around, evenly, locate
from seisrecon.traces import Array

ORDER = 24
WINDOWS = 800  # stretches of trace that the filter is fitted to
REWEIGHTINGS = 3
WHITENING = 1e-8  # fraction of the power; bounds how much a repair can amplify rounding noise
SLAB = 64  # samples filtered by one matrix product


@dataclass(frozen=True)
class Autoregression:
    bands: Array  # (samples, 2 order + 1): row t holds Q[t, t - order : t + order + 1]

    @property
    def order(self) -> int:
        return self.bands.shape[1] // 2

    @cached_property
    def certainty(self) -> Array:
        """How well each sample is predicted: 1 inside the trace, less towards its ends."""
        diagonal = self.bands[:, self.order]
        return np.sqrt(diagonal / diagonal.max())

    @classmethod
    def fit(cls, traces: Array, bad: Array, strengths: Array) -> "Autoregression":
        """Fit to stretches free of `bad` samples. Each trace counts alike, given its strength."""
        count = traces.shape[1]
        order = min(ORDER, count // 4, max(traces.size // 24, 2))
        starts = count - order
        total = len(traces) * starts
        picks = evenly(total, WINDOWS) if total > WINDOWS else np.arange(total)
        rows, times = np.divmod(picks, starts)
        clean = ~sliding_window_view(bad, order + 1, axis=1)[rows, times].any(axis=1)
        rows, times = rows[clean], times[clean]
        windows = sliding_window_view(traces, order + 1, axis=1)[rows, times].astype(np.float64)
        power = np.einsum("ij,ij->i", windows, windows) / (order + 1)
        windows /= np.sqrt(power + (strengths[rows] / 2.0).astype(float) ** 2 + 1e-200)[:, None]
        return cls(_bands(_robust_filter(windows), count))

    def errors(self, traces: Array) -> Array:
        """Each sample minus its prediction from all the others, (Qx)ₜ / Qₜₜ, times `certainty`."""
        out = np.empty_like(traces)
        for outputs, inputs, slab in self._slabs:
            np.matmul(traces[:, inputs], slab, out=out[:, outputs])
        return out

    @cached_property
    def _slabs(self) -> list[tuple[slice, slice, Array]]:
        """The scaled Q in dense pieces. Those clear of the trace's ends are all one matrix."""
        order, count = self.order, len(self.bands)
        scales = self.certainty / self.bands[:, order]
        slabs: list[tuple[slice, slice, Array]] = []
        for start in range(0, count, SLAB):
            stop = min(start + SLAB, count)
            first, last = max(start - order, 0), min(stop + order, count)
            if start - SLAB >= order and stop + order <= count:
                slab = slabs[-1][2]
            else:
                # Rows one entry too long shear the bands into place.
                length, width = stop - start, stop - start + 2 * order
                sheared = np.zeros((length, width + 1), np.float32)
                sheared[:, : 2 * order + 1] = self.bands[start:stop] * scales[start:stop, None]
                dense = sheared.ravel()[: length * width].reshape(length, width)
                slab = dense[:, first - start + order : last - start + order].T
            slabs.append((slice(start, stop), slice(first, last), slab))
        return slabs

    def repair(self, traces: Array, bad: Array) -> Array:
        """A copy in which the `bad` samples minimise xᵀQx: one banded solve for the gather."""
        out = traces.copy()
        rows, times = locate(bad)
        if not len(rows):
            return out
        from scipy.linalg import solveh_banded

        order = self.order
        out[rows, times] = 0
        known = np.einsum("ij,ij->i", around(out, rows, times, order), self.bands[times])
        place = rows * (traces.shape[1] + order) + times
        diagonals = [self.bands[times, order] * (1 + 1e-12)]
        for step in range(1, len(place)):
            lags = place[step:] - place[:-step]
            near = (lags <= order).nonzero()[0]
            if not len(near):
                break
            diagonals.append(np.zeros(len(place)))
            diagonals[-1][near] = self.bands[times[near], order + lags[near]]
        out[rows, times] = solveh_banded(
            np.array(diagonals), -known, lower=True, check_finite=False
        )
        return out


def _robust_filter(windows: Array) -> Array:
    """The taps a, with a₀ = 1, that minimise Σ w (x · a)² over (windows, order + 1), both ways.

    The weights w fall with each window's misfit, so that noisy stretches do not count.
    """
    length = windows.shape[1]
    identity = np.eye(length)
    taps = identity[0]
    activity = np.einsum("ij,ij->i", windows, windows)
    active = activity > 0.01 * activity.max(initial=0)
    if np.count_nonzero(active) < 2:
        return taps
    weighted = windows
    for _ in range(REWEIGHTINGS + 1):
        gram = weighted.T @ windows
        gram = gram + gram[::-1, ::-1]
        gram += WHITENING * np.trace(gram) / length * identity
        taps = np.linalg.solve(gram, identity[0])
        taps /= taps[0]
        misfit = (windows @ taps) ** 2 + (windows @ taps[::-1].copy()) ** 2
        typical = np.sort(misfit[active])[np.count_nonzero(active) // 2] + 1e-30
        misfit /= 8 * typical
        if misfit.max() < 2:  # no more than Gaussian noise would give
            break
        weighted = windows / (1 + misfit**2)[:, None]
    return taps


def _bands(taps: Array, count: int) -> Array:
    """The diagonals of Q for a trace of `count` samples, as (count, 2 order + 1)."""
    order = len(taps) - 1
    shifted = sliding_window_view(np.pad(taps, order), 2 * order + 1)[:, ::-1]
    ends = np.arange(count)[:, None] + np.arange(order + 1)
    forward = ((ends >= order) & (ends < count)) @ (taps[:, None] * shifted)
    return forward + forward[::-1, ::-1]
