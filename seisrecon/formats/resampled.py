"""A later input, on the interval and length of the first."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from seisrecon.formats.amplitudes import clear_nulls
from seisrecon.formats.headers.words import INTERVAL, SAMPLE_COUNT, short_count, short_interval
from seisrecon.formats.segy.samples import IEEE
from seisrecon.formats.trace_file import DerivedFile, TraceFile, check_length
from seisrecon.traces import Array


class ResampledFile(DerivedFile):
    """A file at `ratio` times its own interval, cut or padded with zeros to `samples`."""

    def __init__(self, file: TraceFile, ratio: float, samples: int, dt: float | None) -> None:
        super().__init__(file)
        # The values are floats now, but the name still says if they count steps of byte 169.
        self.form = self.original_form = replace(IEEE, name=f"resampled {file.form.name}")
        self.interval, self.interval_is_final, self.samples = dt, True, samples
        self._ratio = ratio
        self.recorded_samples = min(samples, int((file.samples - 1) / ratio + 1e-6) + 1)

    def _amend(self, indices: Array, headers: Array) -> Array:
        check_length(self._file, indices, headers)
        SAMPLE_COUNT.put(headers, short_count(self.samples))
        INTERVAL.put(headers, short_interval(self.interval))
        return headers

    def headers(self, indices: Array) -> Array:
        return self._amend(indices, self._file.headers(indices))

    def stored(self, indices: Array, headers: Array | None = None) -> Iterator[tuple[slice, Array]]:
        for rows, block in self._file.stored(indices, headers):
            if headers is not None:
                self._amend(indices[rows], headers[rows])
            self._file.form.decode(block, traces := np.empty(block.shape, np.float32))
            clear_nulls(traces, lambda: True)  # the filter would make them look like signal
            kept = resample(traces, self._ratio)[:, : self.recorded_samples]
            yield rows, np.pad(kept, [(0, 0), (0, self.samples - kept.shape[1])])


def resample(traces: Array, ratio: float, half_length: int = 20, kaiser_beta: float = 8.0) -> Array:
    """(traces, samples) at `ratio` times their interval, by a windowed sinc that stops aliasing.

    The filter is flat to 0.01% up to 85% of Nyquist, and 80 dB down past 115%. The first sample
    keeps its time, and a mute stays zero.
    """
    step = Fraction(ratio).limit_denominator(1000)
    if step == 1:
        return traces
    from scipy.signal import firwin, resample_poly  # slow to import

    rate = max(step.numerator, step.denominator)
    taps = firwin(2 * half_length * rate + 1, 1 / rate, window=("kaiser", kaiser_beta))
    with np.errstate(all="ignore"):  # a trace that is not finite is dead, before and after
        out = resample_poly(
            traces, step.denominator, step.numerator, axis=1, window=taps, padtype="antireflect"
        ).astype(np.float32)
    out[np.arange(out.shape[1]) * float(step) < (traces != 0).argmax(axis=1)[:, None]] = 0
    return out
