"""One slice, one set of parameters: from recorded traces to factors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Controls, HoldOut, Slice
from seisrecon.methods.lowrank import amplitudes
from seisrecon.methods.lowrank.covariances import LONGEST, covariances
from seisrecon.methods.lowrank.lattice import directions, windows
from seisrecon.methods.lowrank.matricizations import ByMidpoint, Matricization, matricization
from seisrecon.optim.balls import BALLS
from seisrecon.optim.lowrank.outliers import OutlierTest
from seisrecon.optim.lowrank.priors import Prior, Roughness
from seisrecon.optim.lowrank.residuals import InBall, Rule, exact
from seisrecon.optim.lowrank.solver import Solver, Sweep
from seisrecon.traces import Array

OUTLIER_RATIO = 8.0  # times the median residual at its offset
OUTLIER_FLOOR = 1.0  # times the median amplitude at its offset


@dataclass(frozen=True)
class Recipe:
    """Everything that tuning can choose."""

    matricization: str
    rank: int
    final_lambda: float
    smooth: float
    smooth_order: int
    offset_smooth: float  # the correlation length across offsets, relative to the data's own
    balance: float  # the power of the gain that evens out amplitudes by offset


def has_exact_midpoints(grid: Grid, name: str, smooth: float) -> bool:
    """Only the prior ties together midpoints closer than the source interval."""
    if name != "midpoint-offset" or not smooth:
        return False
    return all(
        max(d.midpoint_divisions * (d.ensembles + d.midpoint_shift.max()), len(d.offsets))
        <= LONGEST
        for d in directions(grid)
    )


def without(data: Slice, hold_out: HoldOut | None) -> Array:
    """The live traces that are not held out."""
    if hold_out is None:
        return data.live
    live = data.live.copy()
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
        self.data, self.controls, self.recipe = data, controls, recipe
        self.exact = has_exact_midpoints(data.grid, recipe.matricization, recipe.smooth)
        self.layout = matricization(recipe.matricization, data.grid, self.exact)
        self.levels = amplitudes.levels(data, live)
        self.ring_gains = amplitudes.ring_gains(self.levels, recipe.balance)
        self.gains: Array | float = float(self.ring_gains[0])
        if recipe.balance:
            self.gains = amplitudes.spread(data.grid, self.ring_gains)
        self.solver = Solver(
            self.layout.samples(data, live, self.gains, controls.threads),
            recipe.rank,
            self._rule(live),
            self._prior(live),
            controls.seed,
            callback,
        )

    def _rule(self, live: Array) -> Rule:
        data, budget = self.data, self.controls.budget
        self.traces = self.layout.traces(live)
        if budget.sigma is not None:
            rows = range(len(live)) if budget.is_share else ()
            kind, count = BALLS[budget.norm], int(np.count_nonzero(live))
            # The norm of the ensembles' norms is the norm of the whole.
            sizes = [kind.norm(data.values[i][live[i]]) for i in rows if budget.norm != "l0"]
            ball = budget.ball(np.array(sizes), count)
            if not budget.is_share and budget.norm in ("l1", "l2"):
                share = count / np.count_nonzero(data.live)
                ball = kind(ball.radius * share ** (1 if budget.norm == "l1" else 0.5))
            return InBall(ball) if ball.radius else exact
        if data.screened:
            return exact
        x, y, rings = self.layout.x, self.layout.y, amplitudes.rings(data.grid)
        first = x.first[data.ensembles // y.ensembles], y.first[data.ensembles % y.ensembles]
        corners = first[0] * rings.shape[1] + first[1]
        rx, ry = np.divmod(np.arange(data.grid.channels), y.channels)
        within = x.fineness * rx * rings.shape[1] + y.fineness * ry
        traces = self.traces

        def classes(places: Array) -> Array:
            row, channel = np.divmod(traces(places), data.grid.channels)
            return rings.take(corners[row] + within[channel])

        return OutlierTest(classes, OUTLIER_FLOOR * self.levels * self.ring_gains, OUTLIER_RATIO)

    def _prior(self, live: Array) -> Prior:
        recipe, layout = self.recipe, self.layout
        if self.exact:
            assert isinstance(layout, ByMidpoint)
            length = recipe.offset_smooth * amplitudes.channel_correlation_length(self.data, live)
            return covariances(layout, recipe.smooth, recipe.smooth_order, length)
        if not recipe.smooth:
            return Roughness()
        weight = np.float32(recipe.smooth)
        rows, columns = (q if q is None else weight * q for q in layout.along(recipe.smooth_order))
        return Roughness((rows, columns))

    def restore(self) -> None:
        """Put back the traces that were held out."""
        live = self.data.live
        self.solver.rule = self._rule(live)
        self.solver.switch(self.layout.samples(self.data, live, self.gains, self.controls.threads))

    def arrays(self) -> dict[str, Array]:
        """What `evaluate` needs."""
        left, right = self.solver.factors
        scale = np.float32(1 / self.ring_gains[0]) if self.solver.top else np.float32(0)
        arrays = {
            "left": left * np.sqrt(scale),
            "right": right * np.sqrt(scale),
            "layout": np.array([NAMES.index(self.recipe.matricization), self.exact], np.int32),
        }
        if self.recipe.balance:
            arrays["amplitudes"] = np.float32(self.ring_gains[0]) / self.gains
        return arrays


NAMES = ("sxrx", "midpoint-offset", "sxsy")


def evaluate(grid: Grid, arrays: dict[str, Array], ensembles: Array) -> Array:
    number, exact_midpoints = arrays["layout"]
    layout: Matricization = matricization(NAMES[number], grid, bool(exact_midpoints))
    model = layout.evaluate((np.asarray(arrays["left"]), np.asarray(arrays["right"])), ensembles)
    if "amplitudes" in arrays:
        model *= windows(np.asarray(arrays["amplitudes"]), layout.x, layout.y, ensembles)
    return model.reshape(len(ensembles), grid.channels)
