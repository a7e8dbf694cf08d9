"""Linear interpolation between neighbours: what a reconstruction has to beat, and may use."""

from dataclasses import replace
from typing import Self

import numpy as np

from seisrecon.geometry.nearby import Nearby, midpoint_offset
from seisrecon.methods.base import Controls, Region
from seisrecon.methods.interface import BASELINE, Estimate, Learnt, Problem, Suits
from seisrecon.methods.regions import RegionMethod
from seisrecon.survey.intake import Needs
from seisrecon.survey.neighbours import NEIGHBOURS, OFFSET_WEIGHTS, Interpolator
from seisrecon.traces import Array, Traces

RUN = 250  # targets in a region


class Baseline(RegionMethod):
    name = BASELINE
    needs = Needs(positions=True)
    cost = 0.04

    @classmethod
    def suits(cls, problem: Problem) -> Suits:
        """It passes through the recorded traces, so it cannot replace them."""
        return Suits.NO if problem.settings.replace_recorded else Suits.AS_BASELINE

    def variants(self) -> list[Self]:
        ways = (Learnt(arrays={"offset_weight": np.array([w])}) for w in OFFSET_WEIGHTS)
        return [replace(self, learnt=way) for way in ways]

    def divide(self, known: Array, targets: Array) -> list[Region]:
        """Runs of the targets, each with its neighbours by either weight."""
        nearest = np.hstack(
            [
                Nearby(midpoint_offset(known, w), NEIGHBOURS).nearest(midpoint_offset(targets, w))
                for w in OFFSET_WEIGHTS
            ]
        )
        runs = np.array_split(np.arange(len(targets)), len(targets) // RUN + 1)
        return [Region(run, np.unique(nearest[run])) for run in runs]

    def predict(self, data: Traces, at: Array, controls: Controls) -> Estimate:
        weight = float(np.ravel(self.learnt.arrays["offset_weight"])[0])
        return Estimate(Interpolator(data, weight).predict(at))
