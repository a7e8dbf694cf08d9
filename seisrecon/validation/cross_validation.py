"""Hide some recorded traces, let the methods predict them, and settle what the run will do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from seisrecon.errors import SeisreconError
from seisrecon.geometry.planar import distinct, thin
from seisrecon.methods.interface import BASELINE, Learnt, Method, Problem, Request
from seisrecon.survey.survey import Survey
from seisrecon.traces import Array, Arrays, Traces, trace_energies
from seisrecon.validation.calibration import (
    Calibration,
    Expectation,
    calibrate,
    late_score,
    method_errors,
)
from seisrecon.validation.choice import (
    blend,
    choose,
    damping,
    is_unrivalled,
    leakage,
    mixed,
    relative_error,
    windowed,
)
from seisrecon.validation.depth import bare_depths, depths
from seisrecon.validation.evidence import Attempt, Evidence, energies, gather_evidence
from seisrecon.validation.gaps import Gaps, find_gaps, recorded_domains
from seisrecon.validation.hiding import Fold, draw_folds
from seisrecon.validation.sampling import in_groups, scattered
from seisrecon.validation.tuning import tune

TUNING_SHARE = 0.3  # of the solves' time
MOST_TUNING_SOLVES = 16
QUICK = 1.0  # seconds for a whole solve: such a candidate is tried however good the default is
FEWEST_SHOWN, MOST_SHOWN = 12, 64  # traces of the hidden gather on the QC page
MOST_SOLVED = 20_000  # traces of a slice for that gather, since every frequency is solved


class Call(NamedTuple):
    """`function(method, threads)`, in whichever process. The function must pickle."""

    method: Method
    function: Callable[[Any, int], Any]
    tasks: Sequence[int] = ()  # those of the method that it reads the data of


class Run(Protocol):
    def __call__(self, stage: str, calls: Sequence[Call]) -> list[Any]:
        """Each as a task on the run's executor."""


@dataclass(frozen=True)
class Choice:
    """What the hidden traces decided."""

    methods: list[Method]  # those that run, the one with the largest part first
    weights: Arrays  # of each in the result, at each frequency
    gains: Array  # of the new traces, at each frequency
    calibration: Calibration = field(default_factory=Calibration)
    timings: dict[str, float] = field(default_factory=dict)
    # Where a trace is under this fraction of its mean power, a blend gives way to its local method.
    leakage: float = 0.0


class Test(NamedTuple):
    hidden: Array  # sorted ids
    request: Request


def attempt(test: Test, method: Method, threads: int) -> Attempt:
    """Solve as the real run will, but without the hidden traces and only where the test looks."""
    blind = replace(method.problem, survey=method.problem.survey.without(test.hidden))
    method, tasks = replace(method, problem=blind).narrowed(test.request)
    results = {task: method.solve(task, threads) for task in tasks}
    estimate = method.model(results).predict(test.request.at)
    if not np.isfinite(estimate.values).all():
        raise SeisreconError(f"the {method.name} solver diverged")
    start = method.warm_start(results)
    return Attempt(estimate.values, estimate.variance, test.request.counts, start, estimate.noise)


def _call(method: Method, test: Test) -> Call:
    tasks = method.narrowed(test.request)[1] if method.by_frequency else ()
    return Call(method, partial(attempt, test), tasks)


def _rows(made: Attempt, first: int, stop: int) -> Attempt:
    variance = None if made.variance is None else made.variance[first:stop]
    return made._replace(values=made.values[first:stop], variance=variance)


def _learn(pilot: int, solves: float, method: Method, threads: int) -> Learnt:
    return method.learn(pilot, partial(tune, solves=solves), threads)


def _known(problem: Problem) -> Array:
    """The coordinates of the sites; none if no model is needed anywhere."""
    return problem.survey.sites.coordinates[: None if len(problem.wanted.ids) else 0]


def _test(survey: Survey, hidden: Array, scored: Array, **request: Any) -> Test:
    """Both are sites."""
    lookup = survey.sites.lookup
    at = survey.index.points(lookup.first(scored))
    return Test(np.sort(lookup.pairs(hidden)[1]), Request(at, **request))


def _counted_on(evidence: Evidence, weights: Arrays) -> Arrays:
    """The blend without binning; or binning alone, if that halves the error.

    Binning adds most on hidden traces that have a twin at their own offset, as new ones may not.
    """
    if BASELINE not in weights or len(weights) == 1:
        return weights
    rest = {name: (weight + 1e-9) * (name != BASELINE) for name, weight in weights.items()}
    rest = {name: weight / sum(rest.values()) for name, weight in rest.items()}
    alone = {name: np.full(len(weight), name == BASELINE, float) for name, weight in rest.items()}
    counts = evidence.weights(list(weights))
    without, own = (
        np.sum(energies(evidence.truth - mixed(evidence, each)) * counts) for each in (rest, alone)
    )
    return alone if 2 * own < without else rest


@dataclass
class Sample:
    """Some hidden traces, and each method's attempt at them."""

    survey: Survey
    folds: list[Fold]
    attempts: dict[str, list[Attempt]] = field(default_factory=dict)  # one for each test

    def tests(self, method: Method, *, quick: bool = False) -> list[Test]:
        """One for each fold, or one for them all if they hide the same traces."""
        folds = self.folds
        if all(fold.hidden is folds[0].hidden for fold in folds):
            folds = [replace(folds[0], scored=np.concatenate([fold.scored for fold in folds]))]
        counts: list[Array | None] = []
        # Each kind of gap has its own score, so each needs an even sample of the band.
        for _, like in groupby(folds, lambda fold: fold.is_extrapolated):
            counts += method.sampled_frequencies(len(list(like)), quick=quick)
        return [
            _test(self.survey, fold.hidden, fold.scored, counts=own)
            for fold, own in zip(folds, counts, strict=True)
        ]

    def evidence(
        self, attempts: Mapping[str, list[Attempt]] | None = None, *, balanced: bool = False
    ) -> Evidence:
        made, is_screened = attempts or self.attempts, self.survey.is_screened
        return gather_evidence(
            self.folds, self._scored, made, is_screened=is_screened, balanced=balanced
        )

    def unmuted_evidence(self, attempts: Mapping[str, list[Attempt]]) -> Evidence:
        """Against guesses in the mutes, since a few frequencies cannot be muted."""
        scored, is_screened = replace(self._scored, unknown=None), self.survey.is_screened
        return gather_evidence(self.folds, scored, attempts, is_screened=is_screened)

    def error(self, attempts: list[Attempt]) -> float:
        evidence = self.evidence({"": attempts})
        return float(energies(evidence.truth - evidence.predictions[""]).sum())

    def depths(self, measure: Callable[[Array, Array], Array]) -> Array:
        """Of each scored trace, in the gap that its fold has made."""
        known = self.survey.sites.coordinates
        return np.concatenate(
            [measure(np.delete(known, f.hidden, 0), known[f.scored]) for f in self.folds]
        )

    @cached_property
    def _scored(self) -> Traces:
        return self.survey.at_sites(np.concatenate([fold.scored for fold in self.folds]))


class CrossValidation:
    """--no-blind leaves out only what the estimate alone needs, so it changes no sample."""

    def __init__(self, candidates: Sequence[Method], baseline: Method, run: Run) -> None:
        """The first candidate is the default."""
        self.names, self.run = [method.name for method in candidates], run
        self.methods = {method.name: method for method in (baseline, *candidates)}
        self.problem, self.survey = baseline.problem, baseline.problem.survey
        self.known, self.new = _known(self.problem), self.problem.wanted.new_positions()
        self._samples: list[tuple[list[Fold], Sample]] = []
        self._has_learnt: set[str] = set()

    def settle(self) -> Choice:
        problem = self.problem
        settings, ones = problem.settings, np.ones(len(self.survey.frequencies))
        decides = settings.tune and not settings.paper
        folds, far = self._hide() if decides or settings.blind else ([], 0.0)
        if folds and (beaten := self._beaten(far)):
            folds = self._folds if self.names[0] in beaten else folds
            self.names = [name for name in self.names if name not in beaten]
        default, *candidates = self.names
        self._learn([default, BASELINE] if folds and default != BASELINE else [default])
        if not folds:
            return Choice([self.methods[default]], {default: ones}, ones)
        sample = compared = self._tried(folds, [default])
        if decides and (start := sample.attempts[default][0].warm_start):
            method = self.methods[default]
            self.methods[default] = replace(method, learnt=replace(method.learnt, arrays=start))
        if is_unrivalled(sample.evidence(), default, far):
            quick = (name for name in candidates if self.methods[name].seconds() < QUICK)
            candidates = [name for name in quick if name != BASELINE]
        self._learn(others := [name for name in candidates if name != BASELINE])
        if others and not self.methods[default].needs.is_local:
            compared = self._grouped(folds)
            self._attempt(compared, [BASELINE])
        self._attempt(compared, others)
        names = [default]
        if candidates:
            costs = {name: self.methods[name].cost for name in (default, *candidates)}
            both = compared.evidence(), compared.evidence(balanced=True)
            # The gain control raises the noise by about as much as it raises the error.
            before, after = (relative_error(each, default, far) + 1e-30 for each in both)
            noise = problem.noise_share * after / before
            names = choose(both[1], costs, far, self._deeper(compared), noise)
        sample = sample if {*names} <= {*sample.attempts} else compared
        weights, gains = blend(balanced := sample.evidence(balanced=True), names, far), ones
        if decides:  # damp only what fails for strong and weak events alike
            gains = np.maximum(damping(sample.evidence(), weights), damping(balanced, weights))
        choice = Choice([self.methods[name] for name in names], weights, gains)
        if {*names} & {*balanced.counts} and windowed(balanced, names):
            error = min(relative_error(balanced, name, far) for name in names)
            choice = replace(choice, leakage=leakage(balanced, error))
        return self._with_estimate(choice, sample, compared) if settings.blind else choice

    @cached_property
    def _gaps(self) -> Gaps:
        return find_gaps(recorded_domains(self.known), self.new)

    @cached_property
    def _folds(self) -> list[Fold]:
        return draw_folds(self.known, self._gaps, self.problem.settings.seed)

    def _hide(self) -> tuple[list[Fold], float]:
        """The folds, and the fraction of the new traces that are extrapolated."""
        if not len(self.known):
            return [], 0.0
        settings = self.problem.settings
        far = float(self._gaps.is_extrapolated.mean()) if len(self.new) else 0.0
        is_dear = self.problem.is_large_slice or self.methods[self.names[0]].is_dear_to_test()
        if is_dear or settings.paper:  # each fold would be a whole solve
            return draw_folds(self.known, self._gaps, settings.seed, single=True), far
        return self._folds, far

    def _beaten(self, far: float) -> list[str]:
        """The candidates that a few frequencies, untuned, show to be of no use beside the others.

        That spares their tuning and their full tests, which on field data took most of a run.
        """
        default, methods = self.names[0], [self.methods[n] for n in self.names if n != BASELINE]
        quick = [m for m in methods if m.sampled_frequencies(1, quick=True)[0] is not None]
        others = [method.name for method in methods if not any(method is m for m in quick)]
        if not (quick and others and self._folds):
            return []
        sample = self._grouped(self._folds)
        if default in others:
            self._learn([default])
            self._attempt(sample, [default])
            if is_unrivalled(sample.evidence(), default, far):
                return []
        made = {
            m.name: self.run("validate", [_call(m, test) for test in sample.tests(m, quick=True)])
            for m in quick
        }
        if default in made and is_unrivalled(sample.unmuted_evidence(made), default, far):
            return []
        self._learn(others)
        self._attempt(sample, others)
        evidence = sample.unmuted_evidence(made | sample.attempts)
        costs = {method.name: method.cost for method in methods}
        chosen = choose(evidence, costs, far, self._deeper(sample), self.problem.noise_share)
        # A small part in a blend does not pay for a test that takes a whole solve.
        kept = [n for n in chosen if chosen == [n] or not self.methods[n].is_dear_to_test()]
        return [name for name in made if name not in kept]

    def _grouped(self, folds: list[Fold]) -> Sample:
        """The sample that local methods can afford, with the attempts that were made at it."""
        for drawn, sample in self._samples:
            if drawn is folds:
                return sample
        seed = self.problem.settings.seed
        sample = Sample(
            self.survey, in_groups(self.known, folds, self._energy, self._affordable, seed)
        )
        self._samples.append((folds, sample))
        return sample

    def _tried(self, folds: list[Fold], names: list[str]) -> Sample:
        """The widest sample that the default can afford, with its attempt and the baseline's."""
        default = self.methods[names[0]]
        if default.needs.is_local:
            self._attempt(sample := self._grouped(folds), [*names, BASELINE])
            return sample
        sample = Sample(self.survey, scattered(folds, self.problem.settings.seed))
        if any(self.methods[name].needs.is_local for name in self.names):
            self._attempt_both(default, sample, self._grouped(folds))
        self._attempt(sample, [*names, BASELINE])
        return sample

    def _attempt_both(self, method: Method, wide: Sample, narrow: Sample) -> None:
        """A method that is not local answers two samples of a fold with one solve."""
        tests, extra = wide.tests(method), narrow.tests(method)
        owners = [
            next(i for i, test in enumerate(tests) if np.array_equal(test.hidden, other.hidden))
            for other in extra
        ]
        calls, sizes = [], [len(test.request.at) for test in tests]
        for number, (hidden, request) in enumerate(tests):
            more = [t.request.at.ids for t, i in zip(extra, owners, strict=True) if i == number]
            at = self.survey.index.points(np.concatenate([request.at.ids, *more]))
            calls.append(_call(method, Test(hidden, request._replace(at=at))))
        found = self.run("validate", calls)
        wide.attempts[method.name] = [
            _rows(made, 0, size) for made, size in zip(found, sizes, strict=True)
        ]
        narrow.attempts[method.name] = []
        for test, owner in zip(extra, owners, strict=True):
            first, sizes[owner] = sizes[owner], sizes[owner] + len(test.request.at)
            narrow.attempts[method.name].append(_rows(found[owner], first, sizes[owner]))

    def _energy(self, sites: Array) -> Array:
        return trace_energies(self.survey.at_sites(sites).values)

    def _affordable(self, known: Array, positions: Array) -> Array:
        return min(
            (self.methods[name].affordable(known, positions) for name in self.names), key=len
        )

    def _deeper(self, sample: Sample) -> float:
        if not len(self.new):
            return 1.0
        real = bare_depths(self.known, self.new[:: len(self.new) // 1000 + 1]).mean()
        hidden = sample.depths(bare_depths).mean()
        return float(hidden / real) if hidden * real > 0 else 1.0

    def _learn(self, names: Sequence[str]) -> None:
        calls, names = [], [name for name in names if name not in self._has_learnt]
        self._has_learnt.update(names)
        for method in map(self.methods.__getitem__, names):
            for pilot in (pilots := method.pilots()):
                solves = min(TUNING_SHARE * method.plan.tasks / len(pilots), MOST_TUNING_SOLVES)
                function = partial(_learn, pilot, solves * self.problem.settings.tune)
                calls.append(Call(method, function, [pilot]))
        found = self.run("tune", calls)
        for name in names:
            parts = [f for call, f in zip(calls, found, strict=True) if call.method.name == name]
            if parts:
                learnt = Learnt([pilot for part in parts for pilot in part.pilots], parts[0].arrays)
                self.methods[name] = replace(self.methods[name], learnt=learnt)

    def _attempt(self, sample: Sample, names: Sequence[str]) -> None:
        """Each method keeps the best of its variants."""
        tries = [
            (way, [_call(way, test) for test in sample.tests(way)])
            for name in dict.fromkeys(names)
            if name not in sample.attempts
            for way in self.methods[name].variants()
        ]
        found = iter(self.run("validate", [call for _, calls in tries for call in calls]))
        for way, calls in tries:
            made, best = [next(found) for _ in calls], sample.attempts.get(way.name)
            # The margin is so that rounding does not decide a tie.
            if best is None or sample.error(made) < 0.999 * sample.error(best):
                self.methods[way.name], sample.attempts[way.name] = way, made

    def _with_estimate(self, choice: Choice, sample: Sample, compared: Sample) -> Choice:
        survey, evidence = self.survey, sample.evidence()
        weights = {n: w * choice.gains for n, w in _counted_on(evidence, choice.weights).items()}
        expected = {
            name: Expectation.of(made, evidence.rows)
            for name, made in sample.attempts.items()
            if made[0].variance is not None
        }
        depth = sample.depths(depths)[evidence.rows]
        calibration = calibrate(evidence, weights, depth, expected, survey.frequencies)
        for score in filter(
            None, (calibration.inside, calibration.beyond) if len(self.new) else ()
        ):
            score.unseen = sum(
                step.unseen_error(thin(self.new, 2000)) for step in survey.corrections
            )
        calibration.scores = method_errors(compared.evidence())
        calibration.late = late_score(evidence, weights, survey.sampling)
        return replace(choice, calibration=calibration)


def hidden_gather(choice: Choice, run: Run) -> Arrays:
    """Hide one recorded gather and predict it as the run would, for the QC page.

    Returns `truth`, `prediction` and `traces`; or nothing, where the run hides nothing.
    """
    problem = choice.methods[0].problem
    survey, known, new = problem.survey, _known(problem), problem.wanted.new_positions()
    if not len(known) or survey.sampling.is_slice or not problem.settings.blind:
        return {}
    folds = draw_folds(known, find_gaps(recorded_domains(known), new), problem.settings.seed)
    if not folds:
        return {}
    hidden, sources = folds[0].hidden, distinct(known[:, :2] @ [1, 1j])[1]
    centre = folds[0].scored[len(folds[0].scored) // 2]
    shown = hidden[sources[hidden] == sources[centre]]
    if len(shown) < FEWEST_SHOWN:  # as in a stack, where each trace has a source of its own
        shown = hidden
    apart = np.linalg.norm(known[shown] - known[centre], axis=1)
    shown = np.sort(shown[np.argsort(apart, kind="stable")[:MOST_SHOWN]])
    test = _test(survey, hidden, shown, most_traces=MOST_SOLVED)
    found = run("display", [_call(method, test) for method in choice.methods])
    spectra = sum(
        np.fft.rfft(made.values) * choice.weights[method.name] * choice.gains
        for method, made in zip(choice.methods, found, strict=True)
    )
    truth = survey.at_sites(shown, unmuted=False)
    prediction = replace(truth, values=np.fft.irfft(spectra, truth.sampling.count).astype("f4"))
    return {
        "truth": survey.restore(truth).values,
        "prediction": survey.restore(prediction).values,
        "traces": truth.ids,
    }
