"""Hide some recorded traces, let the methods predict them, and settle what the run will do."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seisrecon.geometry.points import Points
from seisrecon.methods.plain import OFFSET_WEIGHTS
from seisrecon.pipeline.divisions import division_of
from seisrecon.pipeline.divisions.base import HoldOut
from seisrecon.pipeline.divisions.slice_model import spread_over
from seisrecon.pipeline.divisions.slicing import ensure_slices
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.workers import Executor
from seisrecon.pipeline.plan import Choice, Tuned
from seisrecon.pipeline.planning.flow import central_traces
from seisrecon.pipeline.tables import present
from seisrecon.pipeline.tasks import attempt_task, tune_task
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array
from seisrecon.validation.calibration import DepthLaw, Expectation, calibrate, depths
from seisrecon.validation.choice import PLAIN, blend, choose, damping
from seisrecon.validation.delays import station_delays
from seisrecon.validation.evidence import Attempt, Evidence, energies, gather_evidence
from seisrecon.validation.gaps import find_gaps, recorded_domains
from seisrecon.validation.hiding import Fold, affordable, draw_folds, groups_of

TUNING_SHARE = 0.4  # of the solves' time
MOST_TUNING_SOLVES = 16
TESTED_SLICES = 0.08  # the share of the frequencies that each fold solves
FEWEST_SLICES = 4
# Kriging's cost goes by the traces that it reads, and a trial reads so many of the survey's.
READ_SHARE, READ_TRACES = 0.7, (800, 8000)
PROBES, PROBE_GROUPS = 500, 10  # real gaps at which kriging's variance is taken
POOR = 0.06  # the relative error, 12 dB, past which a cause is looked for
KRIGING = "kriging"


def known_and_new(work: Work) -> tuple[Array, Array]:
    """The coordinates of the sites and of the new traces; none if no model is needed anywhere."""
    wanted = work.tables.wanted
    if wanted is None or not len(wanted.ids):
        return np.zeros((0, 4)), np.zeros((0, 4))
    new = wanted.coordinates[wanted.is_new]
    return present(work.tables.sites).coordinates, new[np.lexsort(new.T[::-1])]


class Trial:
    def __init__(
        self, work: Work, executor: Executor, resources: Resources, monitor: Monitor
    ) -> None:
        self.work, self.executor, self.resources, self.monitor = work, executor, resources, monitor
        self.known, self.new = known_and_new(work)
        self.tuned: dict[str, Tuned] = {}
        self.attempts: dict[str, list[Attempt]] = {}
        self.folds: list[Fold] = []

    def settle(self) -> Choice:
        work, (usual, *rivals) = self.work, self.work.plan.shares
        settings, ones = work.settings, np.ones(len(work.placing.frequencies))
        decides = settings.tune and not settings.paper
        if len(self.known) and (decides or settings.blind):
            gaps = find_gaps(recorded_domains(self.known), self.new)
            is_dear = work.plan.is_sampled and work.sampling.is_slice  # each fold is a whole solve
            self.folds = draw_folds(self.known, gaps, settings.seed, single=is_dear)
        if not self.folds:
            self._tune([usual])
            return Choice({usual: self.tuned[usual]}, {usual: ones}, ones)
        far = float(gaps.is_extrapolated.mean()) if len(self.new) else 0.0
        self.folds = [self._trimmed(fold) for fold in self.folds]
        kriges = settings.blind or KRIGING in work.plan.shares  # for its variance, if nothing else
        self._tune(list(dict.fromkeys([usual] * (not rivals) + [KRIGING] * kriges)))
        always = [KRIGING] * kriges + [PLAIN] * (settings.blind or PLAIN in rivals)
        self._attempt(dict.fromkeys([usual, *rivals, *always]))
        methods = choose(self._evidence(), usual, rivals, far) if rivals else [usual]
        if untuned := [name for name in methods if name not in self.tuned]:
            self._tune(untuned)
            self._attempt(untuned)
        evidence = self._evidence()
        shares = blend(evidence, methods, far)
        gains = damping(evidence, shares) if decides else ones
        choice = Choice({name: self.tuned[name] for name in methods}, shares, gains)
        return self._with_estimate(choice, evidence) if settings.blind else choice

    @property
    def _budget(self) -> float:
        return float(np.clip(READ_SHARE * len(self.known), *READ_TRACES))

    def _trimmed(self, fold: Fold) -> Fold:
        seen, wanted = np.delete(self.known, fold.hidden, 0), self.known[fold.scored]
        budget = self._budget * len(wanted) / sum(len(each.scored) for each in self.folds)
        rows = affordable(seen, wanted, budget, self.work.sampling.count)
        return replace(fold, scored=fold.scored[rows], units=fold.units[rows])

    def _tune(self, methods: Sequence[str]) -> None:
        work, jobs = self.work, []
        for method in methods:
            pilots = division_of(work, method).pilots()
            tasks = work.plan.shares[method].tasks if method in work.plan.shares else 0
            solves = min(TUNING_SHARE * tasks / len(pilots), MOST_TUNING_SOLVES)
            jobs += [(method, task, solves * work.settings.tune) for task in pilots]
            ensure_slices(work, method, pilots, self.resources, self.monitor)
        found = self._run("tune", partial(tune_task, jobs=jobs), len(jobs))
        for method in methods:
            own = [tuned for job, tuned in zip(jobs, found, strict=True) if job[0] == method]
            self.tuned[method] = Tuned([p for tuned in own for p in tuned.pilots], own[0].learnt)
            self.monitor.detail(f"tuned {method}: {self.tuned[method].pilots or 'on its pilots'}")

    def _attempt(self, methods: Iterable[str]) -> None:
        """One that is not yet tuned takes its defaults; plain interpolation, its better way."""
        survey, jobs = self.work.survey, []
        for method in methods:
            ways = [self.tuned.get(method, Tuned())]
            if method == PLAIN:
                ways = [Tuned(learnt={"offset_weight": np.array([w])}) for w in OFFSET_WEIGHTS]
            tests = [
                HoldOut(fold.hidden, survey.points(survey.site_traces(fold.scored)), counts)
                for fold, counts in zip(self.folds, self._frequencies(method), strict=True)
            ]
            jobs += [(method, way, test) for way in ways for test in tests]
            if method == "lowrank":
                tasks = [task for t in tests for task in division_of(self.work, method).under(t)[1]]
                ensure_slices(self.work, method, tasks, self.resources, self.monitor)
        found = self._run("validate", partial(attempt_task, jobs=jobs), len(jobs))
        least, count = np.inf, len(self.folds)
        for first in range(0, len(jobs), count):
            (method, way, _), made = jobs[first], found[first : first + count]
            if method == PLAIN:
                evidence = self._evidence({PLAIN: made})
                error = energies(evidence.truth - evidence.predictions[PLAIN]).sum()
                if error > 0.999 * least:  # so that rounding does not decide a tie
                    continue
                least, self.tuned[PLAIN] = error, way
            self.attempts[method] = made

    def _frequencies(self, method: str) -> list[Array | None]:
        """Slices are tested at a sample of the frequencies, another for each fold."""
        work, (first, last) = self.work, self.work.plan.band
        count = max(FEWEST_SLICES, round(TESTED_SLICES * (last + 1 - first)))
        if method != "lowrank" or 2 * count > last - first or work.settings.nmo:
            return [None] * len(self.folds)
        # Errors lie in the weak frequencies more than the energy does.
        likelihood = work.survey.findings.power[first : last + 1] ** 0.35 + 1e-30
        samples: list[Array | None] = []
        for fold in range(len(self.folds)):
            drawn = spread_over(likelihood, count, (fold + 0.5) / len(self.folds))
            counts = np.ones(len(work.placing.frequencies))  # outside the band it is known: zero
            counts[first : last + 1] = np.bincount(drawn, minlength=len(likelihood))
            counts[first : last + 1] *= likelihood.sum() / likelihood / count
            samples.append(counts)
        return samples

    def _evidence(self, attempts: Mapping[str, list[Attempt]] | None = None) -> Evidence:
        hidden = self.work.survey.at_sites(np.concatenate([fold.scored for fold in self.folds]))
        is_screened = self.work.plan.screened
        return gather_evidence(
            self.folds, hidden, attempts or self.attempts, is_screened=is_screened
        )

    def _with_estimate(self, choice: Choice, evidence: Evidence) -> Choice:
        work, rows = self.work, evidence.rows
        apart = [
            depths(np.delete(self.known, f.hidden, 0), self.known[f.scored]) for f in self.folds
        ]
        expected = Expectation(
            *(part[rows] for part in _expectation(self.attempts[KRIGING], apart))
        )
        shares = {name: share * choice.gains for name, share in choice.shares.items()}
        calibration = calibrate(evidence, shares, expected, work.placing.frequencies)
        if KRIGING not in choice.tuned and len(self.new):
            rng = np.random.default_rng([work.settings.seed, 2])
            some = groups_of(self.new, np.arange(len(self.new)), PROBES, PROBE_GROUPS, rng)[0]
            some = some[
                affordable(self.known, self.new[some], self._budget / 2, work.sampling.count)
            ]
            halves = [half for half in np.array_split(self.new[some], 2) if len(half)]
            tests = [
                HoldOut(np.zeros(0, int), Points(np.arange(len(half)), half)) for half in halves
            ]
            jobs = [(KRIGING, self.tuned[KRIGING], test) for test in tests]
            probed = self._run("validate", partial(attempt_task, jobs=jobs), len(jobs))
            calibration.law = DepthLaw.fit(
                _expectation(probed, [depths(self.known, self.new[some])])
            )
        score = calibration.inside or calibration.beyond
        is_poor = score is not None and score.error > POOR and not work.sampling.is_slice
        return replace(
            choice,
            calibration=calibration,
            station_delays=station_delays(central_traces(work.survey)[0]) if is_poor else None,
        )

    def _run(self, stage: str, task: Callable[[Work, int, int], Any], count: int) -> list[Any]:
        results = {}
        with self.monitor.stage(stage, count) as advance:
            for job, result in self.executor.run(task, self.work, range(count)):
                if isinstance(result, Exception):  # a fault must not quietly change the choice
                    raise result
                results[job] = result
                advance(1)
        return [results[job] for job in range(count)]


def _expectation(kriged: Sequence[Attempt], apart: Sequence[Array]) -> Expectation:
    explained = np.concatenate([energies(attempt.values).sum(axis=1) for attempt in kriged])
    variance = np.concatenate([present(attempt.variance) for attempt in kriged])
    return Expectation(explained, variance, np.concatenate(apart))
