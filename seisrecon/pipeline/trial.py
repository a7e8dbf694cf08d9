"""Hide some recorded traces, let the methods predict them, and settle what the run will do."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from seisrecon.methods.base import Region
from seisrecon.methods.plain import OFFSET_WEIGHTS
from seisrecon.pipeline.divisions import division_of
from seisrecon.pipeline.divisions.base import HoldOut
from seisrecon.pipeline.divisions.regions import swath_count, tabulated
from seisrecon.pipeline.divisions.slices import tested_frequencies
from seisrecon.pipeline.divisions.slicing import ensure_slices
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.workers import Executor
from seisrecon.pipeline.plan import Choice, Tuned
from seisrecon.pipeline.planning.flow import central_traces
from seisrecon.pipeline.probing import known_and_new, laws_task
from seisrecon.pipeline.tables import RegionTable, present
from seisrecon.pipeline.tasks import Job, attempt_task, divide_task, one_of, tune_task
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array, Traces, trace_energies
from seisrecon.validation.calibration import DepthLaw, Expectation, bare_depths, calibrate, depths
from seisrecon.validation.choice import PLAIN, blend, choose, damping, is_unrivalled
from seisrecon.validation.delays import station_delays
from seisrecon.validation.evidence import Attempt, Evidence, energies, gather_evidence
from seisrecon.validation.gaps import find_gaps, recorded_domains
from seisrecon.validation.hiding import Fold, draw_folds
from seisrecon.validation.sampling import in_groups, scattered

TUNING_SHARE = 0.3  # of the solves' time
MOST_TUNING_SOLVES = 16
POOR = 0.06  # the relative error, 12 dB, past which a cause is looked for
KRIGING = "kriging"


class Trial:
    """--no-blind leaves out only what the estimate alone needs, so it changes no sample."""

    def __init__(
        self, work: Work, executor: Executor, resources: Resources, monitor: Monitor
    ) -> None:
        self.work, self.executor, self.resources, self.monitor = work, executor, resources, monitor
        self.known, self.new = known_and_new(work)
        self.tuned: dict[str, Tuned] = {}
        self.attempts: dict[str, list[Attempt]] = {}
        self.folds: list[Fold] = []
        self.regions: RegionTable | None = None
        self.laws: tuple[DepthLaw, DepthLaw] | None = None

    def settle(self) -> Choice:
        work, (usual, *rivals) = self.work, self.work.plan.shares
        settings, ones = work.settings, np.ones(len(work.placing.frequencies))
        decides, far = settings.tune and not settings.paper, 0.0
        if len(self.known) and (decides or settings.blind):
            with self.monitor.stage("validate"):
                far = self._hide()
        self._tune([usual])
        if not self.folds:
            return Choice({usual: self.tuned[usual]}, {usual: ones}, ones, self.regions)
        # The estimate needs plain interpolation to stand beside, and kriging's variance.
        probe = settings.blind and len(self.new) > 0 and KRIGING not in work.plan.shares
        self._attempt([usual, PLAIN], probe=probe)
        if is_unrivalled(self._evidence(), usual, far):
            rivals = []
        self._tune(others := [name for name in rivals if name != PLAIN])
        self._attempt(others)
        evidence = self._evidence()
        methods = (
            choose(evidence, usual, rivals, far, self._deeper(), work.plan.noise_share)
            if rivals
            else [usual]
        )
        if KRIGING not in methods:
            self.regions = None
        if self.regions is None and (cutters := [m for m in (KRIGING, PLAIN) if m in methods]):
            self._keep_regions(self._run("tune", self._cutting(cutters[0])))
        shares = blend(evidence, methods, far)
        gains = damping(evidence, shares) if decides else ones
        choice = Choice({name: self.tuned[name] for name in methods}, shares, gains, self.regions)
        return self._with_estimate(choice, evidence) if settings.blind else choice

    def _hide(self) -> float:
        """Draw the folds, and return the share of the new traces that are extrapolated."""
        work, gaps = self.work, find_gaps(recorded_domains(self.known), self.new)
        # There, each fold is a whole solve.
        is_dear = work.settings.paper or (work.plan.is_sampled and work.sampling.is_slice)
        folds = draw_folds(self.known, gaps, seed := work.settings.seed, single=is_dear)
        if {*work.plan.shares} <= {"lowrank", PLAIN}:
            self.folds = scattered(folds, seed)
        else:
            self.folds = in_groups(self.known, folds, self._energy, work.sampling.count, seed)
        return float(gaps.is_extrapolated.mean()) if len(self.new) else 0.0

    def _energy(self, sites: Array) -> Array:
        return trace_energies(self.work.survey.at_sites(sites).values)

    def _depths(self, measure: Callable[[Array, Array], Array]) -> Array:
        known = self.known
        return np.concatenate(
            [measure(np.delete(known, f.hidden, 0), known[f.scored]) for f in self.folds]
        )

    def _deeper(self) -> float:
        if not len(self.new):
            return 1.0
        real = bare_depths(self.known, self.new[:: len(self.new) // 1000 + 1]).mean()
        hidden = self._depths(bare_depths).mean()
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

    def _attempt(self, methods: Iterable[str], *, probe: bool = False) -> None:
        """Plain interpolation takes the better of its ways."""
        work, count, tries = self.work, len(self.folds), []
        for method in methods:
            ways = [self.tuned.get(method, Tuned())]
            if method == PLAIN:
                ways = [Tuned(learnt={"offset_weight": np.array([w])}) for w in OFFSET_WEIGHTS]
            samples = tested_frequencies(work, count) if method == "lowrank" else [None] * count
            tests = [self._test(*each) for each in zip(self.folds, samples, strict=True)]
            tries += [(method, way, test) for way in ways for test in tests]
            if method == "lowrank":
                tasks = [
                    task for test in tests for task in division_of(work, method).under(test)[1]
                ]
                ensure_slices(work, method, tasks, self.resources, self.monitor)
        jobs: list[Job] = [partial(attempt_task, *each) for each in tries]
        found, least = self._run("validate", [self._probing()] * probe + jobs), np.inf
        self.laws = found.pop(0) if probe else self.laws
        for first in range(0, len(tries), count):
            (method, way, _), made = tries[first], found[first : first + count]
            if method == PLAIN:
                evidence = self._evidence({PLAIN: made})
                error = energies(evidence.truth - evidence.predictions[PLAIN]).sum()
                if error > 0.999 * least:  # so that rounding does not decide a tie
                    continue
                least, self.tuned[PLAIN] = error, way
            self.attempts[method] = made

    @cached_property
    def _scored(self) -> Traces:
        return self.work.survey.at_sites(np.concatenate([fold.scored for fold in self.folds]))

    def _evidence(self, attempts: Mapping[str, list[Attempt]] | None = None) -> Evidence:
        made, is_screened = attempts or self.attempts, self.work.plan.screened
        return gather_evidence(self.folds, self._scored, made, is_screened=is_screened)

    def _with_estimate(self, choice: Choice, evidence: Evidence) -> Choice:
        work, law = self.work, None
        apart = self._depths(depths)
        if KRIGING in choice.tuned:
            found = Expectation.of(self.attempts[KRIGING], apart)
            expected = Expectation(*(part[evidence.rows] for part in found))
        else:
            signal, depth = trace_energies(evidence.truth), apart[evidence.rows]
            if self.laws is None and len(self.new):
                (self.laws,) = self._run("validate", [self._probing()])
            law, own = self.laws or (None, DepthLaw(factor=1, power=0))
            expected = Expectation(signal, signal * own.odds(depth), depth)
        shares = {name: share * choice.gains for name, share in choice.shares.items()}
        calibration = calibrate(evidence, shares, expected, work.placing.frequencies)
        calibration.law, score = law, calibration.inside or calibration.beyond
        is_poor = score is not None and score.error > POOR and not work.sampling.is_slice
        delays = station_delays(central_traces(work.survey)[0]) if is_poor else None
        return replace(choice, calibration=calibration, station_delays=delays)

    def _probing(self) -> Job:
        return partial(laws_task, self.folds[0], self.tuned.get(KRIGING))

    def _test(self, fold: Fold, counts: Array | None = None) -> HoldOut:
        survey = self.work.survey
        return HoldOut(fold.hidden, survey.points(survey.site_traces(fold.scored)), counts)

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
