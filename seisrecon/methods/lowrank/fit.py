"""One slice and one recipe: from recorded traces to a stored model."""

from collections.abc import Callable
from copy import copy

import numpy as np

from seisrecon.methods.base import Controls, HoldOut, Slice
from seisrecon.methods.holdout import gap_isolation, occupancy
from seisrecon.methods.lowrank import amplitudes, coverage
from seisrecon.methods.lowrank.covariances import covariances
from seisrecon.methods.lowrank.matricizations import ByDirection, ByMidpoint
from seisrecon.methods.lowrank.model import store
from seisrecon.methods.lowrank.recipe import Recipe, has_exact_midpoints, layout_of
from seisrecon.methods.lowrank.stacking import offset_stack
from seisrecon.optim.balls import BALLS
from seisrecon.optim.lowrank.blocks import MOST_CACHED
from seisrecon.optim.lowrank.outliers import OutlierTest
from seisrecon.optim.lowrank.priors import Prior, Roughness
from seisrecon.optim.lowrank.residuals import InBall, Rule, exact
from seisrecon.optim.lowrank.samples import Samples
from seisrecon.optim.lowrank.solver import Solver, Sweep
from seisrecon.traces import Array

WORTH_A_PASS = 5  # the range of gains from which a large slice is balanced
STACKED = 3.0  # the most that a trace in the starting stack may have, in medians of its offset
# How much the floor is raised for traces that the model has not been fitted to yet.
FIRST_LENIENCY, RESTORED_LENIENCY = 6.0, 2.0
OUTLIER_RATIO = 8.0  # times the median residual at its offset
OUTLIER_FLOOR = 0.4  # times the median amplitude at its offset


def without(data: Slice, hold_out: HoldOut | None) -> Array:
    """The live traces that are not held out."""
    if hold_out is None:
        return data.live
    live = np.array(data.live)
    live[hold_out.rows] &= ~hold_out.hidden
    return live


class Fit:
    """A solver on the `live` traces of a slice, and the way back to the data's units."""

    def __init__(
        self,
        data: Slice,
        live: Array,
        controls: Controls,
        recipe: Recipe,
        callback: Callable[[Sweep], None] | None = None,
    ) -> None:
        self.data, self.live, self.controls, self.recipe = data, live, controls, recipe
        self.exact = has_exact_midpoints(data.grid, recipe.matricization, recipe.smooth)
        self.layout = layout_of(data.grid, recipe)
        may_balance = bool(recipe.smooth) or controls.budget.sigma is None
        self.levels = amplitudes.levels(data, live, roughly=not may_balance)
        self.ring_gains = amplitudes.ring_gains(self.levels)
        self.gains: Array | float
        least = WORTH_A_PASS if data.values.size > MOST_CACHED else 1
        uneven = self.ring_gains.max() > least * self.ring_gains.min()
        if uneven and may_balance:
            self.gains = amplitudes.spread(data.grid, self.ring_gains)
        else:  # scaling costs a pass over the data, and only extreme units need it
            strongest = float(self.levels.max())
            self.gains = 1.0 if 1e-4 < strongest < 1e4 else 1 / strongest
            self.ring_gains = np.full(len(self.levels), self.gains)
        self._length = amplitudes.channel_correlation_length(data, live) if self.exact else 0.0
        self._gap = float(gap_isolation(occupancy(data)).max(initial=0)) if self.exact else 0.0
        samples = self.layout.samples(data, live, self.gains, controls.threads)
        rule = self._rule(samples, FIRST_LENIENCY)
        start = None
        if isinstance(self.layout, ByDirection) and recipe.smooth:
            limits = amplitudes.spread(data.grid, STACKED * self.levels)
            start = offset_stack(data, live, limits, self.gains, max(1, recipe.rank // 2))
        self.is_stacked = start is not None
        self.solver = Solver(
            samples, recipe.rank, rule, self._prior(), controls.seed, callback, start
        )

    def _rule(self, samples: Samples, leniency: float) -> Rule:
        data, live, budget = self.data, self.live, self.controls.budget
        if budget.sigma is None:
            spread = self.layout.reader(data, live, samples, amplitudes.rings(data.grid))
            floors = OUTLIER_FLOOR * self.levels * self.ring_gains
            floors *= amplitudes.unevenness(data, live, self.levels)
            return OutlierTest(spread, floors, OUTLIER_RATIO, leniency)
        kind = BALLS[budget.norm]
        # The norm of the ensembles' norms is the norm of the whole, and needs no large temporary.
        rows = range(len(live)) if budget.is_share and budget.norm != "l0" else ()
        sizes = np.array([kind.norm(data.values[row][live[row]]) for row in rows])
        radius = budget.ball(sizes, samples.count).radius
        if not budget.is_share and budget.norm in ("l1", "l2"):  # a hold-out takes its part along
            radius *= (samples.count / np.count_nonzero(data.live)) ** kind.growth
        return InBall(kind(radius)) if radius else exact

    def _prior(self) -> Prior:
        recipe, layout = self.recipe, self.layout
        if self.exact:
            assert isinstance(layout, ByMidpoint)
            length = recipe.offset_smooth * self._length
            return covariances(layout, recipe.smooth, recipe.smooth_order, length, self._gap)
        if not recipe.smooth:
            return Roughness()
        penalties = coverage.penalties(layout, recipe.smooth_order, self.data.ensembles, self.live)
        rows, columns = (q if q is None else np.float32(recipe.smooth) * q for q in penalties)
        return Roughness((rows, columns))

    def run(self, falling: int, most: int, tolerance: float = 0.0) -> None:
        self.solver.run(self.recipe.final_lambda, falling, most, tolerance, self.recipe.damping)

    def branch(self, recipe: Recipe) -> "Fit":
        """A fit that starts from this one's model, with another recipe for the same matrix."""
        other = copy(self)
        other.recipe = recipe
        other.solver = self.solver.branch(recipe.rank, other._prior())
        return other

    def restore(self) -> None:
        """Put back the traces that were held out."""
        self.live = self.data.live
        samples = self.layout.samples(self.data, self.live, self.gains, self.controls.threads)
        self.solver.rule = self._rule(samples, RESTORED_LENIENCY)
        if not self.exact:
            self.solver.prior = self._prior()
        self.solver.switch(samples)

    def outliers(self) -> Array:
        return self.layout.traces(self.live, self.solver.projection.freed())

    def factored(self) -> dict[str, Array]:
        """The stored form of the low-rank model alone."""
        return store(self.recipe.matricization, self.exact, self.solver.factors, self.gains)
