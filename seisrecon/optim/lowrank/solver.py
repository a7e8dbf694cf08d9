"""Algorithm 4 on the recorded entries alone.

Minimising over the unrecorded part of W exactly leaves, with P the sampling and z = P(W) − b,

    ½‖P(LRᵀ) − b − z‖² + λ/2 (‖L‖² + ‖R‖²) + prior(LRᵀ)   subject to   ψ(z) ≤ σ,

which has the stationary points of the paper's problem and never needs the dense matrix.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.factors import balance, distance
from seisrecon.optim.lowrank.priors import Prior, Roughness
from seisrecon.optim.lowrank.residuals import Projection, Rule, exact
from seisrecon.optim.lowrank.samples import Factors, Samples

FIRST_LAMBDA = 0.1
WARM_UP = 2  # sweeps before over-relaxation starts and the prior adapts
OVER_RELAXATION = 1.6  # alternation creeps, so each update is carried on by this factor
MOST_NOISE = 2 / 3  # a high λ raises the misfit, which must not raise λ without end


class Sweep(NamedTuple):
    """What a callback is told after each sweep."""

    factors: Factors
    lam: float  # as a fraction of the top singular value
    misfit: float  # ‖W − LRᵀ‖ / ‖W‖ on the recorded entries
    change: float  # of the model, relative to it
    flops: float  # in the three products with the recorded entries


class Solver:
    """The state of a completion.

    >>> from seisrecon.optim.lowrank.entries import Entries
    >>> b = np.outer([1.0, 2, 3], [1.0, 2, 3])
    >>> solver = Solver(Entries.of(b, b != 4), rank=1)
    >>> solver.run(final_lambda=1e-5, falling=10, most=30)
    >>> round(float((solver.factors[0] @ solver.factors[1].T)[1, 1].real), 2)
    4.0
    """

    def __init__(
        self,
        samples: Samples,
        rank: int,
        rule: Rule = exact,
        prior: Prior | None = None,
        seed: int = 0,
        callback: Callable[[Sweep], None] | None = None,
        start: Factors | None = None,
    ) -> None:
        self.samples, self.rule, self.callback = samples, rule, callback
        self.prior = prior = prior or Roughness()
        self.history: list[float] = []
        self.noise = 0.0  # its fraction of the data's energy, by generalised cross-validation
        self._rng = np.random.default_rng(seed)
        columns = [np.zeros((size, 1), np.complex64) for size in samples.shape]
        sizes = [len(prior.reduce(side, columns[side])) for side in (0, 1)]
        self.rank = min(rank, *sizes)
        with samples.holding_cores():
            first = self._first_model(start, sizes[1])
            left, right = (
                prior.coefficients(side, np.ascontiguousarray(first[side][:, : self.rank]))
                for side in (0, 1)
            )
            self._adopt((left, right))

    def _first_model(self, start: Factors | None, unknown_rows: int) -> Factors:
        """The start, or one from the data; which also gives the sizes that λ and misfit go by."""
        samples, prior = self.samples, self.prior
        fill = samples.count / (samples.shape[0] * samples.shape[1])
        self.projection: Projection = self.rule(samples, start)
        self._size = self.projection.misfit
        if start is None:  # one round of subspace iteration on the data with zeros in its gaps
            right = self._random(unknown_rows, min(self.rank, max(4, self.rank // 5)))
            left = samples.product(0, prior.expand(1, right), self.projection.target)
            left = np.linalg.qr(prior.expand(0, prior.reduce(0, left)))[0]
            start = left, samples.product(1, left, self.projection.target) / np.float32(fill)
            values = balance(start)[1]
        else:
            start, values = balance(start)
            self._size = float(np.sqrt(self._size**2 + fill * np.sum(values**2)))
        self.top = fill * float(values[0]) if self._size else 0.0
        return start

    def _random(self, rows: int, columns: int) -> Array:
        noise = self._rng.standard_normal((rows, 2 * columns), np.float32).view(np.complex64)
        return noise * np.float32((2 * rows) ** -0.5)

    def _adopt(self, unknowns: Factors) -> None:
        self._unknowns, self.singular_values = balance(unknowns, self.samples.in_parts)
        left, right = (self.prior.expand(side, self._unknowns[side]) for side in (0, 1))
        self.factors = left, right

    def sweep(self, lam: float, rank: int | None = None, measure: bool = True) -> float:
        """Update L, R and W, with λ a fraction of the top singular value. `measure` the change."""
        before = self.factors
        with self.samples.holding_cores():
            self._alternate(lam, rank)
            change = distance(before, self.factors) if measure or self.callback else np.inf
        if self.callback:
            flops = 24.0 * self.samples.count * self.factors[0].shape[1]
            self.callback(Sweep(self.factors, lam, self.history[-1], change, flops))
        return change

    def _alternate(self, lam: float, rank: int | None) -> None:
        left, right = self._unknowns
        extra = (rank or self.rank) - left.shape[1]
        if extra > 0:
            length = np.float32(
                np.sqrt(max(self.singular_values[-1], lam * self.singular_values[0]))
            )
            left = np.hstack([left, length * self._random(len(left), extra)])
            right = np.pad(right, ((0, 0), (0, extra)))
        right, first = self._updated(1, (left, right), lam)
        left, second = self._updated(0, (left, right), lam)
        self._adopt((left, right))
        del self.projection  # a dense W is as large as the data
        self.projection = self.rule(self.samples, self.factors)
        self.history.append(self.projection.misfit / self._size)
        unspent = max(1 - (first + second) / self.samples.count, 0.2)
        self.noise = min((self.history[-1] / unspent) ** 2, MOST_NOISE)

    def _updated(self, side: int, unknowns: Factors, lam: float) -> tuple[Array, float]:
        is_warm, target = len(self.history) >= WARM_UP, self.projection.target
        new, freedom = self.prior.update(
            self.samples, side, unknowns, target, lam * self.top, learn=is_warm
        )
        if is_warm:
            new -= unknowns[side]
            new *= np.float32(OVER_RELAXATION)
            new += unknowns[side]
        return new, freedom

    def run(
        self,
        final_lambda: float,
        falling: int,
        most: int,
        tolerance: float = 0.0,
        damping: float = 0.0,
    ) -> None:
        """Lower λ and raise the rank for `falling` sweeps, then go on until the model settles.

        It has settled when a sweep changes it by less than `tolerance` times (1 + 10 misfit).
        λ stays above `damping` times the ratio of noise to signal, as the weight of a prior
        should, so noisy data is not overfitted. With no `falling` sweeps, the start is taken for
        a solution of nearly the same problem, which one sweep may settle.
        """
        if not self.top:
            return
        first_rank = self.factors[0].shape[1]
        for sweep in range(most):
            progress = min(1, (sweep + 1) / max(falling, 1))
            lam = final_lambda * max(FIRST_LAMBDA / final_lambda, 1) ** (1 - progress)
            lam = max(lam, min(damping * self.noise / (1 - self.noise), 0.5))
            rank = round(first_rank * (self.rank / first_rank) ** min(1, 1.25 * progress))
            # New columns take a sweep to find their direction, so that sweep's change says little.
            settling = progress == 1 and rank == self.factors[0].shape[1]
            settling &= bool(self.history) or not falling
            change = self.sweep(lam, rank, measure=settling and tolerance > 0)
            if settling and change < tolerance * (1 + 10 * self.history[-1]):
                break
