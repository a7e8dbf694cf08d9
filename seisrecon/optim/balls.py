"""Projections onto the ℓ0, ℓ1, ℓ2 and ℓ∞ balls.

Each acts on the modulus and keeps the phase. Each is also an entry-by-entry map once one number,
its level, is known, so data too large for the cache can be projected block by block.

>>> L1Ball(2.0).project(np.array([3.0, -2.0, 0.5])).tolist()
[1.5, -0.5, 0.0]
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def energy(values: Array) -> float:
    """‖values‖², in their own precision."""
    return float(np.vdot(values, values).real)


@dataclass(frozen=True)
class Ball(ABC):
    """The set ψ(z) ≤ radius."""

    radius: float
    growth: ClassVar[float] = 1.0  # ψ of n like entries goes as n to this power

    def __post_init__(self) -> None:
        if not self.radius >= 0:
            raise ValueError(f"a ball's radius must be zero or more, not {self.radius}")

    @staticmethod
    @abstractmethod
    def norm(values: Array) -> float:
        """ψ(values)."""

    @abstractmethod
    def level(self, moduli: Array) -> float:
        """The number that fixes the projection of a flat vector with these moduli."""

    @staticmethod
    @abstractmethod
    def apply(values: Array, level: float) -> Array:
        """The projection of any part of the vector, given its level."""

    @staticmethod
    def clipping(level: float) -> tuple[float, float, float] | None:
        """(t, a, b) if `apply` is a · (values with moduli clipped at t) + b · values.

        A ball that gives these is projected by a compiled loop when the data is large.
        """
        return None

    def project(self, values: Array) -> Array:
        """The nearest point of the ball."""
        return self.apply(values, self.level(np.abs(values).ravel()))

    def in_units_of(self, unit: float) -> "Ball":
        """The same ball, for values that were divided by `unit`."""
        return type(self)(float(self.radius / unit))


def _fraction_within(values: Array, level: float) -> Array:
    """min(1, level / |values|), in few passes; zero at level zero."""
    moduli = np.abs(values)
    moduli = moduli if moduli.dtype.kind == "f" and moduli.ndim else np.array(moduli, float)
    if level < np.finfo(moduli.dtype).tiny:
        return np.zeros_like(moduli)
    level = min(level, float(np.finfo(moduli.dtype).max))
    return np.divide(level, np.maximum(moduli, level, out=moduli), out=moduli)


class L0Ball(Ball):
    """At most `radius` entries are not zero."""

    @staticmethod
    def norm(values: Array) -> float:
        return float(np.count_nonzero(values))

    def level(self, moduli: Array) -> float:
        if self.radius >= moduli.size:
            return 0.0
        largest_dropped = moduli.size - int(self.radius) - 1
        return float(np.partition(moduli, largest_dropped)[largest_dropped])

    @staticmethod
    def apply(values: Array, level: float) -> Array:
        return values * (np.abs(values) > level)

    def project(self, values: Array) -> Array:
        moduli = np.abs(values).ravel()
        level = self.level(moduli)
        kept = moduli > level
        if level > 0:  # entries tied at the level fill what is left of the budget
            spare = int(self.radius) - np.count_nonzero(kept)
            kept[np.flatnonzero(moduli == level)[:spare]] = True
        return values * kept.reshape(values.shape)

    def in_units_of(self, unit: float) -> Ball:
        return self


class L1Ball(Ball):
    """The moduli sum to at most `radius`."""

    @staticmethod
    def norm(values: Array) -> float:
        return float(np.abs(values).sum(dtype=np.float64))

    def level(self, moduli: Array) -> float:
        if self.radius == 0:
            return float(moduli.max(initial=0))
        if moduli.sum(dtype=np.float64) <= self.radius:
            return 0.0
        # Michelot's method: the level only rises, so entries under it are dropped for good.
        while True:
            level = float(moduli.sum(dtype=np.float64) - self.radius) / moduli.size
            above = moduli[moduli > level]
            if above.size in (0, moduli.size):
                return level
            moduli = above

    @staticmethod
    def apply(values: Array, level: float) -> Array:
        fraction = _fraction_within(values, level)
        return values * np.subtract(1, fraction, out=fraction)

    @staticmethod
    def clipping(level: float) -> tuple[float, float, float]:
        return level, -1.0, 1.0


class L2Ball(Ball):
    """The Euclidean length is at most `radius`."""

    growth = 0.5

    @staticmethod
    def norm(values: Array) -> float:
        return float(np.sqrt(np.square(np.abs(values), dtype=np.float64).sum()))

    def level(self, moduli: Array) -> float:
        length = self.norm(moduli)
        return 1.0 if length <= self.radius else self.radius / length

    @staticmethod
    def apply(values: Array, level: float) -> Array:
        return values * level

    @staticmethod
    def clipping(level: float) -> tuple[float, float, float]:
        return 0.0, 0.0, level


class LInfBall(Ball):
    """No modulus is above `radius`."""

    growth = 0.0

    @staticmethod
    def norm(values: Array) -> float:
        return float(np.abs(values).max(initial=0))

    def level(self, moduli: Array) -> float:
        return float(self.radius)

    @staticmethod
    def apply(values: Array, level: float) -> Array:
        return values * _fraction_within(values, level)

    @staticmethod
    def clipping(level: float) -> tuple[float, float, float]:
        return level, 1.0, 0.0


BALLS: dict[str, type[Ball]] = {"l0": L0Ball, "l1": L1Ball, "l2": L2Ball, "linf": LInfBall}
