"""Plane waves as parts of the covariance, weighted anew in every window.

A true dip has the same slowness at every frequency and an alias does not, so weights that
near frequencies share leave the aliases out.
"""

import numpy as np
from scipy.linalg.blas import cherk, ctrmm

from seisrecon.methods.kriging.algebra import power, whitener
from seisrecon.methods.kriging.frames import Frames
from seisrecon.methods.kriging.tiles import principal_axes
from seisrecon.traces import Array

O = dict(P=300, over=2.0, span=1.0, share=0.25, s0=0.3, beam=1.0, floor=1e-4, ex=1.0)


class PlaneWaves:
    """The dips that a tile can tell apart, and that keep an event within a window."""

    def __init__(
        self, known: Array, targets: Array, axes: int, frames: Frames, typical: float
    ) -> None:
        spreads, directions = principal_axes(known)
        axes = max(min(axes, np.count_nonzero(spreads > 0.02 * spreads[0])), 1)
        scale = directions[:, :axes] / (np.sqrt(12) * np.maximum(spreads[:axes], 1e-9))
        points = (np.vstack([known, targets]) - known.mean(axis=0)) @ scale  # about a unit cube
        step = 1 / (O["over"] * 1.5 * typical)
        side = np.ceil(
            O["span"] * frames.length / step * (spreads[:axes] + 1e-9) / (spreads[0] + 1e-9)
        )
        grid = np.stack(np.meshgrid(*(np.arange(-k, k + 1) for k in side)), -1).reshape(-1, axes)
        grid = grid[((grid / side) ** 2).sum(axis=1) <= 1.0001]
        phases = (
            np.float32(2 * np.pi * step * grid @ points.T)
            * np.float32(frames.frequencies)[:, None, None]
        )
        waves = np.empty(phases.shape, np.complex64)
        waves.real, waves.imag = np.cos(phases), np.sin(phases)
        self.known, self.targets = waves[..., : len(known)].copy(), waves[..., len(known) :].copy()
        apart = np.subtract.outer(frames.frequencies, frames.frequencies) / (O["share"] * typical)
        self.sharing = np.float32(np.exp(-0.5 * apart**2))

    def solve(
        self, spectra: Array, inner: Array, outer: Array, noise: Array, rounds: int
    ) -> tuple[Array, Array]:
        """The targets' spectra and variances, from one window's (traces, bins).

        `inner` and `outer` are the smooth covariances among the known traces and to the targets.
        """
        n, bins = spectra.shape
        levels = power(spectra).mean(axis=0) + 1e-25
        data = np.ascontiguousarray((spectra / np.sqrt(levels)).T)
        beams = power((self.known @ data.conj()[..., None])[..., 0])
        overall = levels**0.5 @ beams
        chosen = np.sort(np.argsort(-overall, kind="stable")[: O["P"]])
        weights = (self.sharing @ beams[:, chosen] + 1e-12) ** O["beam"]
        weights /= weights.sum(axis=1, keepdims=True)
        smooth, noise = np.full(bins, O["s0"], np.float32), np.float32(np.maximum(noise, 0.01))
        values = np.empty((outer.shape[1], bins), np.complex64)
        variances = np.empty(values.shape, np.float32)
        diagonal = np.diag_indices(n)
        for left in range(rounds, -1, -1):
            seen, expected = np.empty((2, bins, len(chosen) + 2), np.float32)
            for f in range(bins):
                waves = self.known[f, chosen].T
                matrix = cherk(1, waves * np.sqrt(weights[f]), lower=True)
                matrix.real += smooth[f] * inner[f]
                matrix[diagonal] += noise[f]
                white = whitener(matrix)
                whitened = white @ data[f]
                alpha = (whitened.conj() @ white).conj()
                if not left:
                    cross = (waves * weights[f]) @ self.targets[f, chosen].conj() + smooth[
                        f
                    ] * outer[f].T
                    cross = white @ cross
                    values[:, f] = whitened @ cross.conj()
                    prior = weights[f].sum() + smooth[f] * inner[f, 0, 0] + noise[f]
                    variances[:, f] = np.maximum(prior - power(cross).sum(axis=0), noise[f])
                    continue
                both = ctrmm(1, white, waves, lower=True, overwrite_b=True)
                seen[f, :-2], expected[f, :-2] = (
                    power(whitened.conj() @ both),
                    power(both).sum(axis=0),
                )
                seen[f, -1], expected[f, -1] = power(alpha).sum(), power(white).sum()
                # The weighted terms of all parts sum to dᴴK⁻¹d, and to n.
                others = np.append(weights[f], [0, noise[f]])
                seen[f, -2] = expected[f, -2] = 0
                seen[f, -2] = max(power(whitened).sum() - others @ seen[f], 1e-3)
                expected[f, -2] = max(n - others @ expected[f], 1e-3)
            if left:
                now = np.column_stack([weights, np.ones(bins), noise])
                ratio = (
                    (self.sharing @ (seen * now) + 1e-12)
                    / (self.sharing @ (expected * now) + 1e-12)
                ) ** O["ex"]
                ratio = np.float32(ratio)
                weights = np.maximum(weights * ratio[:, :-2], 1e-10)
                smooth = np.maximum(smooth * ratio[:, -2], 1e-5)
                noise = np.maximum(noise * ratio[:, -1], O["floor"])
        return values * np.sqrt(levels), variances * levels
