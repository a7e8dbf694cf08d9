"""Writing SU: IEEE traces with their headers and nothing before them."""

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.codes import SCALED_TIMES, needs_time_scalar, time_scalars
from seisrecon.formats.headers.su_words import TRACE_COUNT, states_trace_count
from seisrecon.formats.headers.words import (
    DELAY,
    LARGEST_SHORT,
    SU_WORDS,
    TIME_SCALAR,
    byte_swap,
    scaled,
)
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.detect import ORDERS
from seisrecon.formats.segy.record_writer import RecordWriter
from seisrecon.traces import Array


class SuWriter(RecordWriter):
    name = "SU"

    def size(self) -> int:
        sampling = self.layout.sampling
        size = super().size()
        if self._has_long_interval:
            raise InputError(
                f"{self.path}: SU cannot hold an interval of {self._interval:g} µs, only whole "
                f"microseconds up to {LARGEST_SHORT}. Write .sgy or .h5 instead."
            )
        if not self._short_count or needs_time_scalar(sampling.delay):
            raise InputError(
                f"{self.path}: SU holds up to {LARGEST_SHORT} samples and a delay of whole "
                f"milliseconds up to 32767, not {sampling.count} and {1000 * sampling.delay:g}. "
                "Write .sgy or .h5 instead."
            )
        return size

    def _adopt(self, leading: Array) -> None:
        inherited = self.layout.file_header.attributes.get("su_byte_order")
        self._order = ORDERS.get(str(self.options.su_byte_order or inherited), ">")
        self._swap = byte_swap(SU_WORDS, self._chosen_words) if self._order == "<" else None
        self._has_count = states_trace_count(leading, self._chosen_words)
        # A copy stays a copy, unless its count would hide the traces of a second file.
        if self.exact and self._is_from_su:
            self._has_count &= bool(0 < TRACE_COUNT.get(leading)[0] < self.layout.count)
        super()._adopt(leading)

    def _corrected(self, headers: Array) -> Array:
        # Only a plain copy has headers straight from a file whose time scalar may be junk.
        if not self.exact or BinaryHeader(self.layout.file_header.binary).revision:
            self._spell_out_times(headers)
        if self._has_count:
            TRACE_COUNT.put(headers, self.layout.count)
        headers = super()._corrected(headers)
        return headers if self._swap is None else headers.take(self._swap, axis=1)

    def _spell_out_times(self, headers: Array) -> None:
        """SU has no time scalar. Statics and mutes are rounded to whole milliseconds."""
        rows = np.flatnonzero(scalars := time_scalars(headers))
        if not len(rows) or any(map(TIME_SCALAR.overlaps, self._chosen_words)):
            return
        for word in SCALED_TIMES:
            times = scaled(word.get(headers)[rows], scalars[rows])
            if word == DELAY and len(odd := times[times != np.rint(times)]):
                raise InputError(
                    f"{self.path}: SU holds a delay of whole milliseconds, not {odd[0]:g}. "
                    "Write .sgy or .h5 instead."
                )
            word.put(headers, times, rows)
        TIME_SCALAR.put(headers, 0, rows)
