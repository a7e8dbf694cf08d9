"""Choose the pictures before the output is written, and fill them as it goes by."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from seisrecon.geometry.points import is_on_map, offsets_of
from seisrecon.pipeline.assembly.exhibiting import choosing
from seisrecon.pipeline.assembly.exhibiting.census import Census
from seisrecon.pipeline.assembly.exhibiting.lines import GridLines, Line, ListLines
from seisrecon.pipeline.assembly.exhibiting.sections import Capture, hidden_section
from seisrecon.pipeline.assembly.exhibiting.sides import RecordedSide, WrittenSide, sample
from seisrecon.pipeline.assembly.exhibiting.slices import SliceCapture
from seisrecon.pipeline.assembly.exhibiting.stacks import Stacker
from seisrecon.pipeline.assembly.finishing import Finished, Finisher
from seisrecon.report.page.exhibits import Exhibits
from seisrecon.report.page.gain import Gain
from seisrecon.settings.model import Settings
from seisrecon.traces import Array

GAIN_TRACES = 600


class Exhibitor:
    def __init__(self, finisher: Finisher, settings: Settings) -> None:
        self.finisher, self.work, self.show = finisher, finisher.work, settings.show
        self.recorded, self.written = RecordedSide(finisher.survey), WrittenSide(finisher, settings)
        self.census = Census(self.recorded, self.written)
        self.notes: list[str] = []  # warnings for the user
        self.captures: list[Capture] = []
        self.stacker: Stacker | None = None
        self.slice: SliceCapture | None = None
        self.gain: Gain | None = None

    def add(self, finished: Finished) -> None:
        if finished.units[0] == 0:  # the repairs and the output's headers are known only now
            self._choose()
        for part in (self.census, *self.captures, self.slice):
            if part:
                part.add(finished)
        if self.census.counts_all:
            first = int(finished.units[0]) * self.finisher.unit
            rows = np.flatnonzero(finished.is_new | finished.is_recorded)
            if len(rows):
                ends = self.written.coordinates(first + rows)
                self._take(1, first + rows, ends, lambda ids: finished.traces[ids - first])

    def page(self, report: Mapping[str, Any]) -> str:
        from seisrecon.report.page.document import render_page  # matplotlib is slow to import

        return render_page(report, self.exhibits(), self.work.reader.file_header.text)

    def exhibits(self) -> Exhibits:
        grid, world = self.work.placing.grid, self.work.placing.world
        is_metric = grid is None or "units" in self.work.plan.geometry or is_on_map(grid, world)
        unit = "m" if is_metric else "grid units"
        found = Exhibits(self.work.sampling, unit, self.census.coverage())
        if self.gain:
            repaired = self.finisher.changes.with_outliers()[0]
            found.gathers = [capture.section(self.gain, repaired) for capture in self.captures]
            found.hidden = hidden_section(self.finisher, self.recorded, self.gain)
        if self.stacker:
            found.stack, found.time_slice = self.stacker.section(), self.stacker.time_slice()
            found.stack_ends = self.stacker.ends if found.stack else None
        found.frequency_slice = self.slice.exhibit() if self.slice else None
        found.singular_values = self._singular_values()
        return found

    def _choose(self) -> None:
        census, survey = self.census, self.finisher.survey
        if self.work.sampling.is_slice:
            if grid := self.finisher.targets.grid:
                self.slice = SliceCapture(self.finisher, grid)
            if self.show:
                self.notes.append("--show had no effect, since a slice has no gathers.")
            return
        traces = np.sort(census.traces[sample(len(census.traces), GAIN_TRACES)])
        self.gain = Gain(self.recorded.read(traces), offsets_of(survey.coordinates(traces)))
        lines: GridLines | ListLines = (
            GridLines(self.recorded, self.written)
            if survey.tables.listed is None
            else ListLines(self.recorded, self.written, census)
        )
        self.captures = [Capture(lines, line, census) for line in self._lines(lines)]
        if self.work.placing.gathers.kind != "gather":
            self.stacker = Stacker(self.recorded, self.written, census, self.gain)
        for traces, ends in self.recorded.blocks():
            self._take(0, traces, ends, self.recorded.read)

    def _take(self, side: int, ids: Array, ends: Array, read: Callable[[Array], Array]) -> None:
        footprint = self.census.footprint(ends)
        self.census.count(side, footprint.midpoints)
        if self.stacker:
            self.stacker.take(side, ids, footprint, read)

    def _lines(self, lines: GridLines | ListLines) -> list[Line]:
        chosen: list[Line] = []
        if self.show:
            words = ["cdp", "inline"] if self.census.bins.is_line else ["inline"]
            chosen, self.notes = choosing.asked_lines(
                lines, self.show, ["record"] if self.census.is_shot else words
            )
        fills = not self.finisher.denoise and self.work.plan.counts["missing"]
        if isinstance(lines, GridLines) and lines.grid == self.work.placing.gathers and not fills:
            chosen = chosen or choosing.repaired_lines(
                lines, *self.finisher.changes.with_outliers()
            )
        return chosen or choosing.telling_lines(lines, self.census)

    def _singular_values(self) -> Array:
        """Of the low-rank model at the strongest frequency."""
        results, (first, last) = self.finisher.blend.results.get("lowrank"), self.work.plan.band
        peak = int(np.argmax(self.finisher.survey.findings.power[first : last + 1]))
        if results is None or peak not in results:
            return np.zeros(0)
        return np.array(results[peak].arrays.get("singular_values", ()))
