"""Hide some recorded traces, let the methods predict them, and settle what the run will do."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from seisrecon.methods.base import Region
from seisrecon.methods.plain import OFFSET_WEIGHTS
from seisrecon.pipeline.divisions import division_of
from seisrecon.pipeline.divisions.regions import swath_count, tabulated
from seisrecon.pipeline.divisions.slices import mixes_frequencies
from seisrecon.pipeline.divisions.slicing import ensure_slices
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.workers import Executor
from seisrecon.pipeline.plan import Choice, Tuned
from seisrecon.pipeline.planning.flow import central_traces
from seisrecon.pipeline.sample import Sample, known_and_new
from seisrecon.pipeline.tables import RegionTable, present
from seisrecon.pipeline.tasks import Job, attempt_task, divide_task, one_of, tune_task
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array, trace_energies
from seisrecon.validation.calibration import Expectation, calibrate, method_errors
from seisrecon.validation.choice import PLAIN, blend, choose, damping, is_unrivalled
from seisrecon.validation.delays import station_delays
from seisrecon.validation.depth import bare_depths, depths
from seisrecon.validation.evidence import energies
from seisrecon.validation.gaps import find_gaps, recorded_domains
from seisrecon.validation.hiding import Fold, draw_folds
from seisrecon.validation.sampling import in_groups, scattered

TUNING_SHARE = 0.3  # of the solves' time
MOST_TUNING_SOLVES = 16
POOR = 0.06  # the relative error, 12 dB, past which a cause is looked for
KRIGING = "kriging"
SCATTERING = {"lowrank", PLAIN}  # whose cost does not depend on where the scored traces lie


class Trial:
    """--no-blind leaves out only what the estimate alone needs, so it changes no sample."""

    def __init__(
        self, work: Work, executor: Executor, resources: Resources, monitor: Monitor
    ) -> None:
        self.work, self.executor, self.resources, self.monitor = work, executor, resources, monitor
        self.known, self.new = known_and_new(work)
        self.tuned: dict[str, Tuned] = {}
        self.regions: RegionTable | None = None

    def settle(self) -> Choice:
        work, (usual, *rivals) = self.work, self.work.plan.shares
        settings, ones = work.settings, np.ones(len(work.placing.frequencies))
        decides = settings.tune and not settings.paper
        with self.monitor.stage("validate"):
            folds, far = self._hide() if decides or settings.blind else ([], 0.0)
        self._tune([usual])
        if not folds:
            return Choice({usual: self.tuned[usual]}, {usual: ones}, ones, self.regions)
        sample = compared = self._tried(folds, [usual])
        if decides and (model := sample.attempts[usual][0].model):
            self.tuned[usual] = replace(self.tuned[usual], learnt=model)
        if is_unrivalled(sample.evidence(), usual, far):
            rivals = []
        self._tune(others := [name for name in rivals if name != PLAIN])
        if others and usual in SCATTERING:
            compared = self._tried(folds, [usual, *others])
        else:
            self._attempt(compared, others)
        methods = [usual]
        if rivals:
            deeper, noise = self._deeper(compared), work.plan.noise_share
            methods = choose(compared.evidence(), usual, rivals, far, deeper, noise)
        self._cut_for(methods)
        sample = sample if {*methods} <= {*sample.attempts} else compared
        shares = blend(evidence := sample.evidence(), methods, far)
        gains = damping(evidence, shares) if decides else ones
        choice = Choice({name: self.tuned[name] for name in methods}, shares, gains, self.regions)
        return self._with_estimate(choice, sample, compared) if settings.blind else choice

    def _hide(self) -> tuple[list[Fold], float]:
        """The folds, and the share of the new traces that are extrapolated."""
        if not len(self.known):
            return [], 0.0
        work, gaps = self.work, find_gaps(recorded_domains(self.known), self.new)
        is_dear = (  # each fold would be a whole solve
            work.settings.paper
            or work.is_large_slice
            or (work.plan.usual == "lowrank" and mixes_frequencies(work))
        )
        folds = draw_folds(self.known, gaps, work.settings.seed, single=is_dear)
        return folds, float(gaps.is_extrapolated.mean()) if len(self.new) else 0.0

    def _tried(self, folds: list[Fold], methods: list[str]) -> Sample:
        """The widest sample that all these methods can afford, with plain interpolation too."""
        work, seed = self.work, self.work.settings.seed
        with self.monitor.stage("validate"):
            if {*methods} <= SCATTERING:
                folds = scattered(folds, seed)
            else:
                folds = in_groups(self.known, folds, self._energy, work.sampling.count, seed)
        self._attempt(sample := Sample(work, self.known, folds), [*methods, PLAIN])
        return sample

    def _energy(self, sites: Array) -> Array:
        return trace_energies(self.work.survey.at_sites(sites).values)

    def _deeper(self, sample: Sample) -> float:
        if not len(self.new):
            return 1.0
        real = bare_depths(self.known, self.new[:: len(self.new) // 1000 + 1]).mean()
        hidden = sample.depths(bare_depths).mean()
        return float(hidden / real) if hidden * real > 0 else 1.0

    def _tune(self, methods: Sequence[str]) -> None:
        """Where kriging is the usual method, its regions are cut meanwhile."""
        work, pilots = self.work, []
        for method in methods:
            own = division_of(work, method).pilots()
            tasks = work.plan.shares[method].tasks if method in work.plan.shares else 0
            solves = min(TUNING_SHARE * tasks / len(own), MOST_TUNING_SOLVES)
            pilots += [(method, task, solves * work.settings.tune) for task in own]
            ensure_slices(work, method, own, self.resources, self.monitor)
        jobs: list[Job] = [partial(tune_task, *pilot) for pilot in pilots]
        cutting = self._cutting(KRIGING) if [*methods] == [KRIGING] == [work.plan.usual] else []
        found = self._run("tune", jobs + cutting)
        if cutting:
            self._keep_regions(found[len(jobs) :])
        for method in methods:
            parts = [found[job] for job, pilot in enumerate(pilots) if pilot[0] == method]
            self.tuned[method] = Tuned(
                [p for tuned in parts for p in tuned.pilots], parts[0].learnt
            )
            self.monitor.detail(f"tuned {method}: {self.tuned[method].pilots or 'on its pilots'}")

    def _cutting(self, method: str) -> list[Job]:
        swaths = range(swath_count(present(self.work.tables.wanted)))
        return [partial(divide_task, method, number) for number in swaths]

    def _keep_regions(self, by_swath: list[list[Region]]) -> None:
        self.regions = tabulated(chain(*by_swath), present(self.work.tables.wanted))

    def _cut_for(self, methods: list[str]) -> None:
        if KRIGING not in methods:
            self.regions = None
        if self.regions is None and (cutters := [m for m in (KRIGING, PLAIN) if m in methods]):
            self._keep_regions(self._run("tune", self._cutting(cutters[0])))

    def _attempt(self, sample: Sample, methods: Iterable[str]) -> None:
        """Plain interpolation takes the better of its ways."""
        work, count, tries = self.work, 1, []
        for method in methods:
            ways, tests = [self.tuned.get(method, Tuned())], sample.tests(method)
            if method == PLAIN:
                ways = [Tuned(learnt={"offset_weight": np.array([w])}) for w in OFFSET_WEIGHTS]
            tries += [(method, way, test) for way in ways for test in tests]
            count = len(tests)  # the same for every method
            if method == "lowrank":
                tasks = [t for test in tests for t in division_of(work, method).under(test)[1]]
                ensure_slices(work, method, tasks, self.resources, self.monitor)
        found = self._run("validate", [partial(attempt_task, *each) for each in tries])
        least = np.inf
        for first in range(0, len(tries), count):
            (method, way, _), made = tries[first], found[first : first + count]
            if method == PLAIN:
                evidence = sample.evidence({PLAIN: made})
                error = energies(evidence.truth - evidence.predictions[PLAIN]).sum()
                if error > 0.999 * least:  # so that rounding does not decide a tie
                    continue
                least, self.tuned[PLAIN] = error, way
            sample.attempts[method] = made

    def _with_estimate(self, choice: Choice, sample: Sample, compared: Sample) -> Choice:
        work, evidence, kriged = self.work, sample.evidence(), None
        if KRIGING in choice.tuned:
            kriged = Expectation.of(sample.attempts[KRIGING], evidence.rows)
        shares = {name: share * choice.gains for name, share in choice.shares.items()}
        depth = sample.depths(depths)[evidence.rows]
        calibration = calibrate(evidence, shares, depth, kriged, work.placing.frequencies)
        calibration.scores = method_errors(compared.evidence())
        score = calibration.inside or calibration.beyond
        is_poor = score is not None and score.error > POOR and not work.sampling.is_slice
        delays = station_delays(central_traces(work.survey)[0]) if is_poor else None
        return replace(choice, calibration=calibration, station_delays=delays)

    def _run(self, stage: str, jobs: Sequence[Job]) -> list[Any]:
        if not jobs:
            return []
        results = {}
        with self.monitor.stage(stage, len(jobs)) as advance:
            for job, result in self.executor.run(
                partial(one_of, jobs=jobs), self.work, range(len(jobs))
            ):
                if isinstance(result, Exception):  # a fault must not quietly change the choice
                    raise result
                results[job] = result
                advance(1)
        return [results[job] for job in range(len(jobs))]
