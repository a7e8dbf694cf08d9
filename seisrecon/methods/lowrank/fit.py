"""The solve of one slice: from recorded traces to a stored model."""

from collections.abc import Callable

import numpy as np

from seisrecon.methods.base import Controls, Slice
from seisrecon.methods.lowrank import amplitudes, coverage
from seisrecon.methods.lowrank.covariances import covariances, widest_gap
from seisrecon.methods.lowrank.lattice import Direction, directions, windows
from seisrecon.methods.lowrank.matricizations import ByDirection, ByMidpoint
from seisrecon.methods.lowrank.model import store
from seisrecon.methods.lowrank.parameters import Hyperparameters, has_exact_midpoints, layout_of
from seisrecon.optim.balls import BALLS
from seisrecon.optim.lowrank.blocks import MOST_CACHED
from seisrecon.optim.lowrank.factors import balance
from seisrecon.optim.lowrank.outliers import OutlierTest
from seisrecon.optim.lowrank.priors import Prior, Roughness
from seisrecon.optim.lowrank.residuals import InBall, Rule, exact
from seisrecon.optim.lowrank.samples import Factors, Samples
from seisrecon.optim.lowrank.solver import Solver, Sweep
from seisrecon.screening.reasons import Reason
from seisrecon.traces import Array

LEAST_IMBALANCE = 5  # the range of gains from which a large slice is worth a pass to balance
STACKED = 3.0  # the most that a trace in the starting stack may have, in medians of its offset
LENIENCY = 6.0  # times itself, by which OUTLIER_FLOOR is raised in the first sweep
OUTLIER_RATIO = 8.0  # times the median residual at its offset
OUTLIER_FLOOR = 0.4  # times the median amplitude at its offset

FEWEST, MOST = 8, 200  # ensembles in the stack
WAVES = 6  # cosines along the sources, with which the stack's first columns are repeated
LEAST_EXPLAINED = 0.5  # of the energy; from a poorer stack the solve starts as without one


class SliceFit:
    """A solver on a slice, and the way back to the data's units."""

    def __init__(
        self,
        data: Slice,
        controls: Controls,
        chosen: Hyperparameters,
        callback: Callable[[Sweep], None] | None = None,
    ) -> None:
        self.data, self.controls, self.chosen = data, controls, chosen
        self.exact = has_exact_midpoints(data.grid, chosen.matricization, chosen.smooth)
        self.layout = layout_of(data.grid, chosen)
        may_balance = bool(chosen.smooth) or controls.budget.sigma is None
        self.levels = amplitudes.levels(data, roughly=not may_balance)
        self.ring_gains = amplitudes.ring_gains(self.levels)
        self.gains: Array | float
        least = LEAST_IMBALANCE if data.values.size > MOST_CACHED else 1
        uneven = self.ring_gains.max() > least * self.ring_gains.min()
        if uneven and may_balance:
            self.gains = amplitudes.spread(data.grid, self.ring_gains)
        else:  # scaling costs a pass over the data, and only extreme units need it
            strongest = float(self.levels.max())
            self.gains = 1.0 if 1e-4 < strongest < 1e4 else 1 / strongest
            self.ring_gains = np.full(len(self.levels), self.gains)
        samples = self.layout.samples(data, self.gains, controls.threads)
        rule = self._rule(samples)
        start = self._earlier_factors()
        self.is_resumed = start is not None
        if self.is_resumed and isinstance(rule, OutlierTest):
            rule.leniency = 0  # these are not the first sweeps
        if isinstance(self.layout, ByDirection) and chosen.smooth and not self.is_resumed:
            limits = amplitudes.spread(data.grid, STACKED * self.levels)
            start = offset_stack(data, limits, self.gains, max(1, chosen.rank // 2))
        self.is_stacked = start is not None
        self.solver = Solver(
            samples, chosen.rank, rule, self._prior(), controls.seed, callback, start
        )

    def _earlier_factors(self) -> Factors | None:
        """None where the user has counted the sweeps, or the factors have other gains in them."""
        arrays, is_balanced = self.data.start, isinstance(self.gains, np.ndarray)
        if not arrays or self.controls.iterations or not isinstance(self.layout, ByDirection):
            return None
        if is_balanced != ("amplitudes" in arrays):
            return None
        scale = np.sqrt(np.float32(np.min(self.gains)))
        return arrays["left"] * scale, arrays["right"] * scale

    def _rule(self, samples: Samples) -> Rule:
        data, live, budget = self.data, self.data.live, self.controls.budget
        if budget.sigma is None:
            policy = self.controls.policy
            if not policy.seeks(Reason.NOISY):  # an entry of a slice is a whole trace
                return exact
            spread = self.layout.reader(data, samples, amplitudes.rings(data.grid))
            floors = policy.size(OUTLIER_FLOOR) * self.levels * self.ring_gains
            floors *= amplitudes.unevenness(data, self.levels)
            return OutlierTest(spread, floors, policy.amplitude(OUTLIER_RATIO), LENIENCY)
        kind = BALLS[budget.norm]
        # The norm of the ensembles' norms is the norm of the whole, and needs no large temporary.
        rows = range(len(live)) if budget.is_share and budget.norm != "l0" else ()
        sizes = np.array([kind.norm(data.values[row][live[row]]) for row in rows])
        radius = budget.ball(sizes, samples.count).radius
        return InBall(kind(radius)) if radius else exact

    def _prior(self) -> Prior:
        chosen, layout = self.chosen, self.layout
        if self.exact:
            assert isinstance(layout, ByMidpoint)
            length = chosen.offset_smooth * amplitudes.channel_correlation_length(self.data)
            gap = widest_gap(self.data)
            return covariances(layout, chosen.smooth, chosen.smooth_order, length, gap)
        if not chosen.smooth:
            return Roughness()
        penalties = coverage.penalties(
            layout, chosen.smooth_order, self.data.ensembles, self.data.live
        )
        rows, columns = (q if q is None else np.float32(chosen.smooth) * q for q in penalties)
        return Roughness((rows, columns))

    def outliers(self) -> Array:
        return self.layout.traces(self.data.live, self.solver.projection.freed())

    def factored(self) -> dict[str, Array]:
        """The stored form of the low-rank model alone."""
        return store(self.chosen.matricization, self.exact, self.solver.factors, self.gains)


def offset_stack(data: Slice, limits: Array, gains: Array | float, rank: int) -> Factors | None:
    """Factors of the mean trace at each offset, leaving out traces above the `limits` there.

    `limits` and `gains` are tables over the offset lattice. The rank is at most twice `rank`.
    """
    x, y = directions(data.grid)
    rows = np.flatnonzero(data.live.any(axis=1))
    if len(rows) < FEWEST:
        return None
    total, fold = np.zeros(limits.shape, np.complex64), np.zeros(limits.shape, np.float32)
    energy = np.zeros(limits.shape)
    for row in rows[np.unique(np.linspace(0, len(rows) - 1, MOST).astype(int))]:
        ensemble = data.ensembles[row, None]
        shot = data.values[row].reshape(1, x.channels, y.channels)
        moduli = np.abs(shot)
        used = data.live[row].reshape(shot.shape) & (moduli <= windows(limits, x, y, ensemble))
        for table, addition in ((total, shot), (fold, 1), (energy, moduli.astype(float) ** 2)):
            windows(table, x, y, ensemble)[:] += addition * used
    mean = total * gains / np.maximum(fold, 1)
    if np.sum(fold * np.abs(mean) ** 2) <= LEAST_EXPLAINED * np.sum(energy * np.square(gains)):
        return None
    basis = mean @ np.random.default_rng(0).standard_normal((mean.shape[1], rank), np.float32)
    for _ in range(2):
        basis = mean @ (mean.conj().T @ np.linalg.qr(basis)[0])
    basis = np.linalg.qr(basis)[0]
    left, right = balance((basis, mean.T @ basis.conj()))[0]
    return _with_lateral_change(left, x), _with_lateral_change(right, y)


def _with_lateral_change(by_offset: Array, direction: Direction) -> Array:
    """Add faint copies of the first columns that vary slowly with the source.

    The solver then finds lateral change about a sweep sooner than from random columns.
    """
    factor = by_offset[direction.points]
    angles = np.linspace(0, np.pi, direction.ensembles, dtype=np.float32)[:, None, None]
    leading = factor[..., : factor.shape[-1] // WAVES]
    copies = [0.1 * np.cos(wave * angles) * leading for wave in range(1, WAVES + 1)]
    return np.concatenate([factor, *copies], axis=-1).reshape(direction.points.size, -1)
