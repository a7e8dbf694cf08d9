"""The CMP fold of a job's input and of its output."""

from typing import NamedTuple

import numpy as np

from seisrecon.geometry.planar import distinct
from seisrecon.geometry.points import offsets_of
from seisrecon.pipeline.arrangement import is_among
from seisrecon.pipeline.cmp_bins import bins_of
from seisrecon.pipeline.plan import Plan
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.targets import targets_of
from seisrecon.traces import Array


class CmpFold(NamedTuple):
    """Of each bin that the input or the output reaches."""

    before: Array
    after: Array


def cmp_fold(survey: Survey, plan: Plan) -> CmpFold | None:
    """None for a stack, and for a job too large to have tabulated its positions."""
    if plan.is_sampled or survey.tables.sites is None:
        return None
    known, targets = survey.tables.sites.coordinates, targets_of(survey)
    if not offsets_of(known).any():
        return None
    written = np.arange(targets.count)
    wanted = targets.points(written[~is_among(written, targets.omitted())]).coordinates
    noisy = survey.coordinates(survey.in_gathers.traces_in(survey.findings.noisy)[1])
    bins = bins_of(plan, wanted)
    x, y = bins.numbers(bins.midpoints(np.r_[known, noisy, wanted]))
    centres, which = distinct(x + 1j * y)
    parts = np.split(which, [len(known) + len(noisy)])
    return CmpFold(*(np.bincount(part, minlength=len(centres)) for part in parts))
