"""Binning after moveout: what a reconstruction has to beat, and may use.

A new trace is a weighted mean of the nearest recorded ones, moved to its own offset by normal
moveout. Where offsets repeat, a mean at one offset needs no moveout, and may be better.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from seisrecon.covariance.local import scanned_velocities
from seisrecon.geometry.moveout import apply_nmo, undo_nmo
from seisrecon.geometry.nearby import Nearby, midpoint_offset
from seisrecon.geometry.points import midpoints_of, offsets_of
from seisrecon.geometry.shapes import smallest
from seisrecon.methods.base import Controls, Region
from seisrecon.methods.interface import BASELINE, Estimate, Learnt, Problem, Suits, Tuner
from seisrecon.methods.regions import RUN, RegionMethod
from seisrecon.survey.index import Needs
from seisrecon.survey.neighbours import NEIGHBOURS, OFFSET_WEIGHTS, Interpolator
from seisrecon.traces import Array, Traces

SUPERGATHER = 100  # traces about one midpoint, for the velocity scan
AFTER_MOVEOUT = 0.3  # how much a difference in offset then counts against one in midpoint


class Baseline(RegionMethod):
    """It learns `velocities`, as rows of seconds and m/s; none where offsets do not vary."""

    name = BASELINE
    needs = Needs(positions=True)
    cost = 0.04

    @classmethod
    def suits(cls, problem: Problem) -> Suits:
        """It passes through the recorded traces, so it cannot replace them."""
        return Suits.NO if problem.settings.replace_recorded else Suits.AS_BASELINE

    def pilots(self) -> list[int]:
        return [] if self.problem.survey.sampling.is_slice else [0]

    def learn(self, pilot: int, tune: Tuner, threads: int) -> Learnt:
        survey, given = self.problem.survey, self.problem.settings.nmo
        midpoints = midpoints_of(survey.sites.coordinates)
        apart = np.abs(midpoints - np.median(midpoints.real) - 1j * np.median(midpoints.imag))
        data = survey.at_sites(np.sort(smallest(apart, SUPERGATHER)))
        return Learnt(arrays={"velocities": np.array(given) if given else scanned_velocities(data)})

    def variants(self) -> list[Self]:
        ways = [{"offset_weight": np.array([weight])} for weight in OFFSET_WEIGHTS]
        if len(self.learnt.arrays.get("velocities", ())):
            ways.append(self.learnt.arrays | {"offset_weight": np.array([AFTER_MOVEOUT])})
        return [replace(self, learnt=Learnt(arrays=way)) for way in ways]

    def divide(self, known: Array, targets: Array) -> list[Region]:
        nearby = Nearby(midpoint_offset(known, self._offset_weight), NEIGHBOURS)
        nearest = nearby.nearest(midpoint_offset(targets, self._offset_weight))
        runs = np.array_split(np.arange(len(targets)), len(targets) // RUN + 1)
        return [Region(run, np.unique(nearest[run])) for run in runs]

    def predict(self, data: Traces, at: Array, controls: Controls) -> Estimate:
        if "velocities" not in self.learnt.arrays:
            return Estimate(Interpolator(data, self._offset_weight).predict(at))
        how = data.sampling, self.learnt.arrays["velocities"].tolist()
        flat = replace(data, values=apply_nmo(data.values, offsets_of(data.positions), *how))
        binned = Interpolator(flat, self._offset_weight).predict(at)
        return Estimate(undo_nmo(binned, offsets_of(at), *how))

    @property
    def _offset_weight(self) -> float:
        return float(np.ravel(self.learnt.arrays["offset_weight"])[0])
