"""One or several files of traces with headers, as one sequence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from seisrecon.errors import GeometryError, InputError
from seisrecon.formats.base import FileHeader, Reader
from seisrecon.formats.headers.codes import delay_words, delays, is_live, parse_component
from seisrecon.formats.headers.scan import HeaderValues, build_table
from seisrecon.formats.headers.words import (
    DELAY,
    HEADER_BYTES,
    INTERVAL,
    TIME_SCALAR,
    WordMap,
)
from seisrecon.formats.parts import Part, check_length
from seisrecon.formats.raw import as_indices, blocks, pieces, sorting
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.framing import probe_indices
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Sampling, TraceTable

__all__ = ["TraceReader", "check_length"]

MOST_NOTES = 10


class TraceReader(Reader):
    def __init__(self, parts: Sequence[Part], options: ReadOptions, words: WordMap) -> None:
        self.parts, self.options = parts, options
        self.values = HeaderValues(options, words)
        self._component = parse_component(options.component)
        self._starts = np.cumsum([0, *(part.count for part in parts)])
        self._table: TraceTable | None = None
        self.paths = tuple(part.path for part in parts)
        self.count, self.grid = int(self._starts[-1]), None
        self.sampling = self._common_sampling()
        self.file_header = self._file_header()
        self.description = {**parts[0].description, "files": len(parts)}
        for key, value in parts[0].description.items():
            found = dict.fromkeys(str(part.description.get(key, value)) for part in parts)
            self.description[key] = value if len(found) == 1 else ", ".join(found)
        self.notes = [note for part in parts for note in part.notes]
        if (more := len(self.notes) - MOST_NOTES) > 0:
            self.notes[MOST_NOTES:] = [f"{more} more notes on the input files are left out."]

    def _common_sampling(self) -> Sampling:
        found = [self._probe(part) for part in self.parts]
        checks = [
            ("{} samples", "Cut or pad them to one length"),
            ("an interval of {} s", "Resample them, or give --dt if a header is wrong"),
            ("a delay of {} s", "Shift them, or give --delay if a header is wrong"),
        ]
        common = []
        for column, (phrase, way_out) in zip(zip(*found, strict=True), checks, strict=True):
            known = [(p, v) for p, v in zip(self.paths, column, strict=True) if v is not None]
            for path, value in known:
                if abs(value - known[0][1]) > 1e-9 * abs(value):
                    raise InputError(
                        f"The inputs differ: {known[0][0]} has {phrase.format(known[0][1])} and "
                        f"{path} has {phrase.format(value)}. {way_out}."
                    )
            common.append(known[0][1] if known else None)
        return Sampling(self.parts[0].samples, common[1], common[2] or 0.0)

    def _probe(self, part: Part) -> tuple[int, float | None, float | None]:
        """One file's sample count, interval and delay, from a few of its live traces."""
        headers = part.headers(probe_indices(part.count if part.has_headers else 1))
        live = headers[is_live(headers, self._component)]
        delay = self.options.delay
        if delay is None and len(live):
            delay = float(delays(live[:1], part.revision)[0])
        if self.options.dt or part.interval_is_final:
            return part.samples, self.options.dt or part.interval, delay
        stated = INTERVAL.get(live if len(live) or part.interval else headers) / 1e6
        intervals = sorted({*stated.tolist(), part.interval or 0.0} - {0.0})
        if len(intervals) > 1:
            in_binary = f"the binary header gives {part.interval:g} s and " if part.interval else ""
            in_traces = " and ".join(f"{dt:g} s" for dt in np.unique(stated[stated > 0])[:3])
            raise InputError(
                f"{part.path}: the sample interval is ambiguous: {in_binary}trace headers give "
                f"{in_traces}. Give the right one with --dt."
            )
        return part.samples, intervals[0] if intervals else None, delay

    def _file_header(self) -> FileHeader:
        """The first file's, with what the user corrected."""
        header = self.parts[0].file_header
        if chosen := self.values.words.chosen.values():  # a writer that swaps bytes must know them
            listed = " ".join(f"{word.byte}:{word.type}" for word in chosen)
            header = replace(header, attributes=header.attributes | {"header_words": listed})
        if not header.binary and self.options.units != "feet":
            return header
        binary = BinaryHeader(header.binary)
        if self.options.units in ("metres", "feet"):
            binary.update(measurement=1 if self.options.units == "metres" else 2)
        if not binary.revision and (delay_words(self.options.delay or 0) or (0, 0))[1]:
            binary.update(revision=0x0100)  # the first to have a time scalar
        if self.options.dt:
            microseconds = round(self.options.dt * 1e6)
            binary.update(interval=microseconds if microseconds < 1 << 16 else 0)
            if binary.since_revision_2("long_interval"):
                binary.update(long_interval=self.options.dt * 1e6)
        return replace(header, binary=bytes(binary))

    def _by_part(self, traces: Array) -> Iterator[tuple[Part, Array, slice]]:
        """For sorted traces: each file, the indices within it, and their place among `traces`."""
        if not len(traces):
            return
        files = np.searchsorted(self._starts, traces, side="right") - 1
        for first, stop in pieces(files[1:] != files[:-1]):
            file = files[first]
            yield self.parts[file], traces[first:stop] - self._starts[file], slice(first, stop)

    def read(self, traces: Array | slice) -> Array:
        indices = as_indices(traces, self.count)
        order = sorting(indices)
        out = np.empty((len(indices), self.sampling.count), np.float32)
        for part, local, place in self._by_part(indices if order is None else indices[order]):
            for rows, stored in part.stored(local):
                if order is None:
                    part.form.decode(stored, out[place][rows])
                else:
                    part.form.decode(stored, block := np.empty(stored.shape, np.float32))
                    out[order[place][rows]] = block
        return out

    def headers(self, traces: Array | slice) -> Array:
        indices = as_indices(traces, self.count)
        order = sorting(indices)
        out = np.empty((len(indices), HEADER_BYTES), np.uint8)
        for part, local, place in self._by_part(indices if order is None else indices[order]):
            out[place if order is None else order[place]] = part.headers(local)
        return self.with_given_delay(out)

    def with_given_delay(self, headers: Array) -> Array:
        """Put --delay into the headers, so that the output has one time axis."""
        if self.options.delay is not None and (stated := delay_words(self.options.delay)):
            revision = min(part.revision for part in self.parts)
            wrong = np.abs(delays(headers, revision) - self.options.delay) > 1e-9
            DELAY.put(headers, stated[0], wrong)
            TIME_SCALAR.put(headers, stated[1], wrong)
        return headers

    def ignored_words(self) -> list[str]:
        """The names whose usual bytes hold something else in this input."""
        if not any(part.is_su for part in self.parts):
            return []
        return self.values.unused_by_su(self.headers(probe_indices(self.count)))

    def table(self) -> TraceTable:
        for part in self.parts:
            if not part.has_headers:
                raise GeometryError(f"{part.path}: its trace headers are blank or junk.")
        if self._table is None:
            feet = BinaryHeader(self.file_header.binary)["measurement"] == 2
            self._table = build_table(
                self.paths[0], self.count, self._scan(), self.values, self.ignored_words(), feet
            )
        return self._table

    def _scan(self) -> Iterator[tuple[slice, Array]]:
        for rows in blocks(self.count, HEADER_BYTES, 1 << 21):
            headers = self.headers(rows)
            for part, local, place in self._by_part(np.arange(rows.start, rows.stop)):
                check_length(part, local, headers[place])
                self._check_times(part, local, headers[place])
            yield rows, headers

    def _check_times(self, part: Part, indices: Array, headers: Array) -> None:
        live = is_live(headers, self._component)
        if not (self.options.dt or part.interval_is_final):
            stated = INTERVAL.get(headers) / 1e6
            if (bad := live & (stated != 0) & (stated != self.sampling.dt)).any():
                raise InputError(
                    f"{part.path}: trace {indices[bad][0] + 1} has an interval of "
                    f"{stated[bad][0]:g} s, unlike the others. Resample it, or give --dt if its "
                    "header is wrong."
                )
        if self.options.delay is None:
            stated = delays(headers, part.revision)
            if (bad := live & (np.abs(stated - self.sampling.delay) > 1e-9)).any():
                raise GeometryError(
                    f"{part.path}: trace {indices[bad][0] + 1} starts at {stated[bad][0]:g} s and "
                    f"others at {self.sampling.delay:g} s. Shift the traces to one delay, or give "
                    "--delay to take them all as starting together."
                )

    def close(self) -> None:
        """No file stays open between calls."""
