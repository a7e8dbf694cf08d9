"""The W step: the residual on the recorded entries and its projection, a chunk at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from seisrecon.optim.balls import Array, Ball, L0Ball, L1Ball, energy
from seisrecon.optim.lowrank.samples import Factors, Large, Samples, Target, scaled
from seisrecon.optim.lowrank.targets import Dense, Patched

NOTHING = np.zeros(0, np.int64)
PROBED = 24  # chunks from which a level is estimated
MARGINS = (1.25, 4.0, 32.0)  # on the ℓ0 radius, for the floor of each try
MOST_SAMPLED = 1 << 20  # moduli from which a first ℓ1 level is taken
MOST_NEWTON_STEPS = 50
NEWTON_TOLERANCE = 0.005  # of the last step; the error left is about its square


class Projection(NamedTuple):
    target: Target
    misfit: float  # ‖W − LRᵀ‖ on the recorded entries; NaN when it was not needed
    level: float = 0.0  # of the ball, in the units of the data without its gain
    freed: Callable[[], Array] = lambda: NOTHING  # sorted flat indices where W is the model


Rule = Callable[[Samples, Factors | None], Projection]  # no factors stand for a zero model


def probes(samples: Samples) -> list[int]:
    """A few chunks from all over the samples."""
    return np.unique(np.linspace(0, len(samples.starts) - 1, PROBED).astype(int)).tolist()


def free(samples: Samples, found: Large, level: float = 0.0) -> Projection:
    """W is the model at the entries found, and the data elsewhere."""
    target, ratios = Patched(samples, found.places, found.model), found.ratios
    return Projection(target, found.rest**0.5, level, lambda: target.places[ratios >= 0])


def exact(samples: Samples, factors: Factors | None) -> Projection:
    """The ball of radius zero: W is the data."""
    return free(samples, samples.large(factors, samples.gain, np.inf))


class InBall:
    """z = proj(LRᵀ − b), measured without the gain.

    The ℓ0 level depends only on the moduli above it, so a pass keeps just those above a floor
    guessed from a few chunks, and is repeated if the guess was too high.
    """

    def __init__(self, ball: Ball) -> None:
        self.ball = ball

    def __call__(self, samples: Samples, factors: Factors | None) -> Projection:
        project = self._sparse if isinstance(self.ball, L0Ball) else self._dense
        return project(samples, factors)

    def _level_from(self, moduli: Array, count: int, margin: float = 1.0) -> float:
        """An estimate from the moduli of a sample of `count` entries."""
        radius = margin * self.ball.radius * min(1, moduli.size / count)
        return type(self.ball)(radius).level(moduli)

    def _floors(self, samples: Samples, factors: Factors | None) -> Iterator[float]:
        chunks = probes(samples)
        if len(chunks) < len(samples.starts):
            residuals = samples.residuals(factors)

            def measure(probe: int) -> Array:
                return scaled(np.abs(residuals(chunks[probe])[0]), 1 / samples.gain(chunks[probe]))

            moduli = np.concatenate(list(samples.each(measure, len(chunks))))
            yield from (self._level_from(moduli, samples.count, margin) for margin in MARGINS)
        yield 0.0

    def _sparse(self, samples: Samples, factors: Factors | None) -> Projection:
        for floor in self._floors(samples, factors):
            found = samples.large(factors, samples.gain, floor)
            if np.count_nonzero(found.ratios > 0) > self.ball.radius:
                break
        ratios = np.maximum(found.ratios, 0)
        kept = (self.ball.project(ratios) > 0) | (found.ratios < 0)
        return free(samples, found.only(kept, energy(found.moduli[~kept])), self.ball.level(ratios))

    def _dense(self, samples: Samples, factors: Factors | None) -> Projection:
        stored, size = samples.stored_residuals(factors)
        if isinstance(self.ball, L1Ball):
            level = self._l1_level(samples, stored)
        else:  # the ℓ2 and ℓ∞ levels are the same for any vector of this length
            level = self.ball.level(np.array([size**0.5]))
        return Projection(Dense(stored), samples.project(stored, self.ball, level) ** 0.5, level)

    def _l1_level(self, samples: Samples, stored: list[Array]) -> float:
        """Of large data, by Newton's method on Σ max(|r| − level, 0) = radius, from a sample's."""
        stride, chunks = samples.count // MOST_SAMPLED | 1, range(len(stored))
        if stride == 1:
            return self.ball.level(np.concatenate([samples.moduli(stored, i) for i in chunks]))
        some = np.abs(np.concatenate([residual[::stride] for residual in stored]))
        level = self._level_from(some, sum(map(len, stored)))
        for _ in range(MOST_NEWTON_STEPS):
            total, count = samples.excess(stored, level)
            before, level = (
                level,
                max(level + (total - self.ball.radius) / count, 0.0) if count else 0.0,
            )
            if abs(level - before) <= NEWTON_TOLERANCE * before:
                break
        return level
