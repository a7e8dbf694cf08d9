"""One or several files of traces with headers, as one sequence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.formats.amended import AmendedFile, amended_header
from seisrecon.formats.amplitudes import Weighting, check_size, clear_nulls, null_notes
from seisrecon.formats.base import InputFile, Reader
from seisrecon.formats.headers import codes
from seisrecon.formats.headers.coordinates import LENGTH
from seisrecon.formats.headers.scan import (
    HeaderValues,
    are_lengths,
    build_table,
    float_notes,
    scan_headers,
)
from seisrecon.formats.headers.words import COORDINATE_UNITS, HEADER_BYTES, WordMap
from seisrecon.formats.positions.assignment import GeometryAssignment
from seisrecon.formats.raw import as_indices, blocks, pieces, sorting
from seisrecon.formats.segy.binary import BinaryHeader
from seisrecon.formats.segy.framing import probe_indices
from seisrecon.formats.time_axis import (
    ResampledFile,
    check_interval,
    common_sampling,
    delay_notes,
    kept_times,
    with_exact_delay,
)
from seisrecon.formats.trace_file import (
    TraceFile,
    all_headers,
    check_length,
    check_units,
    probe_headers,
)
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Arrays, Piece, Positions, Status, TraceTable, under

MOST_NOTES = 10  # a thousand shot files may each have the same one


class TraceReader(Reader):
    """Traces may start at different times: `sampling.delay` is the earliest of the live ones, and
    `latest_delay` the latest. A few odd traces can go unseen until `table` has read every header.
    """

    def __init__(self, files: Sequence[TraceFile], options: ReadOptions, words: WordMap) -> None:
        self.options = options = with_exact_delay(files, options)
        # Headers that were made from angles hold arc-seconds, whatever the user's were in.
        is_made = options.geometry or any(file.applies_units for file in files)
        units_applied = is_made and options.units not in ("metres", "feet")
        self.values = HeaderValues(
            options.model_copy(update={"units": None}) if units_applied else options, words
        )
        self._component = codes.parse_component(options.component)
        self._starts = np.cumsum([0, *(file.count for file in files)])
        self._table: TraceTable | None = None
        self.paths = tuple(file.path for file in files)
        self.working_bytes = max(file.working_bytes for file in files)
        self.count, self.grid = int(self._starts[-1]), None
        is_placed = bool(options.sps or options.geometry)
        if not (options.units or is_placed):
            check_units(files)
        probes = [probe_headers(file) for file in files]
        self.sampling, self.latest_delay, files, resampled = common_sampling(files, probes, options)
        self.trace_files = self._unamended = files
        if kept := kept_times(self.paths[0], self.sampling, options, self.latest_delay):
            self.sampling, self.latest_delay = kept, kept.delay
        self._assignment = GeometryAssignment(options, self.values) if is_placed else None
        if kept or self._assignment or options.delay is not None:
            self.trace_files = [
                AmendedFile(file, self.values, kept, self._assignment) for file in files
            ]
        scales = codes.needs_time_scalar(self.sampling.delay) or any(p.revision for p in files)
        self.file_header = amended_header(
            files[0].file_header, self.values, scales, self._assignment
        )
        self.description = {**files[0].description, "files": len(files)}
        for key, value in files[0].description.items():
            found = dict.fromkeys(str(file.description.get(key, value)) for file in files)
            self.description[key] = value if len(found) == 1 else ", ".join(found)
        self.own_notes = [note for file in files for note in file.notes] + resampled
        if (more := len(self.own_notes) - MOST_NOTES) > 0:
            self.own_notes[MOST_NOTES:] = [f"{more} more notes on the input files are left out."]
        live = [headers[codes.is_live(headers, self._component)] for headers in probes]
        self.weighting = Weighting(files, live, words)
        self.own_notes += self.weighting.notes
        self._are_lengths = not (is_placed or is_made) and are_lengths(
            self.values, np.concatenate(live), self.ignored_words()
        )

    def files(self) -> list[InputFile]:
        found = []
        for file, start in zip(self._unamended, self._starts.tolist(), strict=False):
            end = np.inf
            if isinstance(file, ResampledFile) and file.recorded_samples < file.samples:
                end = file.recorded_samples * (self.sampling.dt or 1)
            found.append(InputFile(file.path, range(start, start + file.count), end))
        return found

    @cached_property
    def notes(self) -> list[str]:  # type: ignore[override]
        """Counting the traces that a geometry lacks reads every header, so it waits until asked."""
        if self._assignment:
            raw = (headers for file in self._unamended for headers in all_headers(file))
            self.own_notes += self._assignment.notes(self.paths[0], raw)
        return self.own_notes

    def _by_file(self, traces: Array) -> Iterator[tuple[int, Array, slice]]:
        """For sorted traces: each file's number, the indices in it, and their place in `traces`."""
        if not len(traces):
            return
        numbers = np.searchsorted(self._starts, traces, side="right") - 1
        for first, stop in pieces(numbers[1:] != numbers[:-1]):
            number = numbers[first]
            yield number, traces[first:stop] - self._starts[number], slice(first, stop)

    def read(self, traces: Array | slice) -> Array:
        out = self._decoded(as_indices(traces, self.count))
        null = clear_nulls(out, lambda: bool(np.any(self._probe != self._probe[:, :1])))
        self.own_notes += null_notes(self.paths[0], null, self.own_notes)
        return out

    @cached_property
    def _probe(self) -> Array:
        return self._decoded(probe_indices(self.count))

    def _decoded(self, indices: Array) -> Array:
        order = sorting(indices)
        out = np.empty((len(indices), self.sampling.count), np.float32)
        is_cut = self.options.tmin is not None or self.options.tmax is not None
        for number, local, place in self._by_file(indices if order is None else indices[order]):
            file = (self.trace_files if is_cut else self._unamended)[number]
            weighted = self.weighting.applies_to(file)
            headers = np.empty((len(local), HEADER_BYTES), np.uint8) if weighted else None
            for rows, stored in file.stored(local, headers):
                block = out[place][rows] if order is None else np.empty(stored.shape, np.float32)
                file.form.decode(stored, block)
                if headers is not None:
                    self.weighting.apply(headers[rows], block)
                if order is not None:
                    out[order[place][rows]] = block
        return out

    def headers(self, traces: Array | slice) -> Array:
        """They describe what `read` gives, and their time scalar counts, whatever the revision."""
        indices = as_indices(traces, self.count)
        order = sorting(indices)
        out = np.empty((len(indices), HEADER_BYTES), np.uint8)
        for number, local, place in self._by_file(indices if order is None else indices[order]):
            headers = (file := self.trace_files[number]).headers(local)
            if not file.revision:
                codes.clear_time_scalar(headers, self.values.words)
            if self.weighting.applies_to(file):
                self.weighting.apply(headers)
            out[place if order is None else order[place]] = headers
        if self._are_lengths:
            COORDINATE_UNITS.put(out, LENGTH)
        return self.with_given_delay(out)

    def with_given_delay(self, headers: Array) -> Array:
        """Put --delay into the headers, so that the output has one time axis."""
        if self.options.delay is not None and codes.delay_words(self.sampling.delay):
            codes.put_trace_times(headers, "delay", self.sampling.delay)
        return headers

    def ignored_words(self) -> list[str]:
        """The names whose usual bytes hold something else in this input."""
        if not any(file.is_su for file in self.trace_files):
            return []
        spread = self._by_file(probe_indices(self.count))
        headers = [self._unamended[number].headers(local) for number, local, _ in spread]
        return self.values.unused_by_su(np.concatenate(headers))

    def table(self) -> TraceTable:
        if self._table is None:
            facts, columns = self.scan(slice(0, self.count))
            self._table = self.table_of([facts], columns)
        return self._table

    def positions(self, traces: Array) -> Positions:
        """Those that `table` has, from these headers alone."""
        block = [(slice(None), self.headers(traces))]
        found = scan_headers(len(traces), block, self.values, self._ignored)
        return Positions(
            found["source"], found["receiver"], found["midpoint"], under("words", found)
        )

    @cached_property
    def _ignored(self) -> list[str]:
        return self.ignored_words()

    def scan(self, rows: slice) -> Piece:
        """The part of `table`'s work that can be done for some traces alone."""
        for file in self._unamended:
            if file.unplaced and not (self._assignment and file.has_headers):
                raise GeometryError(f"{file.path}: {file.unplaced}.")
        starts: set[float] = set()
        found = scan_headers(
            rows.stop - rows.start, self._scan(rows, starts), self.values, self._ignored
        )
        if self._assignment:
            numbers = found["words/record"], found["words/channel"]
            found["is_assigned"] = self._assignment.geometry.locate(*numbers)[0]
        return Piece({"starts": sorted(starts)}, found)

    def table_of(self, facts: Sequence[Mapping[str, Any]], columns: Arrays) -> TraceTable:
        """From the facts of every `scan`, and their columns end to end."""
        path, notes = self.paths[0], self.notes
        probe = self.headers(probes := probe_indices(self.count))
        live = codes.is_live(probe, self._component)
        notes += float_notes(path, self.values, probe[live], self._ignored)
        feet = BinaryHeader(self.file_header.binary).units == "feet"
        starts = {start for each in facts for start in each["starts"]}
        table = build_table(path, columns, self.values, feet, notes)
        check_size(path, self.read(probes[live]))
        if self._assignment:
            table.status[~columns["is_assigned"]] = Status.AUXILIARY
        if self._are_lengths:
            notes.append(
                f"{path}: byte 89 marks the coordinates as angles, but they are read as "
                f"{table.units}, as their size or the offsets show. --units overrides that."
            )
        notes += delay_notes(path, sorted(starts), self.sampling)
        # One delay is already known, and perhaps more exactly than a header holds it.
        if starts and (len(starts) > 1 or self.trace_files is self._unamended):
            self.sampling = replace(self.sampling, delay=min(starts))
            self.latest_delay = max(starts)
        return table

    def _scan(self, run: slice, starts: set[float]) -> Iterator[tuple[slice, Array]]:
        """Checked blocks of headers; `starts` collects the delays of the live traces."""
        for own in blocks(run.stop - run.start, HEADER_BYTES, 1 << 21):
            rows = slice(run.start + own.start, run.start + own.stop)
            headers = self.headers(rows)
            for number, local, place in self._by_file(np.arange(rows.start, rows.stop)):
                check_length(file := self.trace_files[number], local, headers[place])
                is_live = codes.is_live(headers[place], self._component)
                live = headers[place] if is_live.all() else headers[place][is_live]
                if not self.options.dt:
                    check_interval(file, local[is_live], live, self.sampling.dt)
                starts.update(np.unique(codes.delays(live, file.revision)).tolist())
            yield own, headers

    def close(self) -> None:
        for file in self._unamended:
            file.close()
