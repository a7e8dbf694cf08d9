"""Algorithm 4 on a Hankel matricization, with continuation.

With b the data, P their sampling, ψ(z) ≤ σ the residual ball and x the model, a sweep is

    z = proj(P x − b)                     the slack that the ball allows
    W = x + step · Pᴴ(b + z − P x)        the data, filled in from the model
    L = H(W) R,  R = H(W)ᴴ L              one alternation, kept as U diag(s) Vᴴ
    x = average(U diag(g · s) Vᴴ)         g = max(0, 1 − (λ / s)^damping)

A damping of 1 is the paper's ridge on L and R; more spares the strong components. Each sweep
lowers λ, until it meets the largest singular value that noise like the residual would have.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seisrecon.optim.balls import Array, energy
from seisrecon.optim.hankel.factors import TINY, Factors
from seisrecon.optim.hankel.operator import HankelOperator

# From the residual P x − b, (batch, recorded), to z. `Ball.project` is one.
Slack = Callable[[Array], Array]

FIRST_LAMBDA = 0.5  # as a fraction of the top singular value
FIRST_RANK, SPARE_RANK = 4, 2
MOMENTUM = 0.6
SAFE_STEP, LONGEST_STEP = 1.3, 3.0  # the bounds of `step`, at a high rank and at a low one
TOLERANCE = 0.01  # the relative change in a sweep at which an array has converged
NOISE_TOLERANCE = 0.04  # or the change's energy, over that of the weakest wave above the noise
GROUP_CELLS = 12_000  # arrays are swept in groups that stay in the cache


@dataclass(frozen=True)
class Shrinkage:
    """How singular values are cut."""

    rank: int  # an upper bound: the rank in use follows the values that pass λ
    damping: float = 2.0
    noise_margin: float = 1.0  # λ stays above this many times the residual's top singular value
    final_lambda: float = 0.01  # and above this fraction of the model's
    mirrored: bool = False  # see Factors


class HankelSolver:
    """A batch of arrays with one sampling, of about unit size, and their models so far."""

    def __init__(self, operator: HankelOperator, start: Array, shrinkage: Shrinkage) -> None:
        self.model = np.array(start, np.complex64, order="C")
        self.history: list[float] = []  # the relative misfit after each sweep
        size = max(1, GROUP_CELLS // operator.size)
        self._operator, self._shrinkage = operator, shrinkage
        self._groups = [
            _Group(operator, self.model, slice(first, first + size), shrinkage)
            for first in range(0, len(start), size)
        ]

    @property
    def ranks(self) -> Array:
        """Each model's rank, with a shrunken component counted in part."""
        return np.concatenate([group.gains.sum(axis=1) for group in self._groups])

    def restart(self, start: Array) -> None:
        """Go on from another model, keeping the factors."""
        self.model[...] = start
        for group in self._groups:
            group.change[...] = 0

    def run(
        self,
        data: Array,
        cells: Array,
        sweeps: int,
        slack: Slack | None = None,
        *,
        stop_early: bool = True,
    ) -> None:
        """Fit `data`, (batch, recorded), at the flat indices `cells`.

        The first run lowers λ over most of its sweeps. A later one resumes at the final λ.
        """
        descent = 0 if self.history else max(1, round(0.8 * sweeps) - 1)
        final = self._shrinkage.final_lambda
        size = energy(data) + TINY
        for group in self._groups:
            group.settled = False
        steps = _steps(self._operator, cells)
        target = data
        for sweep in range(sweeps):
            if slack is not None:
                before, target = target, data + slack(self.model[:, cells] - data)
                for group in self._groups:
                    moved = energy(target[group.rows] - before[group.rows])
                    group.settled &= moved <= TOLERANCE**2 * energy(target[group.rows])
            remaining = max(0, 1 - sweep / descent) if descent else 0
            fraction = final * max(FIRST_LAMBDA / max(final, 1e-6), 1) ** remaining
            for group in self._groups:
                if not (stop_early and group.settled):
                    group.sweep(target[group.rows], cells, steps, fraction)
            self.history.append((energy(self.model[:, cells] - target) / size) ** 0.5)
            if stop_early and all(group.settled for group in self._groups):
                break


class _Group:
    """Neighbouring arrays of the batch, which share a rank and converge together."""

    def __init__(
        self, operator: HankelOperator, models: Array, rows: slice, shrinkage: Shrinkage
    ) -> None:
        self.operator, self.rows, self.shrinkage = operator, rows, shrinkage
        self.model = models[rows]  # a view, updated in place
        self.change = np.zeros_like(self.model)  # in the last sweep
        self.factors = Factors(operator, len(self.model), shrinkage.mirrored)
        self.most = min(shrinkage.rank, *operator.matrix_shape)
        self.rank = min(FIRST_RANK, self.most)
        self.gains = np.zeros((len(self.model), 0), np.float32)
        self.longest_step = LONGEST_STEP
        self.settled = False

    def sweep(self, target: Array, cells: Array, steps: Array, fraction: float) -> None:
        """Toward `target`, (arrays, recorded), with λ at least this fraction of the top value."""
        shrinkage, first = self.shrinkage, not self.factors.rank
        rows, columns = self.operator.matrix_shape
        # A step past the safe one converges only while the rank is a small part of the matrix.
        room = max(0.0, 1 - 6 * self.rank / min(rows, columns))
        steps = np.minimum(steps, SAFE_STEP + room * (self.longest_step - SAFE_STEP))
        ahead = self.model + MOMENTUM * self.change
        filled = ahead.copy()
        filled[:, cells] += steps * (target - ahead[:, cells])
        if self.rank != self.factors.rank:
            self.factors.resize(self.rank, filled if first else filled - ahead)
        values = self.factors.update(filled)

        # The top singular value of noise is about (√rows + √columns) times its rms entry.
        residual = np.abs(target - self.model[:, cells]) ** 2
        entry = np.sqrt(residual @ (self.operator.counts[cells] * steps**2) / (rows * columns))
        noise = shrinkage.noise_margin * (rows**0.5 + columns**0.5) * entry
        level = np.maximum(noise, fraction * values[:, 0])
        self.gains = 1 - np.minimum(level[:, None] / values, 1) ** shrinkage.damping
        model = self.factors.average(self.gains)

        change = model - self.model
        if np.vdot(change, self.change).real < -0.7 * energy(self.change):  # it overshoots
            self.longest_step = (self.longest_step + SAFE_STEP) / 2
        self.model[...] = model
        self.change = 0 * change if first else change
        self._adapt_rank()
        at_rest = fraction <= shrinkage.final_lambda or bool((level <= noise).all())
        noise_wave = energy(noise) * self.operator.size / (rows * columns)  # one at the noise level
        still = energy(change) <= max(TOLERANCE**2 * energy(model), NOISE_TOLERANCE * noise_wave)
        self.settled = at_rest and still and not first

    def _adapt_rank(self) -> None:
        """Keep a few vectors beyond those in use, for what may yet rise above λ."""
        used = int(np.count_nonzero(self.gains.any(axis=0)))
        if used == self.rank:
            self.rank = min(used + max(SPARE_RANK, used // 2), self.most)
        else:
            self.rank = min(used + SPARE_RANK + used // 4, self.rank)


def _steps(operator: HankelOperator, cells: Array) -> Array:
    """Longer where data is sparse, and at the edges, which appear in the matrix less often."""
    evening = operator.counts**-0.6
    evening *= operator.counts.sum() / (operator.counts @ evening)
    return np.asarray(evening[cells] * min(operator.size / max(len(cells), 1), 4) ** 0.5)
