"""Hand the input and the written output to the QC page."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.base import Reader, Writer
from seisrecon.formats.headers.numbering import counted_bins
from seisrecon.formats.headers.output import OutputHeaders
from seisrecon.formats.headers.words import WordMap
from seisrecon.geometry.points import is_on_map
from seisrecon.pipeline.assembly.assembly import Assembly
from seisrecon.pipeline.assembly.ratings import Ratings
from seisrecon.pipeline.assembly.repairs import Changes
from seisrecon.report.page.displays import Displays
from seisrecon.report.page.files import Edits, HiddenGather, RunFiles, TraceSet, sample
from seisrecon.screening.reasons import Reason
from seisrecon.survey.arrangement import NONE, is_alive, is_among
from seisrecon.survey.fold import bins_of
from seisrecon.traces import Array

NUMBERS = ("record", "channel", "inline", "crossline", "cdp")


class Page:
    """`stack` keeps the output open. `has_gaps` says that some targets were left unfilled."""

    def __init__(
        self,
        stack: ExitStack,
        assembly: Assembly,
        writer: Writer,
        hidden: Mapping[str, Array],
        *,
        has_gaps: bool,
    ) -> None:
        self.stack = stack
        self.assembly = assembly
        self.writer = writer
        self.settings = assembly.job
        self.contents, self.survey = assembly.contents, assembly.survey
        self.targets, self.ratings = assembly.targets, assembly.shared(Ratings)
        self.hidden, self.has_gaps = hidden, has_gaps

    def warnings(self) -> list[str]:
        with suppress(Exception):  # drawing the page meets the same fault, and reports it
            return self.displays.warnings
        return []

    def text(self, report: Mapping[str, Any]) -> str:
        from seisrecon.report.page.document import render_page  # matplotlib is slow to import

        return render_page(report, self.displays, self.contents.reader.file_header.text)

    @cached_property
    def displays(self) -> Displays:
        contents, survey, targets = self.contents, self.survey, self.targets
        ratings = self.ratings
        before = TraceSet(
            contents.reader.count,
            self.survey.is_live,
            survey.coordinates,
            contents.reader.read,
            self._numbers,
        )
        after = TraceSet(
            count=targets.count,
            is_live=self._is_written,
            coordinates=lambda ids: targets.points(ids).coordinates,
            read=lambda ids: self._output.read(self._rows(ids)),
            numbers=self._written_numbers,
            grid=targets.grid,
        )
        grid, world = contents.index.layout.grid, contents.index.layout.world
        is_mapped = grid is None or is_on_map(grid, world)
        run = RunFiles(
            before=before,
            after=after,
            recorded_at=self._recorded_at,
            sampling=contents.index.layout.sampling,
            bins=bins_of(
                survey.layout, after.coordinates(after.live(sample(after.count, 300_000)))
            ),
            is_on_map=is_mapped,
            unit="m" if is_mapped else "grid units",
            settings=contents.settings.model_copy(update={"show": self.settings.show}),
            denoise=self.assembly.denoise,
            edits=self._edits(),
            decibels=(lambda ids: ratings.decibels(targets.points(ids).ids))
            if ratings.is_by_trace
            else None,
            hidden=HiddenGather(**self.hidden) if self.hidden else None,
            stations=self._station_terms(),
            singular_values=self._singular_values(),
        )
        return Displays(run)

    @cached_property
    def _output(self) -> Reader:
        return self.stack.enter_context(self.writer.reopened())

    def _rows(self, targets: Array) -> Array:
        """In the file. A trace file leaves out the omitted targets, and may be sorted."""
        if self._output.count < self.targets.count:
            targets = targets - np.searchsorted(self.ratings.omitted, targets)
        return self.writer.rows(targets)

    def _recorded_at(self, targets: Array) -> Array:
        if self.targets.held.lookup is None:
            return np.where(self.survey.is_live(targets), targets, -1)
        return self.targets.held.first_traces(targets)

    def _is_written(self, targets: Array) -> Array:
        is_written = ~is_among(targets, self.ratings.omitted)
        if self.has_gaps or self.assembly.denoise:
            rows = np.flatnonzero(is_written & (self._recorded_at(targets) < 0))
            is_written[rows] = self.assembly.fills
            if self.assembly.denoise:  # it copies auxiliary traces, which have no place
                is_written[rows] &= self.survey.index.cells(targets[rows]) >= 0
            rows = rows[is_written[rows]]
            for part in filter(len, np.array_split(rows, len(rows) // 2000 + 1)):
                is_written[part] = is_alive(self._output.read(self._rows(targets[part])))
        return is_written

    def _numbers(self, traces: Array) -> dict[str, Array]:
        if (headers := self.contents.reader.headers(traces)) is not None:
            return self._stated(headers) | {"trace": traces + 1}
        grid = self.survey.grid
        words = self.contents.index.layout.world.locate(grid, traces).words
        if grid.names[0] == "sx":
            words = {"record": traces // grid.channels + 1} | words
        return words

    def _written_numbers(self, targets: Array) -> dict[str, Array]:
        """Those of a file without headers are what SEG-Y would have. Bare bins count from 1."""
        grid, rows = self.targets.grid, self._rows(targets)
        headers = self._output.headers(rows)
        if headers is None and self._headers:
            ordered, places = np.unique(targets, return_inverse=True)
            own = self.targets.own(ordered)
            headers = self._headers.make(ordered, own, own < 0, 0)[places]
        numbers = {"trace": rows + 1}
        if headers is not None:
            numbers |= self._stated(headers)
        elif self.contents.reader.grid and grid:
            numbers |= self._numbers(targets)
        words = self.targets.positions(targets).words
        if "tile" in words:
            numbers["tile"] = words["tile"]
        elif grid and grid.kind == "binned":
            numbers["tile"] = targets % grid.channels + 1
        if grid and grid.kind == "stack" and not numbers.keys() & {"inline", "cdp"}:
            numbers |= counted_bins(grid, targets)
        return numbers

    @cached_property
    def _headers(self) -> OutputHeaders | None:
        if self.contents.reader.grid is None:
            with suppress(InputError):  # what SEG-Y cannot hold is no fault of an HDF5 output
                return self.targets.headers(self.contents.settings, self.settings)
        return None

    def _stated(self, headers: Array) -> dict[str, Array]:
        words = WordMap(self.contents.settings)
        numbers = {name: words[name].get(headers).astype(np.int64) for name in NUMBERS}
        return {name: values for name, values in numbers.items() if values.any()}

    def _edits(self) -> Edits:
        """With the traces that were edited for the solve, but lie at no output position."""
        findings, flagged = self.survey.findings, [(NONE, np.zeros(0, np.uint8))]
        for changed in self.assembly.shared(Changes):
            flagged.append(
                (changed.cells[changed.outliers > 0], changed.reasons[changed.outliers > 0])
            )
        cells, reasons = map(np.concatenate, zip(*flagged, strict=True))
        owners, traces = self.survey.index.in_gathers.traces_in(np.asarray(cells))
        reasons = reasons[owners]
        if self.survey.layout.output != "cells":
            spiked = self.contents.scratch.firsts(findings.spike_traces)
            traces = np.r_[traces, findings.noisy, spiked]
            reasons = np.r_[
                reasons, findings.reasons, np.full(len(spiked), Reason.SPIKES, np.uint8)
            ]
        traces, firsts = np.unique(traces, return_index=True)
        return Edits(traces, reasons[firsts])

    def _station_terms(self) -> Mapping[str, Array] | None:
        tables = (step.table() for step in self.survey.corrections if hasattr(step, "table"))
        return next(tables, None)

    def _singular_values(self) -> Array:
        return max((m.singular_values() for m in self.assembly.blend.models.values()), key=len)
