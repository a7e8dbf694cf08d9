"""One SEG-2 file as traces with headers, and many as one survey."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.base import FileHeader
from seisrecon.formats.headers.codes import is_live, trace_times
from seisrecon.formats.headers.words import (
    INTERVAL,
    NUMBERS,
    SAMPLE_COUNT,
    short_count,
    short_interval,
)
from seisrecon.formats.raw import blocks, opened
from seisrecon.formats.seg2.blocks import SAMPLE_TYPES, read_record
from seisrecon.formats.seg2.headers import (
    LOCATIONS,
    STATICS,
    Strings,
    put_positions,
    text_header,
    trace_headers,
)
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.ensembles import SHOT_SORTED
from seisrecon.formats.segy.samples import IEEE
from seisrecon.formats.trace_file import TraceFile
from seisrecon.formats.units import METRE, Unit, parse_unit
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array

UNSIGNED_PRETRIGGER = "SUMMIT X ONE"  # this instrument writes its pre-trigger as a positive DELAY
FINEST_SPREAD = 0.01  # no spread is shorter in any unit of length, but one in degrees is


class Seg2File(TraceFile):
    """Samples are descaled and divided by their stack, so that shots can be compared."""

    form = original_form = IEEE
    revision, is_su, interval_is_final, applies_units = 1, False, True, True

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
        delays = self._delays(strings) if options.delay is None else 0 * stacks
        self._headers = trace_headers(strings, int(digits[-1]) if digits else 1, delays)
        live = is_live(self._headers)
        live |= ~live.any()
        self.delay = None if np.ptp(delays[live]) else float(delays[live][0])
        # For each of LOCATIONS, whether each live trace has it.
        self.located = {key: np.array(strings.texts(key))[live] != "" for key in LOCATIONS}
        is_placed = bool(options.sps or options.geometry)
        unit = None if is_placed else self._unit(strings, options, live)
        put_positions(self._headers, strings, unit or METRE)
        if is_placed:
            self.located = {}
        lengths = np.array([block.samples for block in record.blocks])
        self.samples = int(self._common(lengths[live], "samples", "Cut them to one length"))
        self.interval = options.dt
        if not options.dt:
            intervals = strings.numbers("SAMPLE_INTERVAL", 0)[live, 0]
            self.interval = self._common(intervals, "seconds between samples", "Give --dt")
        self.notes += self._unapplied(strings, live) + self._rounded_statics(strings)
        count, interval = short_count(self.samples), short_interval(self.interval)
        SAMPLE_COUNT.put(self._headers, count)
        INTERVAL.put(self._headers, interval)
        binary = BinaryHeader.of_units(unit.system) if unit else BinaryHeader()
        binary.update(samples=count, interval=interval, format=IEEE.code, revision=0x0100)
        binary.update(fixed_length=1, sorting=SHOT_SORTED, ensemble_traces=min(self.count, 32767))
        self.file_header = FileHeader(text_header(record), bytes(binary))
        kinds = dict.fromkeys(SAMPLE_TYPES[block.code] for block in record.blocks)
        self.description = {"format": "SEG-2", "sample_format": ", ".join(kinds)}

    def _delays(self, strings: Strings) -> Array:
        delays, instrument = strings.numbers("DELAY", 0)[:, 0], strings.texts("INSTRUMENT")[0]
        if (latest := delays.max()) <= 0:
            return delays
        if UNSIGNED_PRETRIGGER in instrument.upper().replace("_", " "):
            self.notes.append(
                f"{self.path}: this instrument gives its pre-trigger as a positive DELAY, so the "
                f"traces start at {-latest:g} s. --delay overrules that."
            )
            return -delays
        self.notes.append(
            f"{self.path}: its DELAY starts the traces {latest:g} s after the shot. If that is a "
            f"pre-trigger without its sign, give --delay={-latest:g}."
        )
        return delays

    def _unit(self, strings: Strings, options: ReadOptions, live: Array) -> Unit | None:
        """That of the locations, if the user or the file states one."""
        stated = strings.names("UNITS")[0]
        unit = parse_unit(options.units or stated)
        unit = unit if unit and unit.system != "seconds" else None
        receivers = strings.numbers("RECEIVER_LOCATION", 0, 2)[live]
        is_tiny = 0 < np.ptp(receivers, axis=0).max() < FINEST_SPREAD and receivers.all()
        if is_tiny and (np.abs(receivers) <= (360, 90)).all() and not options.units:
            self.unplaced = "its locations look like degrees. If they are, give --units degrees"
            self.notes.append(f"{self.path}: {self.unplaced}; as lengths they are rounded.")
        elif unit is None and receivers.any():
            self.notes.append(
                f"{self.path}: its UNITS are {stated or 'not given'}, so the locations are taken "
                "as metres; --units names others."
            )
        return unit

    def _unapplied(self, strings: Strings, live: Array) -> list[str]:
        """Notes on what would make the traces differ, and has no header word to carry it."""
        keys = (
            ["POLARITY"] if any(strings.texts("DESCALING_FACTOR")) else ["POLARITY", "FIXED_GAIN"]
        )
        keys = [key for key in keys if len(set(np.array(strings.texts(key))[live])) > 1]
        with suppress(InputError):  # a skew that is no number costs nothing
            if np.ptp(strings.numbers("SKEW", 0)[live]) > (self.interval or 0) / 2:
                keys.append("SKEW")
        return [f"{self.path}: {key} differs between traces, and is not applied." for key in keys]

    def _rounded_statics(self, strings: Strings) -> list[str]:
        """Header statics are whole milliseconds as a rule, which is coarse for shallow work."""
        held = np.transpose([trace_times(self._headers, name) for name in STATICS])
        error = np.abs(held - strings.numbers("STATIC_CORRECTIONS", 0, 3)).max()
        if error <= (self.interval or 0) / 2:
            return []
        return [
            f"{self.path}: its STATIC_CORRECTIONS are rounded in the trace headers by up to "
            f"{1000 * error:.2g} ms, which is over half a sample."
        ]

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


def join_shots(files: Sequence[Seg2File]) -> None:
    """Keep shots apart that their files number alike, and find the locations that are lacking."""
    for key in files[0].located:
        lacking = [file for file in files if not file.located[key].all()]
        if any(file.located[key].any() for file in files):
            for file in lacking:
                file.unplaced = (
                    f"{np.count_nonzero(~file.located[key])} traces have no {key}, which others "
                    "have. Leave the file out, or give the positions with --geometry"
                )
                file.notes.append(f"{file.path}: {file.unplaced}.")
        elif any(flags.any() for file in files for flags in file.located.values()):
            files[0].notes.append(
                f"{files[0].path}: no trace has a {key}, so its coordinates are zero; --geometry "
                "gives positions."
            )
    numbers = {NUMBERS["record"].get(file._headers)[0] for file in files}
    if len(numbers) < len(files):
        for number, file in enumerate(files, 1):
            NUMBERS["record"].put(file._headers, number)
        files[0].notes.append(
            f"{files[0].path}: some of the SEG-2 files share a shot number, so all are numbered "
            "from 1 in the order given."
        )
