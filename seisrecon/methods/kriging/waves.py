"""Plane waves as further kernels, weighted anew in every window.

A wave of dip p adds w · exp(2πi f p · (x - x')) to the covariance. A true dip has the same
slowness at every frequency and an alias does not, so weights that the frequencies share leave the
aliases out. The waves fade with distance, since events curve. The weights are learnt by the same
update as the smooth kernels', θ ← θ · (αᴴ Kⱼ α) / tr(K⁻¹ Kⱼ).
"""

import numpy as np
from scipy.linalg.blas import cherk

from seisrecon.covariance.algebra import (
    as_complex,
    as_real,
    explained,
    factor,
    inverse,
    inverted,
    power,
    solved,
    whitened_rows,
)
from seisrecon.covariance.kernels import SMALLEST
from seisrecon.covariance.local import LocalSpectra
from seisrecon.geometry.shapes import (
    FLAT,
    midpoints_offsets,
    offset_lengths,
    principal_axes,
    squared_distances,
)
from seisrecon.traces import Array

# Dips are in cycles at the dominant frequency: across the neighbourhood, or from trace to trace.
STEP = 0.5  # across the neighbourhood
STEEPEST = 0.6  # from trace to trace
GENTLE = 0.09  # from trace to trace: of two dips that fit alike, one under this is preferred
# The most waves and the fewest. Events over an area have more dips than along a line (`nodes`).
ON_A_LINE, OVER_AN_AREA = (120, 50), (280, 120)
THINNING = 0.7  # the fraction of the waves that outlasts a round
LEADS = 7  # frequencies that the weights are learnt on, half of them in each round
PROBES = 8  # random vectors that estimate a trace of a matrix to about a tenth
STRIDE = 1.3  # the update's exponent
WARM = 0.5  # the weight of the window before in a window's first guess
FADING = 2.0  # the neighbourhood's width over the distance in which a wave fades
MISFIT = 0.05  # the fraction of noise below which it is taken to be the smooth kernels' misfit
CONSENSUS = 0.3  # the order of the mean of beam power; under 1, one frequency cannot carry a wave
# The power of the preference for gentle dips in each round, by the number of axes.
RESTRAINT = {1: 0.03, 2: 0.2}
# After the waves' weights come those of the smooth kernels, of a floor of noise, and of the noise
# that the smooth kernels found, which may be steep events.
FIRST = 0.1, 1e-4, 0.7
LEAST = 1e-4, 1e-5, 1e-3


class PlaneWaves:
    """The dips of one neighbourhood, at some bins.

    `inner` and `outer` are the smooth covariances, `noise` each bin's fraction of noise, and
    `steady` (bins, known) each trace's multiple of that.
    """

    def __init__(
        self,
        points: Array,
        frequencies: Array,
        energy: Array,
        inner: Array,
        outer: Array,
        noise: Array,
        steady: Array,
        *,
        is_line: bool,
    ) -> None:
        self.most, self.fewest = ON_A_LINE if is_line else OVER_AN_AREA
        n = inner.shape[1]
        self.noise = np.minimum(noise**2 / (noise + MISFIT) * (1 + MISFIT), 1).astype(np.float32)
        self.steady = steady.astype(np.float32)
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
        fading = np.exp(np.maximum(-0.5 * FADING**2 * apart, SMALLEST)).astype(np.float32)
        self.fading, self.fading_out = np.asfortranarray(fading[:, :n]), fading[:, n:].copy()

        sums = np.cumsum(np.sqrt(energy))
        self.leads = np.unique(np.searchsorted(sums, (np.arange(LEADS) + 0.5) / LEADS * sums[-1]))
        self.beams = [self._beam(f) for f in self.leads]
        self.probes = {f: self._probes(f) for f in self.leads}
        self.last: WaveFit | None = None

    def fit(self, local: LocalSpectra, window: int, bins: Array, rounds: int) -> "WaveFit":
        """Learn one window's weights. `bins` are this object's among those of `local`."""
        fit = WaveFit(self, local, window, bins)
        for done in range(rounds):
            fit.update(self.leads[done % 2 :: 2] if len(self.leads) > 3 else self.leads)
            if done:
                fit.thin()
        self.last = fit
        return fit

    def first_guess(self, data: Array, window: int) -> tuple[Array, Array]:
        """The likeliest waves and their weights, from beams and from the window before."""
        beams = np.array(
            [power(b @ data[f].conj()) for b, f in zip(self.beams, self.leads, strict=True)]
        )
        consensus = (1 - FIRST[-1] * self.noise[self.leads]) @ beams**CONSENSUS
        strengths = consensus ** (1 / CONSENSUS) * self.preference + 1e-20
        strengths, others = strengths / strengths.sum(), np.array(FIRST)
        if (last := self.last) and last.window == window - 1:
            total = last.weights[:-3].sum()
            strengths *= 1 - WARM
            strengths[last.chosen] += WARM * last.weights[:-3] / total
        chosen = np.sort(np.argsort(-strengths, kind="stable")[: self.most])
        weights = np.append(strengths[chosen] / strengths[chosen].sum(), others)
        return chosen, weights.astype(np.float32)

    def _beam(self, f: int) -> Array:
        """Rows that measure each wave's amplitude, with little leakage from smooth events."""
        precision = inverse(self.inner[f], self.noise[f] * self.steady[f] + 1e-3)
        columns = as_real(self.known[f].T)
        weighted = precision @ columns
        sizes = np.einsum("ij,ij->j", weighted, columns).reshape(-1, 2).sum(axis=1)
        return np.asarray((as_complex(weighted) * (1 / sizes)).T)

    def _probes(self, f: int) -> Array:
        """Rows z for the smooth kernels, the floor and the noise, with Σ z zᴴ about their Kⱼ.

        Then tr(K⁻¹ Kⱼ) is about Σ zᴴ K⁻¹ z, which needs no inverse.
        """
        n, rng = len(self.inner[f]), np.random.default_rng(f)
        count = min(max(PROBES, 1000 // n), n)  # all of a small neighbourhood's, which is exact
        turns = np.outer(np.arange(count), rng.permutation(n)) / n + rng.random(n)
        white = (np.exp(2j * np.pi * turns) / np.sqrt(count)).astype(np.complex64)
        noise = np.sqrt(self.noise[f] * self.steady[f])
        return np.vstack([white @ factor(self.inner[f]).T, white, white * noise])


class WaveFit:
    """The weights of the `chosen` waves in one window."""

    def __init__(self, waves: PlaneWaves, local: LocalSpectra, window: int, bins: Array) -> None:
        self.waves, self.window = waves, window
        cleaned = local.cleaned[window].T[bins]
        self.levels = np.sqrt(power(cleaned).mean(axis=1)) + 1e-15
        self.data = local.spectra[window].T[bins] / self.levels[:, None]
        self.transient = local.noise.transient[window].T[bins]
        self.chosen, self.weights = waves.first_guess(cleaned / self.levels[:, None], window)

    def update(self, leads: Array) -> None:
        seen, expected = np.maximum([self._terms(f) for f in leads], 1e-12).sum(axis=0)
        weights = np.maximum(self.weights * (seen / expected) ** STRIDE, 1e-10)
        weights[:-3] *= self.waves.preference[self.chosen] ** self.waves.restraint
        weights[-3:] = np.clip(weights[-3:], LEAST, (np.inf, np.inf, 1))
        self.weights = weights

    def thin(self) -> None:
        count = max(int(THINNING * len(self.chosen)), self.waves.fewest)
        kept = np.sort(np.argsort(-self.weights[:-3], kind="stable")[:count])
        self.chosen = self.chosen[kept]
        self.weights = np.append(self.weights[kept], self.weights[-3:])

    def predict(self, bins: Array, probed: int) -> tuple[Array, Array, float]:
        """The targets' spectra (targets, bins); and at one bin their variance, and the noise's."""
        waves = self.waves
        values = np.empty((waves.outer.shape[1], len(bins)), np.complex64)
        for column, f in enumerate(bins):
            known = waves.known[f, self.chosen].T
            (powers, smooth, noise), lower = self._at(f), self._factor(f, known)
            cross = (known * powers) @ waves.targets[f, self.chosen]
            cross *= waves.fading_out
            cross.real += smooth * waves.outer[f].T
            alpha = solved(lower, self.data[f])
            values[:, column] = (alpha.conj() @ cross).conj() * self.levels[f]
            if f == probed:
                level = abs(np.vdot(alpha, self.data[f])) / len(alpha) * self.levels[f] ** 2
                prior = powers.sum() + smooth * waves.inner[f, 0, 0] + self.weights[-2]
                variance = (prior - explained(lower, cross)).clip(0) * level, noise * level
        return values, *variance

    def misses(self, f: int) -> Array:
        """The known traces' leave-one-out residuals at one bin."""
        lower = self._factor(f, self.waves.known[f, self.chosen].T)
        own = power(inverted(lower)).sum(axis=0)
        return np.asarray(solved(lower, self.data[f]) / own * self.levels[f])

    def _at(self, f: int) -> tuple[Array, float, float]:
        """The weights of the waves, the smooth kernels and the noise at one frequency."""
        noise = self.weights[-1] * self.waves.noise[f]
        return self.weights[:-3] * (1.01 - noise), self.weights[-3], noise

    def _factor(self, f: int, known: Array) -> Array:
        waves, (powers, smooth, noise) = self.waves, self._at(f)
        covariance = cherk(1, known * np.sqrt(powers), lower=True)
        covariance *= waves.fading
        covariance.real += smooth * waves.inner[f].T
        return factor(covariance, self.weights[-2] + noise * waves.steady[f] + self.transient[f])

    def _terms(self, f: int) -> Array:
        """αᴴ Kⱼ α and tr(K⁻¹ Kⱼ) for each weight. Here the waves are taken not to fade."""
        waves, known = self.waves, self.waves.known[f, self.chosen]
        lower, count = self._factor(f, known.T), len(known)
        rows = np.vstack([known, waves.probes[f], self.data[f]])
        white = whitened_rows(lower, rows)
        sizes = power(white).sum(axis=1)
        alpha = solved(lower, self.data[f])
        pair, own = alpha.view(np.float32).reshape(-1, 2), power(alpha)
        terms = np.empty((2, len(self.weights)), np.float32)
        terms[:, :-3] = power(white[:count] @ white[-1].conj()), sizes[:count]
        terms[:, :-3] *= 1.01 - self.weights[-1] * waves.noise[f]
        smooth = np.vdot(pair, waves.inner[f] @ pair)
        terms[0, -3:] = smooth, own.sum(), own @ waves.steady[f] * waves.noise[f]
        terms[1, -3:] = sizes[count:-1].reshape(3, -1).sum(axis=1)
        terms[0] /= sizes[-1] / len(alpha) + 1e-12  # each frequency has its own level
        return terms


def on_a_line(known: Array) -> bool:
    spreads = principal_axes(midpoints_offsets(known)[0])[0]
    return bool(spreads[1] <= FLAT * spreads[0])


def flattened(known: Array, targets: Array, axes: int) -> Array:
    """Both sets along the known traces' main axes, which are at most `axes`."""
    points, n = np.vstack([known, targets]), len(known)
    midpoints = midpoints_offsets(points)[0]
    offsets = offset_lengths(points)
    if axes == 2 and on_a_line(known) and np.ptp(offsets[:n]) > 1e-3:
        # What is left of the moveout is even in offset, which matters in reaching zero.
        directions = principal_axes(midpoints[:n])[1]
        even = offsets**2 / np.hypot(offsets, 4 * (offsets[:n].min() - offsets.min()) + 1e-3)
        even *= offsets[:n].std() / even[:n].std() / 2
        points = np.column_stack([midpoints @ directions[:, 0], even])
    spreads, directions = principal_axes(points[:n])
    axes = int(np.clip(np.count_nonzero(spreads > 0.02 * spreads[0]), 1, axes))
    return np.asarray((points - points[:n].mean(axis=0)) @ directions[:, :axes])
