"""An earth whose arrivals have closed forms, so that any trace can be made on its own."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seisrecon.traces import Array

SURFACE_SPEED = 2200.0  # m/s
# Zero-offset time as a fraction of the record, and speed as a multiple of the surface's.
LAYERS = ((0.29, 1.1), (0.44, 1.22), (0.59, 1.36), (0.74, 1.5))


@dataclass(frozen=True)
class Reflector:
    """A bed with a sinusoidal fold."""

    time: float  # t₀, the mean zero-offset time in seconds
    speed: float  # RMS velocity, m/s
    strength: float
    wavenumber: complex  # k of the fold, in radians per metre
    phase: float


@dataclass(frozen=True)
class Earth:
    """A direct wave, folded reflectors and one diffractor. Points are complex: x + iy."""

    duration: float  # seconds
    speed: float  # at the surface, m/s
    reflectors: tuple[Reflector, ...]
    diffractor: complex

    @classmethod
    def draw(cls, duration: float, reach: float, centre: complex, seed: int) -> "Earth":
        """An earth that fills `duration` seconds at offsets up to `reach` metres.

        A spread too long for its record gets a faster earth, so that no trace is empty.
        """
        rng = np.random.default_rng(seed)
        speed = max(SURFACE_SPEED, reach / (0.6 * duration))
        size = speed * duration
        reflectors = tuple(
            Reflector(
                time=duration * (fraction + rng.uniform(-0.02, 0.02)),
                speed=speed * faster,
                strength=(-1) ** layer * rng.uniform(0.25, 0.45),
                wavenumber=rng.uniform(5, 8) / size * np.exp(1j * rng.uniform(-1.1, 1.1)),
                phase=rng.uniform(0, 2 * math.pi),
            )
            for layer, (fraction, faster) in enumerate(LAYERS)
        )
        return cls(duration, speed, reflectors, centre + size * complex(*rng.normal(0, 0.04, 2)))

    def arrivals(self, source: Array, receiver: Array) -> Iterator[tuple[Array, Array]]:
        """The time (s) and amplitude of each event, as float32; the points (m) broadcast.

        With offset h and midpoint m, and amplitudes that fall as 1 / t, or 1 / t² if diffracted:

            direct wave   t² = onset² + (h / speed)²
            reflection    t² = (t₀ + a sin(k·m + phase))² + (h / speed)²
            diffraction   t = leg(source) + leg(receiver), the double square root
        """
        sx, sy, rx, ry = (
            part.astype(np.float32) for p in (source, receiver) for part in (p.real, p.imag)
        )
        squared_offset = (rx - sx) ** 2 + (ry - sy) ** 2
        onset = 0.12 * self.duration
        time = np.sqrt(onset**2 + squared_offset / self.speed**2)
        yield time, onset / time

        for reflector in self.reflectors:
            kx, ky = float(reflector.wavenumber.real) / 2, float(reflector.wavenumber.imag) / 2
            angle = (kx * sx + ky * sy + reflector.phase) + (kx * rx + ky * ry)
            vertical = reflector.time + 0.025 * self.duration * np.sin(angle)
            time = np.sqrt(vertical**2 + squared_offset / reflector.speed**2)
            brightness = reflector.strength * (1 + 0.25 * np.cos(angle))
            yield time, brightness * (0.3 * self.duration) / time

        def leg(x: Array, y: Array) -> Array:
            squared = (x - self.diffractor.real) ** 2 + (y - self.diffractor.imag) ** 2
            return np.sqrt((0.26 * self.duration) ** 2 + squared / (1.3 * self.speed) ** 2)

        time = leg(sx, sy) + leg(rx, ry)
        yield time, 0.02 * (self.duration / time) ** 2
