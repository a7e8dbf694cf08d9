"""Static shifts, by a phase ramp in the frequency domain."""

import numpy as np
import scipy.fft

from seisrecon.traces import Array

GUARD = 32  # zeros after a trace, so that what leaves one end does not ring into the other


def delayed(traces: Array, samples: Array, count: int) -> Array:
    """The first `count` samples of each trace, once it is delayed by its own `samples`.

    Each spectrum is multiplied by exp(−2πi f τ). `traces` is (n, length), and τ is (n,).

    >>> np.abs(delayed(np.float32([[1, 2, 3, 4]]), np.array([-1.0]), 5)).round(4).tolist()
    [[2.0, 3.0, 4.0, 0.0, 0.0]]
    """
    reach = int(np.abs(samples).max(initial=0)) + GUARD
    length = scipy.fft.next_fast_len(max(count, traces.shape[1]) + reach, real=True)
    shifts, which = np.unique(samples, return_inverse=True)
    turns = np.exp(-2j * np.pi * shifts[:, None] * scipy.fft.rfftfreq(length)).astype(np.complex64)
    spectra = scipy.fft.rfft(traces, length)
    spectra *= turns[which]
    return np.ascontiguousarray(scipy.fft.irfft(spectra, length)[:, :count])
