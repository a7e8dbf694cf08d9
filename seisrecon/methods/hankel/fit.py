"""One window's recorded traces as a completion problem, and its solution."""

import numpy as np

from seisrecon.methods.base import Block, Controls, Parameters
from seisrecon.methods.hankel.slack import AutomaticSlack, ExplicitSlack
from seisrecon.methods.hankel.spectrum import Spectrum
from seisrecon.optim.hankel import Completion, HankelOperator, Shrinkage
from seisrecon.traces import Array

SWEEPS = 14


class Problem:
    """The traces marked in `live`, scaled to a peak of one and transformed."""

    def __init__(self, block: Block, live: Array, controls: Controls, scale: float = 0.0) -> None:
        recorded = block.values[live]
        self.shape = live.shape
        self.cells = np.flatnonzero(live)
        self.scale = scale or float(np.abs(recorded).max(initial=0)) or 1.0
        self.spectrum = Spectrum(block)
        self.slack: AutomaticSlack | ExplicitSlack
        if controls.budget.sigma is None:
            scaled = recorded / self.scale
            self.slack = AutomaticSlack(self.spectrum, scaled, block.suspect[live], live)
        else:
            self.slack = ExplicitSlack(self.spectrum, recorded, self.scale, controls.budget)


def completion(shape: tuple[int, ...], start: Array, parameters: Parameters) -> Completion:
    """The solver that these parameters describe."""
    rows = tuple(min(max(2, int(n * float(parameters["lag_share"]) + 0.5)), n) for n in shape)
    shrinkage = Shrinkage(
        rank=max(1, round(float(parameters["rank"]))),
        damping=float(parameters["damping"]),
        noise_margin=float(parameters["noise_margin"]),
        final_lambda=float(parameters["final_lambda"]),
        mirrored=parameters["events"] == "steady",
    )
    return Completion(HankelOperator(shape, rows), start, shrinkage)
