"""Learn how kriging's variance grows with depth, for a job whose result is not kriged."""

import numpy as np

from seisrecon.geometry.points import Points
from seisrecon.pipeline.divisions.base import HoldOut
from seisrecon.pipeline.divisions.regions import RegionDivision
from seisrecon.pipeline.plan import Tuned
from seisrecon.pipeline.tables import present
from seisrecon.pipeline.tasks import attempt_task
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array
from seisrecon.validation.calibration import DepthLaw, Expectation, depths
from seisrecon.validation.hiding import Fold
from seisrecon.validation.sampling import probes

GROUPS = 2  # of real gaps, and of hidden traces


def laws_task(
    fold: Fold, tuned: Tuned | None, work: Work, threads: int
) -> tuple[DepthLaw, DepthLaw]:
    """At the real gaps, and at the hidden traces."""
    known, new = known_and_new(work)
    tuned = tuned or RegionDivision(work, "kriging").sketch(threads)

    def expected(hidden: Array, positions: Array) -> Expectation:
        seen = np.delete(known, hidden, 0)
        at = positions[probes(seen, positions, GROUPS, work.sampling.count)]
        test = HoldOut(hidden, Points(np.arange(len(at)), at))
        return Expectation.of(
            [attempt_task("kriging", tuned, test, work, threads)], depths(seen, at)
        )

    return DepthLaw.fit(expected(fold.hidden[:0], new), expected(fold.hidden, known[fold.scored]))


def known_and_new(work: Work) -> tuple[Array, Array]:
    """The coordinates of the sites and of the new traces; none if no model is needed anywhere."""
    wanted = work.tables.wanted
    if wanted is None or not len(wanted.ids):
        return np.zeros((0, 4)), np.zeros((0, 4))
    new = wanted.coordinates[wanted.is_new]
    return present(work.tables.sites).coordinates, new[np.lexsort(new.T[::-1])]
