"""The list of the traces that were changed, flagged or filled."""

from collections.abc import Iterator

import numpy as np

from seisrecon.geometry.points import cells_of
from seisrecon.pipeline.assembly.changes import Changed
from seisrecon.pipeline.assembly.finishing import Finished, Finisher
from seisrecon.report.repairs import MOST_LISTED, repair_columns
from seisrecon.screening.reasons import Reason
from seisrecon.traces import Array


class Listing:
    def __init__(self, finisher: Finisher) -> None:
        self.finisher, self.survey = finisher, finisher.survey
        # For each run of the output: its units, and as bits the new and the merged traces.
        self.marks: list[tuple[Array, Array]] = []

    def add(self, finished: Finished) -> None:
        bits = np.packbits([finished.is_new, finished.is_merged], axis=1)
        self.marks.append((finished.units, bits))

    def parts(self) -> Iterator[dict[str, Array]]:
        """The recorded traces that were changed, and then the new ones."""
        nothing = np.zeros(0, np.int64)
        yield self.of_changes(Changed(nothing, nothing, nothing, nothing))
        yield from map(self.of_changes, self.finisher.changes.parts(MOST_LISTED))
        targets, samples = self.finisher.targets, self.survey.layout.sampling.count
        for units, bits in self.marks:
            cells = cells_of(units, self.finisher.unit)
            is_new, is_merged = np.unpackbits(bits, axis=1, count=len(cells)).view(bool)
            if len(cells := cells[is_new | is_merged]):
                reasons = np.where(is_new, Reason.FILLED, Reason.MERGED)[is_new | is_merged]
                traces = cells if targets.held.lookup is None else targets.own(cells)
                yield repair_columns(
                    traces, np.full(len(cells), samples), reasons, targets.positions(cells)
                )

    def of_changes(self, changed: Changed) -> dict[str, Array]:
        survey = self.survey
        rows, traces = survey.index.in_gathers.traces_in(np.asarray(changed.cells))
        positions = survey.index.positions(traces)
        return repair_columns(traces, changed.outliers[rows], changed.reasons[rows], positions)
