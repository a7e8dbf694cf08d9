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

from seisrecon.optim.balls import Array
from seisrecon.optim.hankel.factors import TINY, Factors
from seisrecon.optim.hankel.operator import HankelOperator

# From the residual P x − b, (batch, recorded), to z. `Ball.project` is one.
Slack = Callable[[Array], Array]

FIRST_RANK = 4
MOMENTUM = 0.6
TOLERANCE = 0.01  # the relative change in a sweep at which an array has converged
GROUP_CELLS = 12_000  # arrays are swept in groups that stay in the cache


@dataclass(frozen=True)
class Shrinkage:
    """How singular values are cut."""

    rank: int  # an upper bound: the rank in use follows the values that pass λ
    damping: float = 2.0
    noise_margin: float = 1.0  # λ stays above this many times the residual's top singular value
    first_lambda: float = 0.4  # and above a share of the model's, which falls from this
    final_lambda: float = 0.01  # to this
    mirrored: bool = False  # see Factors


class Completion:
    """A batch of arrays with one sampling, of about unit size, and their models so far."""

    def __init__(self, operator: HankelOperator, start: Array, shrinkage: Shrinkage) -> None:
        self.model = np.array(start, np.complex64, order="C")
        self.history: list[float] = []  # the relative misfit after each sweep
        size = max(1, GROUP_CELLS // operator.size)
        self._shrinkage = shrinkage
        self._groups = [
            _Group(operator, self.model, slice(first, first + size), shrinkage)
            for first in range(0, len(start), size)
        ]

    @property
    def ranks(self) -> Array:
        """Each model's rank, with a shrunken component counted in part."""
        return np.concatenate([group.freedom for group in self._groups])

    def restart(self, start: Array) -> None:
        """Go on from another model, keeping the factors."""
        self.model[...] = start
        for group in self._groups:
            group.ahead = group.model.copy()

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
        first, final = self._shrinkage.first_lambda, self._shrinkage.final_lambda
        energy = _energy(data) + TINY
        for group in self._groups:
            group.sample(cells)
        target = data
        for sweep in range(sweeps):
            if slack is not None:
                before, target = target, data + slack(self.model[:, cells] - data)
                for group in self._groups:
                    moved = _energy(target[group.rows] - before[group.rows])
                    group.settled &= moved <= TOLERANCE**2 * _energy(target[group.rows])
            remaining = max(0, 1 - sweep / descent) if descent else 0
            share = final * max(first / max(final, 1e-6), 1) ** remaining
            for group in self._groups:
                if not (stop_early and group.settled):
                    group.sweep(target[group.rows], share)
            self.history.append((_energy(self.model[:, cells] - target) / energy) ** 0.5)
            if stop_early and all(group.settled for group in self._groups):
                break


class _Group:
    """Neighbouring arrays of the batch, which share a rank and converge together."""

    def __init__(
        self, operator: HankelOperator, models: Array, rows: slice, shrinkage: Shrinkage
    ) -> None:
        self.operator, self.rows, self.shrinkage = operator, rows, shrinkage
        self.model = models[rows]  # a view, updated in place
        self.ahead = self.model.copy()  # the model carried on by momentum
        self.factors = Factors(operator, len(self.model), shrinkage.mirrored)
        self.most = min(shrinkage.rank, *operator.matrix_shape)
        self.rank = min(FIRST_RANK, self.most)
        self.freedom = np.zeros(len(self.model))
        self.settled = False

    def sample(self, cells: Array) -> None:
        """Take a new sampling."""
        rows, columns = self.operator.matrix_shape
        self.cells, self.settled = cells, False
        # A longer step makes up for sparse data; past 4/3 it is safe only while the rank is low.
        step = min((self.operator.size / max(len(cells), 1)) ** STEP_POWER, LONGEST_STEP)
        counts = self.operator.counts
        evening = counts**-FLAT
        evening *= counts.sum() / (counts @ evening)
        self.step = np.minimum(step * evening[cells], min(CLIP, CAP * step))
        # The top singular value of noise is about (√rows + √columns) times its rms entry.
        edge = (rows**0.5 + columns**0.5) ** 2 / (rows * columns)
        self.noise_weights = self.operator.counts[cells] * (edge * self.step**2)

    def sweep(self, target: Array, share: float) -> None:
        shrinkage, first = self.shrinkage, not self.factors.rank
        filled = self.ahead.copy()
        filled[:, self.cells] += self.step * (target - filled[:, self.cells])
        if self.rank != self.factors.rank:
            self.factors.resize(self.rank, filled if first else filled - self.ahead)
        values = self.factors.update(filled)

        residual = np.abs(target - self.model[:, self.cells]) ** 2
        noise = shrinkage.noise_margin * np.sqrt(residual @ self.noise_weights)
        level = np.maximum(noise, share * values[:, 0])
        gains = 1 - np.minimum(level[:, None] / values, 1) ** shrinkage.damping
        model = self.factors.average(gains)

        change = model - self.model
        self.model[...] = model
        self.ahead = model if first else model + MOMENTUM * change
        used = int(np.count_nonzero(gains.any(axis=0)))
        spare = (
            max(SPARE, used // 2) if used == self.rank else min(SPARE + used // 4, self.rank - used)
        )
        self.rank = min(used + spare, self.most)
        self.freedom[...] = gains.sum(axis=1)
        at_rest = share <= shrinkage.final_lambda or bool((level <= noise).all())
        rows, columns = self.operator.matrix_shape
        doubt = _energy(noise) * self.operator.size / (rows * columns)
        still = _energy(change) <= max(TOLERANCE**2 * _energy(model), NOISE_TOLERANCE * doubt)
        self.settled = at_rest and still and not first


STEP_POWER = 0.5
LONGEST_STEP = 2.0
FLAT = 0.6
CLIP = 3.0
CAP = 1.5
SPARE = 2
NOISE_TOLERANCE = 0.01


def _energy(values: Array) -> float:
    return float(np.vdot(values, values).real)
