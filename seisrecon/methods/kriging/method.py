"""Kriging as a method: its tasks, its costs, and the pilots that it learns from."""

import numpy as np

from seisrecon.geometry.points import midpoints_of
from seisrecon.geometry.shapes import count_axes, smallest
from seisrecon.methods.base import Controls, Region
from seisrecon.methods.interface import TASK_SECONDS, Estimate, Learnt, Problem, Suits, Tuner
from seisrecon.methods.kriging.hyperparameters import Hyperparameters
from seisrecon.methods.kriging.learning import learn, neighbours_of
from seisrecon.methods.kriging.model import KrigingModel
from seisrecon.methods.kriging.neighbourhoods import SIZES, pilot_sets, regions_of
from seisrecon.methods.regions import NEAREST, RegionMethod
from seisrecon.traces import Array, Traces

GROUP_READ = 150  # recorded traces, about one neighbourhood of a line: the cost goes by these
SEARCHED = 8000  # recorded traces about a group: more than its neighbourhoods can reach
# Seconds for a trace at one frequency. Plane waves, which up to two axes have, are dearer.
KRIGED, KRIGED_WITH_WAVES = 3.2e-6, 1.5e-5


class KrigingMethod(RegionMethod):
    name = "kriging"
    options = ("window",)

    @classmethod
    def suits(cls, problem: Problem) -> Suits:
        layout = problem.survey.layout
        return Suits.BEST if layout.is_off_grid or layout.output != "cells" else Suits.AS_CANDIDATE

    def divide(self, known: Array, targets: Array) -> list[Region]:
        neighbours = neighbours_of(self.problem.settings.window)
        return regions_of(known, targets, self.problem.survey.sampling.count, neighbours)

    def memory(self, known: int, targets: int, samples: int) -> int:
        size = min(known, neighbours_of(self.problem.settings.window) or SIZES[4].known)
        covariances = 170 * size * (size + min(targets, SIZES[4].targets))
        waves_or_pilots = 300_000 * min(known + targets, 400)
        traces = (60 * known + 40 * targets) * (samples + 100)
        return 8_000_000 + max(covariances, waves_or_pilots) + traces

    def seconds(self) -> float:
        known, wanted = self.problem.survey.sites.coordinates, len(self.problem.wanted.ids)
        bins = self.problem.band[1] + 1 - self.problem.band[0]
        rate = KRIGED_WITH_WAVES if count_axes(known) <= 2 and bins > 1 else KRIGED
        return TASK_SECONDS + (wanted + min(len(known), NEAREST * wanted)) * bins * rate

    def pilots(self) -> list[int]:
        return [0]

    def learn(self, pilot: int, tune: Tuner, threads: int) -> Learnt:
        """The hyperparameters are learnt in any case: they are the method, not a refinement."""
        problem, wanted = self.problem, self.problem.wanted
        targets = wanted.coordinates[wanted.is_new if wanted.is_new.any() else slice(None)]
        targets = targets[np.lexsort(targets.T[::-1])]
        sets = pilot_sets(problem.survey.sites.coordinates, targets)
        pilots = [problem.survey.at_sites(sites) for sites in sets]
        controls = problem.local_controls(pilots[0].values.size, threads)
        options = problem.settings.nmo, problem.settings.window
        return Learnt(arrays=learn(pilots, problem.band_hertz, controls, *options).arrays())

    def predict(self, data: Traces, at: Array, controls: Controls) -> Estimate:
        model = KrigingModel(data, controls, Hyperparameters.of(self.learnt.arrays))
        values, variance, noise, is_unstable = model.predict(at)
        return Estimate(
            values, doubted=model.rejected, variance=variance, noise=noise, unstable=is_unstable
        )

    def affordable(self, known: Array, positions: Array) -> Array:
        apart = np.abs(midpoints_of(known) - midpoints_of(positions[:1]))
        regions = self.divide(known[np.sort(smallest(apart, SEARCHED))], positions)
        regions.sort(key=lambda region: region.targets.min())
        read = np.cumsum([len(region.known) for region in regions])
        return np.concatenate([r.targets for r in regions[: np.searchsorted(read, GROUP_READ) + 1]])
