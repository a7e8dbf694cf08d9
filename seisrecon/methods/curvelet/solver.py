"""Algorithm 3 for a tight frame C and a restriction A, with momentum and a falling threshold t.

With the gather x as the unknown, the x step is diagonal. As η₂/η₁ → 0 a sweep is

    w₁ = shrink(Cx, t)          m = Cᴴw₁
    w₂ = proj(Am − b)           onto the ball; or Am − b at the outliers, and 0 elsewhere
    x  = b + w₂ where recorded, and m elsewhere
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seisrecon.methods.base import Block, Controls, Parameters
from seisrecon.methods.curvelet.canvas import Canvas
from seisrecon.methods.curvelet.denoising import denoise
from seisrecon.methods.curvelet.outliers import OutlierTest
from seisrecon.methods.curvelet.shrinking import Shrinker
from seisrecon.optim.balls import Ball
from seisrecon.traces import Array

MOMENTUM = 0.8
FLAT = 0.7  # the most that the mean trace may leave, for a block to count as flat


class Sweep(NamedTuple):
    threshold: float  # against a balanced amplitude of one
    guidance: float  # the power of the dip weights
    share: float  # of the frame that spans the block, beside the local one
    tests: bool  # whether outliers are looked for


class Solver:
    """Successive runs on one block, each starting where the last ended."""

    def __init__(
        self, data: Block, controls: Controls, parameters: Parameters, live: Array
    ) -> None:
        """`live` marks the traces that the first run may see."""
        self.data, self.budget = data, controls.budget
        self.unit = float(np.abs(data.values[live]).max()) or 1.0
        self.values = data.values / self.unit
        self.outliers = np.zeros(data.values.shape, bool)
        # An outlier may be so large that the squares of the signal would vanish beside it.
        peak = float(np.abs(self._tamed(live)).max()) or 1.0
        self.unit, self.values = self.unit * peak, self.values / peak
        self.values[np.abs(self.values) < 1e-12] = 0  # denormal numbers are slow
        self.canvas = Canvas(data, self._tamed(live), live)
        self.shrinker = Shrinker(self.canvas, controls.frame, parameters)
        self.may_skip = controls.iterations is None
        self.is_flat = False
        self.history: list[float] = []
        self.x = np.zeros(self.canvas.shape, data.values.dtype)
        self.gain = np.ones(data.values.shape, np.float32)

    def run(self, live: Array, sweeps: list[Sweep]) -> Array:
        """The model m on the block, in the data's units, from the traces in `live`."""
        block, recorded = self.canvas.block, self.values[live]
        start = self._tamed(live)
        gain = self.canvas.gain(start, live)
        self.x *= self.canvas.extended(self.gain / gain)
        self.gain, live_gain = gain, gain[live]
        balanced = recorded / live_gain
        suspect = self.data.suspect[live]
        ball = None if self.budget.sigma is None else self._ball(live)
        test = None
        if ball is None and any(sweep.tests for sweep in sweeps):
            test = OutlierTest(live, recorded, self.canvas.period)
        free = suspect | self.outliers[live]
        first = start[live] / live_gain
        size = float(np.linalg.norm(first)) or 1.0
        block(self.x)[live] = np.where(free, block(self.x)[live], first) if self.history else first

        flat = self._flat_part(start[live]) if ball is None else None
        self.is_flat = flat is not None
        level = 1.0  # of what is left to shrink
        if flat is not None:
            level = max(float(np.linalg.norm(first - block(flat)[live])) / size, 1e-3)
            if not self.history:
                self.x = flat.copy()
                block(self.x)[live] = first

        ahead = model = self.x
        for index, sweep in enumerate(sweeps):
            is_settled = self.may_skip and ball is None and live.all() and not free.any()
            if is_settled and not sweep.tests and 0 < index < len(sweeps) - 1:
                continue  # x is the data, whatever the threshold
            rest = ahead if flat is None else ahead - flat
            model = self.shrinker(rest, level * sweep.threshold, sweep.guidance, sweep.share)
            model = model if flat is None else model + flat
            fitted = block(model)[live]
            if ball is not None:
                allowed = (recorded + ball.project(fitted * live_gain - recorded)) / live_gain
            else:
                if test is not None and sweep.tests:
                    self.outliers[live] = test(fitted * live_gain) & ~suspect
                    free = suspect | self.outliers[live]
                allowed = np.where(free, fitted, balanced)
            self.history.append(float(np.linalg.norm(allowed - fitted)) / size)
            x = model.copy()
            block(x)[live] = allowed
            ahead = x - self.x
            ahead *= MOMENTUM
            ahead += x
            self.x = x
        if ball is not None and self.budget.norm == "l0":
            self.outliers[live] = ball.project(block(model)[live] * live_gain - recorded) != 0
        return block(model) * gain * self.unit

    def denoised(self) -> Array:
        """The last x without its random noise, in the data's units."""
        # Noise is steadier in the data's own amplitudes than in the balanced ones.
        x = self.x * self.canvas.extended(self.gain)
        clean = denoise(x, self.shrinker.local, float(self.data.live.mean()))
        return self.canvas.block(clean) * self.unit

    def completed(self) -> Array:
        """The last x on the block, in the data's units."""
        return self.canvas.block(self.x) * self.gain * self.unit

    def cleaned(self) -> Block:
        """The block, scaled to a peak near one, with b + w₂ in place of its values."""
        values = self.canvas.block(self.x) * self.gain * self.data.live[..., None]
        return replace(self.data, values=values, suspect=self.data.suspect | self.outliers)

    def _flat_part(self, traces: Array) -> Array | None:
        """The mean trace across the canvas, if that is most of the block, as at one offset.

        Left out of the shrinkage, it carries on to the block's ends instead of fading.
        """
        if self.canvas.is_slice:
            return None
        mean = traces.mean(axis=0)
        if np.linalg.norm(traces - mean) >= FLAT * np.linalg.norm(traces):
            return None
        return self.canvas.extended(mean / self.gain)

    def _ball(self, live: Array) -> Ball:
        """The explicit ball, cut down to these traces and in the solver's units."""
        ball = self.budget.ball(self.data.values[self.data.live])
        part = live.sum() / self.data.live.sum()
        if self.budget.norm == "l0":
            return type(ball)(round(ball.radius * part))
        return type(ball)(float(ball.radius * part**ball.growth / self.unit))

    def _tamed(self, live: Array) -> Array:
        """The values at `live`, less the outliers that can be told without a model."""
        tamed, recorded = np.zeros_like(self.values), self.values[live]
        if self.budget.sigma is not None:
            if self.budget.norm in ("l0", "l1"):
                recorded = recorded + self._ball(live).project(-recorded)
        else:
            if np.iscomplexobj(recorded):  # slices are not screened beforehand
                self.outliers[live] |= OutlierTest(live, recorded, 1).gross
            recorded = recorded * ~self.outliers[live]
        tamed[live] = recorded
        return tamed
