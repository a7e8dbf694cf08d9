"""Score one file against another."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.formats import open_reader
from seisrecon.report.scores import Scores
from seisrecon.settings.reading import ReadOptions
from seisrecon.survey.arrangement import is_alive, trace_runs
from seisrecon.survey.counterpart import Counterpart, open_beside
from seisrecon.traces import Status


def compare(truth: Path, estimate: Path, options: ReadOptions) -> dict[str, Any]:
    """A live trace of the truth that the estimate lacks counts as zeros."""
    with open_reader([truth], options) as known, open_beside(estimate, truth, options) as found:
        counterpart = Counterpart(found, known.sampling, known)
        table, scores, absent = known.table(), Scores(known.sampling), 0
        for run in trace_runs(known):
            values, guess = known.read(run), counterpart.read(run)
            live = is_alive(values) & (True if table is None else table.status[run] == Status.LIVE)
            scores.add(values[live], {"result": guess.values[live]})
            absent += int(np.count_nonzero(live & ~guess.live))
        for note in dict.fromkeys([*known.notes, *found.notes]):
            warnings.warn(note, stacklevel=1)
    return {
        "snr": scores.total("result"),
        "traces": scores.traces,
        "absent": absent,
        "hertz": scores.hertz,
        "snr_by_frequency": scores.by_frequency("result"),
    }
