"""Some hidden traces of a job, and each method's attempt at them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from seisrecon.pipeline.divisions.base import HoldOut
from seisrecon.pipeline.divisions.slices import tested_frequencies
from seisrecon.pipeline.tables import present
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array, Traces
from seisrecon.validation.evidence import Attempt, Evidence, gather_evidence
from seisrecon.validation.hiding import Fold


def known_and_new(work: Work) -> tuple[Array, Array]:
    """The coordinates of the sites and of the new traces; none if no model is needed anywhere."""
    wanted = work.tables.wanted
    if wanted is None or not len(wanted.ids):
        return np.zeros((0, 4)), np.zeros((0, 4))
    new = wanted.coordinates[wanted.is_new]
    return present(work.tables.sites).coordinates, new[np.lexsort(new.T[::-1])]


@dataclass
class Sample:
    work: Work
    known: Array  # the sites' coordinates
    folds: list[Fold]
    attempts: dict[str, list[Attempt]] = field(default_factory=dict)  # one for each test

    def tests(self, method: str) -> list[HoldOut]:
        """One for each fold, or one for them all if they hide the same traces."""
        survey, folds = self.work.survey, self.folds
        if all(fold.hidden is folds[0].hidden for fold in folds):
            folds = [replace(folds[0], scored=np.concatenate([fold.scored for fold in folds]))]
        counts: list[Array | None] = []
        # Each kind of gap has its own score, so each needs an even sample of the band.
        for _, like in groupby(folds, lambda fold: fold.is_extrapolated):
            count = len(list(like))
            counts += (
                tested_frequencies(self.work, count) if method == "lowrank" else [None] * count
            )
        return [
            HoldOut(fold.hidden, survey.points(survey.site_traces(fold.scored)), own)
            for fold, own in zip(folds, counts, strict=True)
        ]

    def evidence(self, attempts: Mapping[str, list[Attempt]] | None = None) -> Evidence:
        made, is_screened = attempts or self.attempts, self.work.plan.screened
        return gather_evidence(self.folds, self._scored, made, is_screened=is_screened)

    def depths(self, measure: Callable[[Array, Array], Array]) -> Array:
        """Of each scored trace, in the gap that its fold has made."""
        known = self.known
        return np.concatenate(
            [measure(np.delete(known, f.hidden, 0), known[f.scored]) for f in self.folds]
        )

    @cached_property
    def _scored(self) -> Traces:
        return self.work.survey.at_sites(np.concatenate([fold.scored for fold in self.folds]))
