"""Writing SU: IEEE traces with their headers and nothing before them."""

from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.codes import delay_words
from seisrecon.formats.headers.words import (
    DELAY,
    SU_WORDS,
    TIME_SCALAR,
    byte_swap,
    parse_word,
    scaled,
)
from seisrecon.formats.segy.detect import ORDERS
from seisrecon.formats.segy.record_writer import LARGEST_WORD, RecordWriter
from seisrecon.traces import Array


class SuWriter(RecordWriter):
    name = "SU"

    def size(self) -> int:
        sampling = self.layout.sampling
        size = super().size()
        if not self._short_count or (delay_words(sampling.delay) or (0, 0))[1]:
            raise InputError(
                f"{self.path}: SU holds up to {LARGEST_WORD} samples and a delay of whole "
                f"milliseconds up to 32767, not {sampling.count} and {1000 * sampling.delay:g}. "
                "Write .sgy or .h5 instead."
            )
        return size

    def _open(self, temporary: Path) -> None:
        inherited = self.layout.file_header.attributes.get("su_byte_order")
        self._order = ORDERS.get(str(self.options.su_byte_order or inherited), ">")
        chosen = str(self.layout.file_header.attributes.get("header_words", "")).split()
        self._swap = byte_swap(SU_WORDS, map(parse_word, chosen)) if self._order == "<" else None
        super()._open(temporary)

    def _corrected(self, headers: Array) -> Array:
        # SU knows no time scalar, so a scaled delay is spelled out.
        milliseconds = round(1000 * self.layout.sampling.delay)
        scalars, stated = TIME_SCALAR.get(headers), DELAY.get(headers)
        rows = (np.abs(scalars) > 1) & (stated != milliseconds)
        rows &= scaled(stated, scalars) == milliseconds
        DELAY.put(headers, milliseconds, rows)
        TIME_SCALAR.put(headers, 0, rows)
        headers = super()._corrected(headers)
        return headers if self._swap is None else headers.take(self._swap, axis=1)
