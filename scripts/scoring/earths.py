"""Two earths that are harder than the one of `seisrecon synth`: one by rays, one by waves."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

import numpy as np

from scoring.jobs import Records
from seisrecon.synthetic.earth import Earth
from seisrecon.traces import Array

CACHE = Path(__file__).resolve().parents[2] / "build" / "quality"
DT = 0.004


@dataclass(frozen=True)
class FaultedEarth(Earth):
    """Adds dipping beds that one fault cuts, and point diffractors. Points are x + iy."""

    seed: int = 0

    @property
    def velocities(self) -> list[tuple[float, float]]:
        """Zero-offset seconds and RMS m/s."""
        return [(0.12 * self.duration, self.speed), *((r.time, r.speed) for r in self.reflectors)]

    def arrivals(self, source: Array, receiver: Array) -> Iterator[tuple[Array, Array]]:
        yield from super().arrivals(source, receiver)
        rng, size = np.random.default_rng([self.seed, 1]), self.speed * self.duration
        times, speeds = np.transpose(self.velocities)
        midpoint, offset = (source + receiver) / 2 - self.diffractor, np.abs(receiver - source)
        # A reflection fades across the fault over about a Fresnel zone.
        across = (midpoint * np.exp(-1j * rng.uniform(-0.8, 0.8))).real
        hanging = (1 + np.tanh(across / (0.03 * size))) / 2
        for share in (0.22, 0.36, 0.51, 0.66, 0.82):
            time, dip = share * self.duration, complex(*rng.normal(0, 0.1, 2)) * 2 / self.speed
            speed, strength = np.interp(time, times, speeds), rng.normal(0, 0.06) / share
            for throw, part in ((0, 1 - hanging), (0.025 * self.duration, hanging)):
                vertical = time + throw + (midpoint * np.conj(dip)).real
                yield np.float32(np.hypot(vertical, offset / speed)), np.float32(strength * part)
        for _ in range(4):
            point = self.diffractor + size * complex(*rng.normal(0, 0.15, 2))
            apex = rng.uniform(0.25, 0.7) * self.duration
            speed = np.interp(apex, times, speeds)
            time = sum(
                np.hypot(apex / 2, np.abs(end - point) / speed) for end in (source, receiver)
            )
            yield np.float32(time), np.float32(0.06 * (apex / time) ** 2)


# The towed line. At 45 Hz, the top of its band, a wave in water spans five cells.
CELL, STEPS_PER_SAMPLE, PEAK_HERTZ = 6.25, 4, 18.0
SHOTS, CHANNELS, SAMPLES = 48, 48, 250
SHOT_CELLS, CHANNEL_CELLS, DEPTH_CELLS, SPONGE = 4, 2, 120, 50
WATER = 1500.0
WAVE_VELOCITIES = ((0.25, 1500.0), (0.5, 1750.0), (0.8, 2100.0))
_modelling = Lock()


def wave_line() -> Records:
    """A towed line by acoustic finite differences, without its direct wave. It is cached."""
    path = CACHE / f"line-{hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:12]}.npy"
    width = CHANNEL_CELLS * CHANNELS + 2 * (SPONGE + 20)
    with _modelling:
        if not path.exists():
            speed = _speed(width + SHOT_CELLS * SHOTS)
            windows = (speed[SHOT_CELLS * shot :][:width] for shot in range(SHOTS))
            direct = shoot(np.full_like(speed[:width], WATER))
            CACHE.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{os.getpid()}.npy")
            np.save(partial, np.concatenate([shoot(window) - direct for window in windows]))
            partial.replace(path)
    shot, channel = np.indices((SHOTS, CHANNELS)).reshape(2, -1)
    source = CELL * SHOT_CELLS * shot + 0j
    return Records(source, source - CELL * CHANNEL_CELLS * channel, np.load(path))


def _speed(width: int) -> Array:
    """(x, z) in m/s: water over folded beds with a dipping fault, and a fast lens."""
    x, z = CELL * np.indices((width, DEPTH_CELLS + 2 * SPONGE))
    z = z - CELL * SPONGE
    rng = np.random.default_rng(0)
    depth = z + 0.14 * z * np.sin(x / 190) - 45 * (x > 900 + 0.6 * z)
    tops = np.cumsum(rng.uniform(25, 70, 30))
    beds = 1550 + 1.5 * tops + rng.normal(0, 130, len(tops))
    # A boundary is ramped over a cell, or its staircase would diffract.
    edges = (tops[:, None] + [-CELL / 2, CELL / 2]).ravel()
    speed = np.interp(depth, edges[1:], np.repeat(beds, 2)[:-1])
    speed += 500 * np.clip(4 * (1 - np.hypot((x - 1450) / 160, (z - 430) / 50)), 0, 1)
    rock = np.clip((z - 170 - 18 * np.sin(x / 130)) / CELL, 0, 1)
    return np.float32(WATER + rock * (speed.clip(1600, 3300) - WATER))


def shoot(speed: Array) -> Array:
    """(channels, samples) of p_tt = c² ∇²p + Ricker source, fourth order in space.

    `speed` is (x, z) in m/s. A sponge absorbs on all four sides, so there is no free surface. The
    first channel lies at the source, and the others trail it towards smaller x.
    """
    step, (nx, nz) = DT / STEPS_PER_SAMPLE, speed.shape
    inside = [np.minimum(np.arange(n), np.arange(n)[::-1]) for n in speed.shape]
    sponge = np.outer(*(np.exp(-((0.0055 * (SPONGE - i).clip(0)) ** 2)) for i in inside))
    # The grid is kept flat, so that a neighbour is a plain shift; the sponge hides the seams.
    sponge, courant = np.float32(sponge).ravel(), np.float32((speed * step / CELL) ** 2).ravel()
    source = (nx - SPONGE - 20) * nz + SPONGE + 2
    channels = source - nz * CHANNEL_CELLS * np.arange(CHANNELS)
    lag = (np.pi * (PEAK_HERTZ * step * np.arange(SAMPLES * STEPS_PER_SAMPLE) - 1.2)) ** 2
    now, before = np.zeros((2, nx * nz), np.float32)
    inner, record = slice(2 * nz, -2 * nz), []

    def ring(field: Array, reach: int) -> Array:
        shifts = (reach, -reach, reach * nz, -reach * nz)
        return sum(field[2 * nz + shift : len(field) - 2 * nz + shift] for shift in shifts)

    for index, push in enumerate((1 - 2 * lag) * np.exp(-lag)):
        if index % STEPS_PER_SAMPLE == 0:
            record.append(now[channels])
        laplacian = 4 / 3 * ring(now, 1) - ring(now, 2) / 12 - 5 * now[inner]
        after = 2 * now - before
        after[inner] += courant[inner] * laplacian
        after[source] += push
        after += 1e-20  # keeps the field ahead of the wave out of slow denormal numbers
        now, before = after * sponge, now * sponge
    return np.transpose(record)
