"""Algorithm 3 for a tight frame C and a restriction A, with momentum and a falling threshold t.

With the gather x as the unknown, the x step is diagonal. As η₂/η₁ → 0 a sweep is

    w₁ = shrink(Cx, t)          m = Cᴴw₁
    w₂ = proj(Am − b)           onto the ball; or Am − b at the outliers, and 0 elsewhere
    x  = b + w₂ where recorded, and m elsewhere
"""

from typing import NamedTuple

import numpy as np

from seisrecon.methods.base import Block, Controls, Parameters
from seisrecon.methods.curvelet.canvas import Canvas
from seisrecon.methods.curvelet.shrinking import Shrinker, denoise
from seisrecon.optim.balls import Ball
from seisrecon.screening.residuals import ResidualTest
from seisrecon.traces import Array

MOMENTUM = 0.8
FLAT = 0.7  # the most that the mean trace may leave, for a block to count as flat
# What the model cannot fit leaks into the gaps as noise, the more the more gaps there are. So the
# threshold stays above this many times the relative misfit times the missing fraction.
LEAKAGE = 4.0
HIGHEST_FLOOR = 0.15  # a high threshold raises the misfit, which must not raise it without end

FIRST_THRESHOLD = 2.0
GUIDANCE = 0.6  # the first power of the dip weights
WHOLE_WEIGHT = 0.5  # of the frame that spans the block
WHOLE_FROM = 0.82  # of the progress; by then the cheap local frame has found the events
TESTS_AT = (0.04, 0.14, 0.27)  # of the sweeps; a lower threshold would fit the outliers


class Stage(NamedTuple):
    threshold: float  # against a balanced amplitude of one
    guidance: float  # the power of the dip weights
    weight: float  # of the frame that spans the block, beside the local one
    tests: bool  # whether outliers are looked for


def schedule(count: int, last: float) -> list[Stage]:
    """Dip guidance picks events from aliases early on, and then leaves the fit free."""
    progress = np.linspace(1, 0, count)[::-1].tolist()
    tested = {int(at * count) for at in TESTS_AT}
    return [
        Stage(
            threshold=FIRST_THRESHOLD * (last / FIRST_THRESHOLD) ** done,
            guidance=GUIDANCE * (1 - done) if done < WHOLE_FROM else 0.0,
            weight=WHOLE_WEIGHT if done >= WHOLE_FROM else 0.0,
            tests=index in tested,
        )
        for index, done in enumerate(progress)
    ]


class WindowSolver:
    """Algorithm 3 on one block, scaled to a peak of one."""

    def __init__(self, data: Block, controls: Controls, parameters: Parameters) -> None:
        self.data, self.budget, live = data, controls.budget, data.live
        self.policy = controls.policy
        self.unit = float(np.abs(data.values[live]).max()) or 1.0
        self.recorded = data.values[live] / self.unit
        self.outliers = np.zeros(data.values.shape, bool)
        self.start = self._without_gross_outliers()
        # An outlier may be so large that the squares of the signal would vanish beside it.
        peak = float(np.abs(self.start).max()) or 1.0
        self.unit *= peak
        for values in (self.recorded, self.start):
            values /= peak
            values[np.abs(values) < 1e-12] = 0  # denormal numbers are slow
        self.canvas = Canvas(data, self.start, live)
        self.shrinker = Shrinker(self.canvas, controls.frame, parameters)
        self.gain = self.canvas.gain(self.start, live)
        self.flat = self._flat_part(self.start[live]) if self.budget.sigma is None else None
        self.may_skip = controls.iterations is None
        self.history: list[float] = []
        self.x = np.zeros(self.canvas.shape, data.values.dtype)

    def run(self, stages: list[Stage]) -> Array:
        """The model m on the block, in the data's units."""
        block, live, recorded, flat = self.canvas.block, self.data.live, self.recorded, self.flat
        live_gain, suspect = self.gain[live], self.data.suspect[live]
        balanced, first = recorded / live_gain, self.start[live] / live_gain
        ball = None if self.budget.sigma is None else self._ball()
        test = ResidualTest(live, recorded, self.policy) if ball is None else None
        # Gross outliers stay free to the end, since an early, rough model would readmit them.
        gross = self.outliers[live]
        free = suspect | gross
        size = float(np.linalg.norm(first)) or 1.0
        level = 1.0  # of what is left to shrink
        if flat is not None:
            level = max(float(np.linalg.norm(first - block(flat)[live])) / size, 1e-3)
            self.x = flat.copy()
        block(self.x)[live] = first

        # The misfit of soft shrinkage is mostly its own bias.
        leakage = LEAKAGE * float(np.mean(~live)) * (self.shrinker.shrinkage != "soft")
        ahead, model, floor = self.x, self.x, 0.0
        for index, stage in enumerate(stages):
            is_settled = self.may_skip and ball is None and live.all() and not free.any()
            if is_settled and not stage.tests and 0 < index < len(stages) - 1:
                continue  # x is the data, whatever the threshold
            rest = ahead if flat is None else ahead - flat
            threshold = level * max(stage.threshold, floor)
            model = self.shrinker(rest, threshold, stage.guidance, stage.weight)
            model = model if flat is None else model + flat
            fitted = block(model)[live]
            if ball is not None:
                allowed = (recorded + ball.project(fitted * live_gain - recorded)) / live_gain
            else:
                if test is not None and stage.tests:
                    self.outliers[live] = test(fitted * live_gain) & ~suspect
                    free = suspect | gross | self.outliers[live]
                allowed = np.where(free, fitted, balanced)
            self.history.append(float(np.linalg.norm(allowed - fitted)) / size)
            floor = min(leakage * self.history[-1] / level, HIGHEST_FLOOR)
            x = model.copy()
            block(x)[live] = allowed
            ahead = x - self.x
            ahead *= MOMENTUM
            ahead += x
            self.x = x
        if test is not None and gross.any():
            self.outliers[live] |= gross & test(block(model)[live] * live_gain)
        if ball is not None and self.budget.norm == "l0":
            self.outliers[live] = ball.project(block(model)[live] * live_gain - recorded) != 0
        return block(model) * self.gain * self.unit

    def denoised(self) -> Array:
        """The last x without its random noise, in the data's units."""
        # Noise is steadier in the data's own amplitudes than in the balanced ones.
        x = self.x * self.canvas.extended(self.gain)
        clean = denoise(x, self.shrinker.local, float(self.data.live.mean()))
        return self.canvas.block(clean) * self.unit

    def completed(self) -> Array:
        """The last x on the block, in the data's units."""
        return self.canvas.block(self.x) * self.gain * self.unit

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

    def _ball(self) -> Ball:
        """The explicit ball, in the solver's units."""
        return self.budget.ball(self.data.values[self.data.live]).in_units_of(self.unit)

    def _without_gross_outliers(self) -> Array:
        """The block's values, less the outliers that can be told without a model."""
        live, recorded = self.data.live, self.recorded
        if self.budget.sigma is not None:
            if self.budget.norm in ("l0", "l1"):
                recorded = recorded + self._ball().project(-recorded)
        elif np.iscomplexobj(recorded):  # slices are not screened beforehand
            self.outliers[live] = ResidualTest(live, recorded, self.policy).gross
        values = np.zeros_like(self.data.values)
        values[live] = recorded * ~self.outliers[live]
        return values
