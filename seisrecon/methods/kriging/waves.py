"""Plane waves as parts of the covariance, weighted anew in every window.

A true dip has the same slowness at every frequency and an alias does not, so weights that the
frequencies share leave the aliases out. The waves fade with distance, since events curve.
"""

import numpy as np
from scipy.linalg.blas import cherk, ctrmm

from seisrecon.methods.kriging.algebra import explained, factor, inverse, inverted, power, solved
from seisrecon.methods.kriging.shapes import (
    FLAT,
    midpoints_offsets,
    offset_lengths,
    principal_axes,
    squared_distances,
)
from seisrecon.traces import Array

# Dips are in cycles at the dominant frequency: across the tile, or from trace to trace.
STEP = 0.5  # across the tile
STEEPEST = 0.6  # from trace to trace
GENTLE = 0.09  # from trace to trace: of two dips that fit alike, one under this is preferred
# A line has fewer dips than the most. With 190, gathers over an area lost 1 to 3 dB.
MOST_WAVES, FEWEST_WAVES = 280, 120
THINNING = 0.7  # the share of the waves that outlasts a round
LEADS = 7  # frequencies that the weights are learnt on
FADING = 2.0  # the tile's width over the distance in which a wave fades
MISFIT = 0.05  # the share of noise below which it is taken to be the smooth parts' misfit
CONSENSUS = 0.3  # the order of the mean of beam power; under 1, one frequency cannot carry a wave
# The power of that preference in each round, by the number of axes. Few traces are soon overruled.
RESTRAINT = {1: 0.03, 2: 0.2}
# After the waves' weights come those of the smooth mixture, of a floor of noise, and of the noise
# that the smooth parts found, which may be steep events.
FIRST = 0.1, 1e-4, 0.7
LEAST = 1e-4, 1e-5, 1e-3


class PlaneWaves:
    """The dips of one tile. `inner` and `outer` are the smooth covariances."""

    def __init__(
        self,
        points: Array,
        frequencies: Array,
        energy: Array,
        inner: Array,
        outer: Array,
        noise: Array,
    ) -> None:
        n = inner.shape[1]
        # Slight noise is the smooth parts' misfit, which waves may explain.
        self.noise = np.minimum(noise**2 / (noise + MISFIT) * (1 + MISFIT), 1).astype(np.float32)
        self.inner, self.outer = np.triu(inner) + np.triu(inner, 1).swapaxes(1, 2), outer
        self.inner[:, range(n), range(n)] += (noise - self.noise).clip(0)[:, None]
        typical = max(energy @ frequencies / energy.sum(), frequencies.max() / 20, 1e-3)
        sides = np.sqrt(12) * np.maximum(points[:n].std(axis=0), 1e-3)
        spacing = (sides.prod() / n) ** (1 / len(sides))
        counts = np.ceil(STEEPEST / STEP * sides / spacing - 1e-6)
        grid = np.meshgrid(*(np.arange(-count, count + 1) for count in counts))
        dips = np.stack(grid, axis=-1).reshape(-1, len(sides)) * STEP / sides
        steepness = np.linalg.norm(dips, axis=1) * spacing
        dips, steepness = dips[steepness <= STEEPEST], steepness[steepness <= STEEPEST]
        self.restraint = RESTRAINT[len(sides)]
        self.preference = ((1 + (steepness / GENTLE) ** 2) ** -1).astype(np.float32)

        cycles = (2 * np.pi * dips @ points.T).astype(np.float32)
        waves = np.empty((len(frequencies), *cycles.shape), np.complex64)
        for wave, ratio in zip(waves, (frequencies / typical).astype(np.float32), strict=True):
            wave.real, wave.imag = np.cos(ratio * cycles), np.sin(ratio * cycles)
        self.known, self.targets = waves[..., :n], waves[..., n:]
        self.targets.imag *= -1
        apart = squared_distances(points / sides, points[:n] / sides).T
        fading = np.exp(np.maximum(-0.5 * FADING**2 * apart, -18)).astype(np.float32)
        self.fading, self.fading_out = np.asfortranarray(fading[:, :n]), fading[:, n:].copy()

        shares = np.cumsum(np.sqrt(energy))
        self.leads = np.unique(
            np.searchsorted(shares, (np.arange(LEADS) + 0.5) / LEADS * shares[-1])
        )
        self.beams = [self._beam(f) for f in self.leads]

    def _beam(self, f: int) -> Array:
        """Rows that measure each wave's amplitude, with little leakage from smooth events."""
        rows = self.known[f].conj() @ inverse(self.inner[f], self.noise[f] + 1e-3)
        return np.asarray(rows / (rows * self.known[f]).real.sum(axis=1, keepdims=True))

    def solve(self, spectra: Array, bins: Array, probed: int, rounds: int) -> tuple[Array, Array]:
        """From one window (traces, all bins): the targets in `bins`, and one bin's variance."""
        levels = np.sqrt(power(spectra).mean(axis=0)) + 1e-15
        data = np.ascontiguousarray((spectra / levels).T)
        beams = np.array([power(b @ data[f]) for b, f in zip(self.beams, self.leads, strict=True)])
        consensus = (1 - FIRST[-1] * self.noise[self.leads]) @ beams**CONSENSUS
        strengths = consensus ** (1 / CONSENSUS) * self.preference + 1e-20
        chosen = np.sort(np.argsort(-strengths, kind="stable")[:MOST_WAVES])
        weights = np.append(strengths[chosen] / strengths[chosen].sum(), FIRST).astype(np.float32)
        waves = self.known[:, chosen].swapaxes(1, 2)
        for done in range(rounds):
            # Until the last round, half of the frequencies in turn do as well.
            is_rough = done < rounds - 1 and len(self.leads) > 3
            leads = self.leads[done % 2 :: 2] if is_rough else self.leads
            terms = [self._terms(f, waves[f], weights, data[f]) for f in leads]
            seen, expected = np.maximum(terms, 1e-12).sum(axis=0)
            weights = np.maximum(weights * seen / expected, 1e-10)
            weights[:-3] *= self.preference[chosen] ** self.restraint
            weights[-3:] = np.clip(weights[-3:], LEAST, (np.inf, np.inf, 1))
            if done and len(chosen) > FEWEST_WAVES:
                count = max(int(THINNING * len(chosen)), FEWEST_WAVES)
                kept = np.sort(np.argsort(-weights[:-3], kind="stable")[:count])
                chosen, weights = chosen[kept], np.append(weights[kept], weights[-3:])
                waves = self.known[:, chosen].swapaxes(1, 2)
        values = np.empty((self.outer.shape[1], len(bins)), np.complex64)
        for column, f in enumerate(bins):
            (powers, smooth, noise), lower = (
                self._at(f, weights),
                self._factor(f, waves[f], weights),
            )
            cross = (waves[f] * powers) @ self.targets[f, chosen]
            cross *= self.fading_out
            cross.real += smooth * self.outer[f].T
            alpha = solved(lower, data[f])
            values[:, column] = (alpha.conj() @ cross).conj() * levels[f]
            if f == probed:
                prior = powers.sum() + smooth * self.inner[f, 0, 0]
                variance = (prior - explained(lower, cross)).clip(0) + noise
                variance *= abs(np.vdot(alpha, data[f])) / len(alpha) * levels[f] ** 2
        return values, variance

    def _at(self, f: int, weights: Array) -> tuple[Array, float, float]:
        """The weights of the waves, the smooth mixture and the noise at one frequency."""
        smooth, floor, believed = weights[-3:]
        noise = believed * self.noise[f]
        return weights[:-3] * (1.01 - noise), smooth, floor + noise

    def _factor(self, f: int, waves: Array, weights: Array) -> Array:
        powers, smooth, noise = self._at(f, weights)
        covariance = cherk(1, waves * np.sqrt(powers), lower=True)
        covariance *= self.fading
        covariance.real += smooth * self.inner[f].T
        return factor(covariance, noise)

    def _terms(self, f: int, waves: Array, weights: Array, data: Array) -> Array:
        """αᴴ Kⱼ α and tr(K⁻¹ Kⱼ) for each weight. Here the waves are taken not to fade."""
        white = inverted(self._factor(f, waves, weights))
        whitened = white @ data
        alpha = (whitened.conj() @ white).conj()
        white_waves = ctrmm(1, white, waves, lower=True)
        stacked = np.ascontiguousarray(white.T).view(np.float32)
        precision = stacked @ stacked.T  # its real part
        terms = np.empty((2, len(weights)), np.float32)
        terms[:, :-3] = power(whitened.conj() @ white_waves), power(white_waves).sum(axis=0)
        terms[:, :-3] *= 1.01 - weights[-1] * self.noise[f]
        pair = alpha.view(np.float32).reshape(-1, 2)
        terms[:, -3] = np.vdot(pair, self.inner[f] @ pair), np.vdot(precision, self.inner[f])
        terms[:, -2] = power(alpha).sum(), precision.trace()
        terms[:, -1] = terms[:, -2] * self.noise[f]
        terms[0] /= power(whitened).mean() + 1e-12  # each frequency has its own level
        return terms


def flattened(known: Array, targets: Array, axes: int) -> Array:
    """Both sets along the known traces' main axes, which are at most `axes`."""
    points, n = np.vstack([known, targets]), len(known)
    midpoints = midpoints_offsets(points)[0]
    spreads, directions = principal_axes(midpoints[:n])
    offsets = offset_lengths(points)
    if axes == 2 and spreads[1] <= FLAT * spreads[0] and np.ptp(offsets[:n]) > 1e-3:
        # A line. What is left of the moveout is even in offset, which matters in reaching zero.
        even = offsets**2 / np.hypot(offsets, 4 * (offsets[:n].min() - offsets.min()) + 1e-3)
        even *= offsets[:n].std() / even[:n].std() / 2
        points = np.column_stack([midpoints @ directions[:, 0], even])
    spreads, directions = principal_axes(points[:n])
    axes = int(np.clip(np.count_nonzero(spreads > 0.02 * spreads[0]), 1, axes))
    return np.asarray((points - points[:n].mean(axis=0)) @ directions[:, :axes])
