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
HIGHEST_LAMBDA = 0.5


class Sweep(NamedTuple):
    """What a callback is told after each sweep."""

    factors: Factors
    lam: float  # as a share of the top singular value
    misfit: float  # ‖W − LRᵀ‖ / ‖W‖ on the recorded entries
    change: float  # of the model, relative to it
    flops: float  # in the three products with the recorded entries


class Solver:
    """The state of a completion, which can be continued with other samples or another prior.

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
    ) -> None:
        self.samples, self.rule, self.callback = samples, rule, callback
        self.prior = prior = prior or Roughness()
        self.history: list[float] = []
        self.noise = 0.0  # its share of the data's energy, by generalised cross-validation
        self._rng = np.random.default_rng(seed)
        self.projection: Projection = rule(samples, None)
        self._size = self.projection.misfit
        # One round of subspace iteration gives the start and the scale of λ.
        probes = [prior.reduce(s, np.zeros((samples.shape[s], 1), np.complex64)) for s in (0, 1)]
        self.rank = min(rank, *map(len, probes))
        right = self._random(len(probes[1]), min(self.rank, max(4, self.rank // 5)))
        left = samples.product(0, prior.expand(1, right), self.projection.target)
        left = np.linalg.qr(prior.expand(0, prior.reduce(0, left)))[0]
        right = samples.product(1, left, self.projection.target)
        self.top = float(np.linalg.norm(right.astype(complex), 2))
        fill = np.float32(samples.count / (samples.shape[0] * samples.shape[1]))
        self._adopt((prior.coefficients(0, left), prior.coefficients(1, right / fill)))

    def _random(self, rows: int, columns: int) -> Array:
        noise = self._rng.standard_normal((rows, 2 * columns), np.float32).view(np.complex64)
        return noise * np.float32((2 * rows) ** -0.5)

    def _adopt(self, unknowns: Factors) -> None:
        self._unknowns, self.singular_values = balance(unknowns)
        left, right = (self.prior.expand(side, self._unknowns[side]) for side in (0, 1))
        self.factors = left, right

    def start_from(self, other: "Solver") -> None:
        """Continue from another solver's model, cut to this one's rank."""
        left, right = (
            self.prior.coefficients(side, np.ascontiguousarray(other.factors[side][:, : self.rank]))
            for side in (0, 1)
        )
        self._adopt((left, right))
        self.projection = self.rule(self.samples, self.factors)
        self.noise = other.noise

    def switch(self, samples: Samples) -> None:
        """Continue from the present model on other samples of the same matrix."""
        del self.projection
        growth = samples.count / self.samples.count
        self.samples, self.top, self._size = samples, self.top * growth, self._size * growth**0.5
        self.projection = self.rule(samples, self.factors)

    def sweep(self, lam: float, rank: int | None = None) -> float:
        """Update L, R and W, with λ a share of the top singular value. Return the change."""
        before, (left, right) = self.factors, self._unknowns
        extra = (rank or self.rank) - left.shape[1]
        if extra > 0:
            length = np.float32(
                np.sqrt(max(self.singular_values[-1], lam * self.singular_values[0]))
            )
            left = np.hstack([left, length * self._random(len(left), extra)])
            right = np.pad(right, ((0, 0), (0, extra)))
        target = self.projection.target
        right, first = self.prior.update(self.samples, 1, (left, right), target, lam * self.top)
        left, second = self.prior.update(self.samples, 0, (left, right), target, lam * self.top)
        self._adopt((left, right))
        del target, self.projection  # a dense W is as large as the data
        self.projection = self.rule(self.samples, self.factors)
        self.history.append(self.projection.misfit / self._size)
        unspent = max(1 - (first + second) / self.samples.count, 0.2)
        self.noise = min((self.history[-1] / unspent) ** 2, 0.99)
        change = distance(before, self.factors)
        if self.callback:
            flops = 24.0 * self.samples.count * left.shape[1]
            self.callback(Sweep(self.factors, lam, self.history[-1], change, flops))
        return change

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
        should, so noisy data is not overfitted.
        """
        if not self.top:
            return
        first_rank = self.factors[0].shape[1]
        for sweep in range(most):
            progress = min(1, (sweep + 1) / max(falling, 1))
            lam = final_lambda * max(FIRST_LAMBDA / final_lambda, 1) ** (1 - progress)
            lam = max(lam, min(damping * self.noise / (1 - self.noise), HIGHEST_LAMBDA))
            rank = round(first_rank * (self.rank / first_rank) ** min(1, 1.25 * progress))
            change = self.sweep(lam, rank)
            if progress == 1 and change < tolerance * (1 + 10 * self.history[-1]):
                break
