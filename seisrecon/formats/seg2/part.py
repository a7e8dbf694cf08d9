"""One SEG-2 file as traces with headers, and many as one survey."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.base import FileHeader
from seisrecon.formats.headers.codes import is_live
from seisrecon.formats.headers.words import (
    INTERVAL,
    NUMBERS,
    SAMPLE_COUNT,
    short_count,
    short_interval,
)
from seisrecon.formats.parts import Part
from seisrecon.formats.raw import blocks, opened
from seisrecon.formats.seg2.blocks import SAMPLE_TYPES, read_record
from seisrecon.formats.seg2.headers import Strings, text_header, trace_headers
from seisrecon.formats.segy.binary import MEASUREMENTS, BinaryHeader
from seisrecon.formats.segy.ensembles import SHOT_SORTED
from seisrecon.formats.segy.samples import IEEE
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array


class Seg2Part(Part):
    """Samples are descaled and divided by their stack, so that shots can be compared."""

    form = original_form = IEEE
    revision, is_su, interval_is_final = 1, False, True

    def __init__(self, path: Path, options: ReadOptions) -> None:
        record = read_record(path)
        self.path, self.notes, self.count = path, [], len(record.blocks)
        self._order, self._blocks = record.order, record.blocks
        if self.count < record.stated_count:
            cut = f"{path}: the SEG-2 file is truncated: {self.count} of its {record.stated_count}"
            if not (options.salvage and self.count):
                way_out = "Give --salvage to read those." if self.count else "Copy it again."
                raise InputError(f"{cut} traces are whole. {way_out}")
            self.notes.append(f"{cut} traces are read.")
        strings = Strings(path, record)
        factors, stacks = (strings.numbers(key, 1)[:, 0] for key in ("DESCALING_FACTOR", "STACK"))
        self._gains = np.where(factors, factors, 1) / stacks.clip(1)  # zero stands for not known
        digits = re.findall("[0-9]{1,9}", path.stem)
        delays = strings.numbers("DELAY", 0)[:, 0] if options.delay is None else 0 * stacks
        self._headers = trace_headers(strings, int(digits[-1]) if digits else 1, delays)
        live = is_live(self._headers)
        live |= ~live.any()
        lengths = np.array([block.samples for block in record.blocks])
        self.samples = int(self._common(lengths[live], "samples", "Cut them to one length"))
        self.interval = options.dt
        if not options.dt:
            intervals = strings.numbers("SAMPLE_INTERVAL", 0)[live, 0]
            self.interval = self._common(intervals, "seconds between samples", "Give --dt")
        count, interval = short_count(self.samples), short_interval(self.interval)
        SAMPLE_COUNT.put(self._headers, count)
        INTERVAL.put(self._headers, interval)
        binary = BinaryHeader()
        binary.update(samples=count, interval=interval, format=IEEE.code, revision=0x0100)
        binary.update(fixed_length=1, sorting=SHOT_SORTED, ensemble_traces=min(self.count, 32767))
        if (unit := strings.names("UNITS")[0]) not in ("", "NONE"):
            binary.update(measurement=MEASUREMENTS["feet" if unit == "FEET" else "metres"])
        self.file_header = FileHeader(text_header(record), bytes(binary))
        kinds = dict.fromkeys(SAMPLE_TYPES[block.code] for block in record.blocks)
        self.description = {"format": "SEG-2", "sample_format": ", ".join(kinds)}

    def _common(self, values: Array, what: str, way_out: str) -> float:
        if values.min() != values.max() or values[0] <= 0:
            found = " and ".join(f"{value:g}" for value in np.unique(values)[:3])
            raise InputError(f"{self.path}: its SEG-2 traces have {found} {what}. {way_out}.")
        return float(values[0])

    def headers(self, indices: Array) -> Array:
        return self._headers[indices]

    def stored(self, indices: Array, headers: Array | None = None) -> Iterator[tuple[slice, Array]]:
        if headers is not None:
            headers[...] = self._headers[indices]
        for rows in blocks(len(indices), 4 * self.samples):
            out = np.zeros((rows.stop - rows.start, self.samples), np.float32)
            with opened(self.path) as descriptor, np.errstate(over="ignore", invalid="ignore"):
                for trace, index in zip(out, indices[rows], strict=True):
                    block = self._blocks[index]
                    if len(raw := os.pread(descriptor, block.size, block.start)) < block.size:
                        raise OSError("it has become shorter since it was opened")
                    # An auxiliary trace may be of another length.
                    values = block.decode(raw, self._order)[: self.samples]
                    trace[: len(values)] = values * self._gains[index]
            yield rows, out


def join_shots(parts: Sequence[Seg2Part]) -> None:
    """Keep shots apart that their files number alike."""
    numbers = {NUMBERS["record"].get(part._headers)[0] for part in parts}
    if len(numbers) < len(parts):
        for number, part in enumerate(parts, 1):
            NUMBERS["record"].put(part._headers, number)
        parts[0].notes.append(
            f"{parts[0].path}: some of the SEG-2 files share a shot number, so all are numbered "
            "from 1 in the order given."
        )
