"""The W step: the residual on the recorded entries and its projection, a chunk at a time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seisrecon.optim.balls import Array, Ball, L0Ball, L1Ball
from seisrecon.optim.lowrank.samples import Factors, Samples, Target

NOTHING = np.zeros(0, np.int64)
MOST_SAMPLED = 1 << 20  # moduli from which a first ℓ1 level is taken
MOST_NEWTON_STEPS = 50
NEWTON_TOLERANCE = 0.005  # of the last step; the error left is about its square


class Projection(NamedTuple):
    target: Target
    misfit: float  # ‖W − LRᵀ‖ on the recorded entries; NaN when it was not needed
    level: float = 0.0  # of the ball, in the units of the data without its gain
    freed: Callable[[], Array] = lambda: NOTHING  # sorted flat indices where W is the model


Rule = Callable[[Samples, Factors | None], Projection]  # no factors stand for a zero model


class Large(NamedTuple):
    """What is kept of a chunk's residual when only its largest entries can be freed."""

    places: Array
    residual: Array
    moduli: Array
    filling: Array
    rest: float  # the energy of the other entries


def largest(residual: Array, moduli: Array, floor: Array | float, filling: Array) -> Large:
    """Split off the entries with moduli above the floor. This uses up `residual`."""
    index = np.flatnonzero(moduli.reshape(np.shape(floor) or -1) > floor)
    large = residual[index]
    residual[index] = 0
    return Large(index, large, moduli[index], filling, _energy(residual))


def free(samples: Samples, found: list[Large], level: float = 0.0) -> Projection:
    """W is the model at the entries found, and the data elsewhere."""
    patches = [(f.places, f.residual) for f in found]
    energy = sum(f.rest for f in found)
    fillings = [f.filling for f in found]

    def target(chunk: int) -> Array:
        index, change = patches[chunk]
        if not len(index) and not len(fillings[chunk]):
            return samples.data(chunk)
        values = samples.writable(chunk)
        values[index] += change
        return _filled(samples, chunk, values, fillings[chunk])

    def freed() -> Array:
        return np.concatenate([p[0] + s for p, s in zip(patches, samples.starts, strict=True)])

    return Projection(target, energy**0.5, level, freed)


def exact(samples: Samples, factors: Factors | None) -> Projection:
    """The ball of radius zero: W is the data."""

    def measure(chunk: int) -> Large:
        residual, filling = samples.residual(chunk, factors)
        return Large(NOTHING, residual[:0].copy(), NOTHING, filling, _energy(residual))

    return free(samples, list(samples.each(measure)))


class InBall:
    """z = proj(LRᵀ − b), measured without the gain.

    The ℓ0 level depends only on the moduli above it, so a pass keeps just those above a floor
    guessed from the sweep before, and is repeated if the guess was too high.
    """

    def __init__(self, ball: Ball) -> None:
        self.ball = ball
        self._level: float | None = None

    def __call__(self, samples: Samples, factors: Factors | None) -> Projection:
        project = self._sparse if isinstance(self.ball, L0Ball) else self._dense
        projection = project(samples, factors)
        self._level = projection.level
        return projection

    def _level_from(self, moduli: Array, count: int) -> float:
        """An estimate from the moduli of a sample of `count` entries."""
        return type(self.ball)(self.ball.radius * min(1, moduli.size / count)).level(moduli)

    def _sparse(self, samples: Samples, factors: Factors | None) -> Projection:
        guess = self._level
        if guess is None:
            first = _scaled(np.abs(samples.residual(0, factors)[0]), 1 / samples.gain(0))
            guess = self._level_from(first, samples.count)
        floors = [guess / 2, guess / 8, guess / 64, 0.0] if len(samples.starts) > 1 else [0.0]
        for floor in floors:

            def measure(chunk: int, floor: float = floor) -> Large:
                residual, filling = samples.residual(chunk, factors)
                moduli = _scaled(np.abs(residual), 1 / samples.gain(chunk))
                return largest(residual, moduli, floor, filling)

            found = list(samples.each(measure))
            if sum(len(f.places) for f in found) > self.ball.radius:
                break
        moduli = np.concatenate([f.moduli for f in found])
        ends = np.cumsum([len(f.places) for f in found])
        chosen = np.split(self.ball.project(moduli) > 0, ends[:-1])
        kept = [
            Large(f.places[c], f.residual[c], NOTHING, f.filling, f.rest + _energy(f.residual[~c]))
            for f, c in zip(found, chosen, strict=True)
        ]
        return free(samples, kept, self.ball.level(moduli))

    def _dense(self, samples: Samples, factors: Factors | None) -> Projection:
        is_l1, stride = isinstance(self.ball, L1Ball), samples.count // MOST_SAMPLED | 1

        def measure(chunk: int) -> tuple[Array, Array, Array]:
            residual, filling = samples.residual(chunk, factors)
            _scaled(residual, 1 / samples.gain(chunk))
            # The ℓ2 and ℓ∞ levels are the same for any vector of this length.
            moduli = np.abs(residual[::stride]) if is_l1 else np.array([_energy(residual) ** 0.5])
            return residual, filling, moduli

        stored, fillings, summaries = zip(*samples.each(measure), strict=True)
        moduli = np.concatenate(summaries)
        if is_l1 and stride > 1:
            guess = self._level_from(moduli, sum(map(len, stored)))
            level = _l1_level(samples, stored, self.ball.radius, guess)
        else:
            level = self.ball.level(moduli)

        def project(chunk: int) -> float:
            residual = stored[chunk]
            z = self.ball.apply(residual, level)
            residual -= z
            energy = _energy(_scaled(residual, samples.gain(chunk)))
            z = _scaled(z, samples.gain(chunk))
            np.add(z, samples.data(chunk).ravel(), out=stored[chunk])
            _filled(samples, chunk, stored[chunk], fillings[chunk])
            return energy

        return Projection(stored.__getitem__, sum(samples.each(project)) ** 0.5, level)


def _l1_level(samples: Samples, residuals: Sequence[Array], radius: float, level: float) -> float:
    """Newton's method on Σ max(|r| − level, 0) = radius, which needs only sums over chunks."""

    def above(chunk: int) -> tuple[float, int]:
        excess = np.abs(residuals[chunk])
        excess -= level
        return float(np.maximum(excess, 0, out=excess).sum()), int(np.count_nonzero(excess > 0))

    for _ in range(MOST_NEWTON_STEPS):
        total, count = np.sum(list(samples.each(above)), axis=0)
        before, level = level, max(float(level + (total - radius) / count), 0.0) if count else 0.0
        if abs(level - before) <= NEWTON_TOLERANCE * before:
            break
    return level


def _scaled(values: Array, scale: Array | float) -> Array:
    """Multiply in place, sparing the pass when there is no gain."""
    if isinstance(scale, np.ndarray):
        values *= scale.ravel()
    elif scale != 1:
        values *= scale
    return values


def _filled(samples: Samples, chunk: int, values: Array, filling: Array) -> Array:
    if len(filling):
        values[samples.dead(chunk)] = filling
    return values


def _energy(values: Array) -> float:
    return float(np.vdot(values, values).real)
