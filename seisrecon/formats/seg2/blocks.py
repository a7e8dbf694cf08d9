"""SEG-2's blocks, strings and samples. Offsets count from 0."""

import itertools
import os
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.axes import LONGEST_AXIS
from seisrecon.formats.catalogue import SEG2_ORDERS, SEG2_TRACE_MARK
from seisrecon.formats.raw import opened
from seisrecon.traces import Array

FIXED_BYTES = 32  # of the file's block and of each trace's, before the strings
MOST_STRING_BYTES = 1 << 16  # of the file's own; a trace's cannot be longer
PACKED = 3  # the format with four samples in five words
SAMPLE_TYPES = {1: "int16", 2: "int32", PACKED: "20-bit", 4: "float32", 5: "float64"}


@dataclass(frozen=True)
class TraceBlock:
    """Where a trace's samples lie."""

    start: int
    samples: int
    code: int

    @property
    def size(self) -> int:
        if self.code == PACKED:
            return 10 * -(-self.samples // 4)
        return self.samples * np.dtype(SAMPLE_TYPES[self.code]).itemsize

    def decode(self, raw: bytes, order: str) -> Array:
        if self.code != PACKED:
            return np.frombuffer(raw, order + np.dtype(SAMPLE_TYPES[self.code]).str[1:])
        words = np.frombuffer(raw, order + "i2").reshape(-1, 5).astype(np.int32)
        exponents = words[:, :1] >> np.arange(0, 16, 4) & 15
        mantissas = words[:, 1:] + (words[:, 1:] < 0)  # from one's complement
        return (mantissas * 2.0**exponents).ravel()[: self.samples]


@dataclass(frozen=True)
class Record:
    order: str
    strings: dict[str, str]
    blocks: list[TraceBlock]
    trace_strings: list[dict[str, str]]
    stated_count: int  # more than there are blocks if the file is truncated


def read_record(path: Path) -> Record:
    """All but the samples, of every trace that is whole."""

    def damaged(cause: str) -> InputError:
        return InputError(
            f"{path}: the SEG-2 file is damaged: {cause}. Copy it again from its source."
        )

    with opened(path) as descriptor:
        size, head = os.fstat(descriptor).st_size, os.pread(descriptor, FIXED_BYTES, 0)
        order, head = SEG2_ORDERS[head[:2]], head.ljust(FIXED_BYTES, b"\0")
        table_bytes, count, end_length = struct.unpack_from(order + "HHB", head, 4)
        end, first = head[9 : 9 + min(end_length, 2)] or b"\0", FIXED_BYTES + table_bytes
        if not count or 4 * count > table_bytes or first > size:
            raise damaged(f"it has no whole table of its {count} traces")
        pointers = struct.unpack(f"{order}{count}I", os.pread(descriptor, 4 * count, FIXED_BYTES))
        if (room := min(pointers) - first) < 0 or len(set(pointers)) < count:
            raise damaged("its table of traces points to the wrong places")
        following = dict(itertools.pairwise(sorted(pointers)))
        strings = _strings(os.pread(descriptor, min(room, MOST_STRING_BYTES), first), order, end)
        blocks, trace_strings = [], []
        for number, pointer in enumerate(pointers, 1):
            if len(fixed := os.pread(descriptor, FIXED_BYTES, pointer)) < FIXED_BYTES:
                continue
            mark, length, _, samples, code = struct.unpack_from(order + "HHIIB", fixed)
            if mark != SEG2_TRACE_MARK or length < FIXED_BYTES or code not in SAMPLE_TYPES:
                raise damaged(f"trace {number} has no valid descriptor")
            block = TraceBlock(pointer + length, samples, code)
            stop = block.start + block.size
            if stop > following.get(pointer, stop):
                raise damaged(f"trace {number} runs into the next")
            if stop <= size:
                if samples > LONGEST_AXIS:
                    raise InputError(f"{path}: a SEG-2 trace may have {LONGEST_AXIS:,} samples.")
                text = os.pread(descriptor, length - FIXED_BYTES, pointer + FIXED_BYTES)
                blocks.append(block)
                trace_strings.append(_strings(text, order, end))
    return Record(order, strings, blocks, trace_strings, count)


def _strings(raw: bytes, order: str, end: bytes) -> dict[str, str]:
    """Each is its own length in two bytes, a key, a value and the terminator."""
    found, at, endian = {}, 0, struct.Struct(order + "H")
    while at + 2 < len(raw) and (length := endian.unpack_from(raw, at)[0]) > 2:
        if words := raw[at + 2 : at + length].partition(end)[0].decode("latin-1").split(None, 1):
            found[words[0].upper()] = " ".join(words[1:]).strip("\0 \t\r\n")
        at += length
    return found
