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
from seisrecon.pipeline.arrangement import is_alive, is_among
from seisrecon.pipeline.assembly.finishing import Finisher
from seisrecon.pipeline.cmp_bins import bins_of
from seisrecon.pipeline.tables import present
from seisrecon.report.page.displays import Displays
from seisrecon.report.page.files import Edits, HiddenGather, RunFiles, TraceSet, sample
from seisrecon.settings.model import Settings
from seisrecon.traces import Array

NUMBERS = ("record", "channel", "inline", "crossline", "cdp")


class Page:
    """`stack` keeps the output open. `has_gaps` says that some targets were left unfilled."""

    def __init__(
        self,
        stack: ExitStack,
        finisher: Finisher,
        writer: Writer,
        settings: Settings,
        hidden: Mapping[str, Array],
        *,
        has_gaps: bool,
    ) -> None:
        self.stack, self.finisher, self.writer, self.settings = stack, finisher, writer, settings
        self.work, self.survey, self.targets = finisher.work, finisher.survey, finisher.targets
        self.hidden, self.has_gaps = hidden, has_gaps

    def warnings(self) -> list[str]:
        with suppress(Exception):  # drawing the page meets the same fault, and reports it
            return self.displays.warnings
        return []

    def text(self, report: Mapping[str, Any]) -> str:
        from seisrecon.report.page.document import render_page  # matplotlib is slow to import

        return render_page(report, self.displays, self.work.reader.file_header.text)

    @cached_property
    def displays(self) -> Displays:
        work, survey, targets, ratings = self.work, self.survey, self.targets, self.finisher.ratings
        before = TraceSet(
            work.reader.count, self._is_live, survey.coordinates, work.reader.read, self._numbers
        )
        after = TraceSet(
            count=targets.count,
            is_live=self._is_written,
            coordinates=lambda ids: targets.points(ids).coordinates,
            read=lambda ids: self._output.read(self._rows(ids)),
            numbers=self._written_numbers,
            grid=targets.grid,
        )
        grid, world = work.placing.grid, work.placing.world
        is_mapped = grid is None or is_on_map(grid, world)
        run = RunFiles(
            before=before,
            after=after,
            recorded_at=self._recorded_at,
            sampling=work.sampling,
            bins=bins_of(work.plan, after.coordinates(after.live(sample(after.count, 300_000)))),
            is_on_map=is_mapped,
            unit="m" if is_mapped or "units" in work.plan.geometry else "grid units",
            settings=work.settings.model_copy(update={"show": self.settings.show}),
            denoise=self.finisher.denoise,
            edits=self._edits(),
            decibels=(lambda ids: ratings.decibels(targets.points(ids).ids))
            if ratings.is_by_trace
            else None,
            hidden=self._hidden_gather(),
            singular_values=self._singular_values(),
        )
        return Displays(run)

    @cached_property
    def _output(self) -> Reader:
        return self.stack.enter_context(self.writer.reopened())

    def _rows(self, targets: Array) -> Array:
        """In the file. A trace file leaves out the omitted targets, and may be sorted."""
        if self._output.count < self.targets.count:
            targets = targets - np.searchsorted(self.finisher.omitted, targets)
        return self.writer.rows(targets)

    @cached_property
    def _live_traces(self) -> Array | None:
        index = self.survey.in_gathers.index
        return None if index is None else np.sort(index.traces)

    def _is_live(self, traces: Array) -> Array:
        if self._live_traces is not None:
            return is_among(traces, self._live_traces)
        is_usable = present(self.survey.tables.usable).holds(traces, self.survey.grid.channels)
        return is_usable | is_among(traces, self.survey.findings.noisy)

    def _recorded_at(self, targets: Array) -> Array:
        if self.targets.held.index is None:
            return np.where(self._is_live(targets), targets, -1)
        return self.targets.held.first_traces(targets)

    def _is_written(self, targets: Array) -> Array:
        is_written = ~is_among(targets, self.finisher.omitted)
        if self.has_gaps or self.finisher.denoise:
            rows = np.flatnonzero(is_written & (self._recorded_at(targets) < 0))
            is_written[rows] = self.finisher.fills
            if self.finisher.denoise:  # it copies auxiliary traces, which have no place
                is_written[rows] &= self.survey.cells(targets[rows]) >= 0
            rows = rows[is_written[rows]]
            for part in filter(len, np.array_split(rows, len(rows) // 2000 + 1)):
                is_written[part] = is_alive(self._output.read(self._rows(targets[part])))
        return is_written

    def _numbers(self, traces: Array) -> dict[str, Array]:
        if (headers := self.work.reader.headers(traces)) is not None:
            return self._stated(headers) | {"trace": traces + 1}
        grid = self.survey.grid
        words = self.work.placing.world.locate(grid, traces).words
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
        elif self.work.reader.grid and grid:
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
        if self.work.reader.grid is None:
            with suppress(InputError):  # what SEG-Y cannot hold is no fault of an HDF5 output
                return self.targets.headers(self.work.settings, self.settings)
        return None

    def _stated(self, headers: Array) -> dict[str, Array]:
        words = WordMap(self.work.settings)
        numbers = {name: words[name].get(headers).astype(np.int64) for name in NUMBERS}
        return {name: values for name, values in numbers.items() if values.any()}

    def _edits(self) -> Edits:
        """With the noisy traces that lie at no output position, and so were only left unused."""
        findings, (cells, reasons) = self.survey.findings, self.finisher.changes.with_outliers()
        if self.work.placing.output != "cells":
            cells, reasons = np.r_[cells, findings.noisy], np.r_[reasons, findings.reasons]
        owners, traces = self.survey.in_gathers.traces_in(np.asarray(cells))
        traces, firsts = np.unique(traces, return_index=True)
        return Edits(traces, reasons[owners[firsts]])

    def _hidden_gather(self) -> HiddenGather | None:
        if not (hidden := self.hidden):
            return None
        first = self.work.placing.padding[0]
        times = slice(first, first + self.work.sampling.count)
        return HiddenGather(
            hidden["traces"], hidden["truth"][:, times], hidden["prediction"][:, times]
        )

    def _singular_values(self) -> Array:
        """Of a model that is solved by frequency, at the strongest."""
        first, last = self.work.plan.band
        peak = int(np.argmax(self.survey.findings.power[first : last + 1]))
        for results in self.finisher.blend.results.values():
            if peak in results and "singular_values" in results[peak].arrays:
                return np.array(results[peak].arrays["singular_values"])
        return np.zeros(0)
