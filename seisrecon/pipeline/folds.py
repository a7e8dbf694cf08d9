"""The fold of the input and of the output, in the same midpoint bins."""

from typing import NamedTuple

import numpy as np

from seisrecon.geometry.coverage import fold
from seisrecon.geometry.planar import distinct
from seisrecon.geometry.points import offsets_of
from seisrecon.pipeline.arrangement import is_among
from seisrecon.pipeline.plan import Plan
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.targets import targets_of
from seisrecon.traces import Array
from seisrecon.validation.gaps import OFFSET, recorded_domains


class Folds(NamedTuple):
    centres: Array  # (bins, 2) in the plane
    size: tuple[float, float]  # of a bin, in metres
    before: Array
    after: Array


def folds_of(survey: Survey, plan: Plan) -> Folds | None:
    """None for a stack, and for a job too large to have tabulated its positions."""
    if plan.is_sampled or survey.tables.sites is None:
        return None
    known, targets, frame = (
        survey.tables.sites.coordinates,
        targets_of(survey),
        plan.placing.world.frame,
    )
    if not offsets_of(known).any():
        return None
    written = np.arange(targets.count)
    wanted = targets.points(written[~is_among(written, targets.omitted())]).coordinates
    noisy = survey.coordinates(survey.in_gathers.traces_in(survey.findings.noisy)[1])
    before, after = ((ends[:, :2] + ends[:, 2:]) / 2 for ends in (np.r_[known, noisy], wanted))
    steps = [step * frame.unit for step in plan.geometry.get("bin_spacing", ()) if step]
    if not steps:  # the natural bin is half the finer station spacing
        steps = [min(d.spacing for d in recorded_domains(known) if d.index != OFFSET) / 2 or 1.0]
    size, origin = (steps[0], steps[-1]), (float(after[0, 0]), float(after[0, 1]))
    maps = [fold(points, size, frame.angle, origin) for points in (before, after)]
    centres, which = distinct(np.concatenate([each.centres for each in maps]) @ [1, 1j])
    parts = np.split(which, [len(maps[0].counts)])
    counts = (
        np.bincount(p, m.counts, len(centres)).astype(int) for p, m in zip(parts, maps, strict=True)
    )
    return Folds(np.column_stack([centres.real, centres.imag]), size, *counts)
