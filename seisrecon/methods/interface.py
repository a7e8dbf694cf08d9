"""The one interface between the methods and everything above them.

A method declares what it suits, what it costs and which options it reads. It cuts a problem into
tasks, learns what they share, solves each alone, and joins their results into a model. It knows
nothing of hold-outs: cross-validation gives it a survey without the hidden traces.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from seisrecon.geometry.planar import thin
from seisrecon.geometry.points import Points, midpoints_of
from seisrecon.methods.base import Budget, Controls, Parameters
from seisrecon.screening.policy import Policy
from seisrecon.settings.model import Settings
from seisrecon.settings.schedule import is_share, value_at
from seisrecon.survey.index import Needs
from seisrecon.survey.positions import SWATH, Wanted
from seisrecon.survey.survey import MOST_SEARCHED, Survey
from seisrecon.traces import Array, Arrays, Piece

BASELINE = "plain"  # the method that every result is compared with
TASK_SECONDS = 0.03  # to start a task and to store its result

Results = Mapping[int, Piece]  # by task
# Chooses a solver's parameters for one slice or window, by cross-validation within it.
Tuner = Callable[[Any, Any, Controls], Parameters]
# Runs `function(method, part)` for each part as a task, and joins their arrays end to end.
MapParts = Callable[[Callable[[Any, Any], Arrays], Sequence[Any]], Arrays]


@dataclass(frozen=True)
class Problem:
    """A survey, and where and in which band its model is wanted."""

    survey: Survey
    wanted: Wanted
    settings: Settings
    band: tuple[int, int]  # the first and last bin of the real FFT
    power: Array  # the mean spectrum, at `survey.frequencies`
    noise_share: float  # the fraction of the energy that is white noise
    recorded: int  # live traces
    # The stored frequency slice of `survey.usable`, by its place in the band; see `Method.slices`.
    read_slice: Callable[[int], Array]
    cache: dict[str, Any] = field(default_factory=dict)  # one process's, for what is costly to make

    @property
    def band_hertz(self) -> tuple[float, float] | None:
        first, last = self.survey.frequencies[list(self.band)].tolist()
        return None if self.survey.sampling.is_slice else (first, last)

    @property
    def centre_hertz(self) -> float:
        """Where options that vary with frequency are read for something that spans the band."""
        return float(self.survey.frequencies[list(self.band)].mean())

    @property
    def has_one_ball(self) -> bool:
        """Whether the radius is that of all the data, as for a slice or a lone gather."""
        return self.survey.sampling.is_slice or self.survey.layout.gathers.kind == "gather"

    @property
    def is_large_slice(self) -> bool:
        return self.survey.is_sampled and self.survey.sampling.is_slice

    @property
    def is_large(self) -> bool:
        return self.survey.sites.is_large or len(self.wanted.ids) > MOST_SEARCHED

    @cached_property
    def patch(self) -> "Problem":
        """What stands for a large problem while methods that need no grid learn and are tested.

        It is the swath in the middle of the new traces; or, if the sites are few, a sample of all.
        """
        wanted, sites = self.wanted, self.survey.sites
        if not self.is_large or not len(wanted.ids):
            return self
        if not sites.is_large:
            return replace(self, wanted=wanted.take(thin(np.arange(len(wanted.ids)), SWATH)))

        def look(number: int) -> tuple[bool, complex]:
            rows = thin(wanted.swath(number), 100)
            return bool(wanted.is_new[rows].any()), midpoints_of(wanted.coordinates[rows]).mean()

        has_new, centres = map(np.array, zip(*map(look, range(wanted.swaths)), strict=True))
        wanted = wanted.take(
            wanted.swath(np.lexsort((np.abs(centres - centres.mean()), ~has_new))[0])
        )
        survey = replace(self.survey, sites=sites.take(sites.around(wanted.coordinates)))
        return replace(self, survey=survey, wanted=wanted)

    def controls(self, hertz: float, threads: int) -> Controls:
        controls = controls_at(self.settings, hertz, threads)
        if self.survey.is_screened:  # an explicit ball then holds time samples, at assembly
            return replace(controls, budget=Budget(controls.budget.norm))
        return controls

    def local_controls(self, entries: int, threads: int) -> Controls:
        """For a task with so many recorded samples, which gets its part of an explicit radius."""
        controls = self.controls(self.centre_hertz, threads)
        balls = 1 if self.has_one_ball else len(self.survey.findings.live.ensembles)
        part = entries * balls / (self.recorded * self.survey.layout.sampling.count)
        return replace(controls, budget=controls.budget.part(part))


def controls_at(options: Settings, hertz: float, threads: int = 1) -> Controls:
    rank = value_at(options.rank, hertz)
    return Controls(
        budget=Budget(options.norm, value_at(options.sigma, hertz), is_share(options.sigma)),
        matricization=options.matricization,
        rank=None if rank is None else round(rank),
        smooth=value_at(options.smooth, hertz),
        smooth_order=options.smooth_order,
        final_lambda=options.final_lambda,
        iterations=options.iterations,
        frame=options.frame,
        scales=options.scales,
        wedges=options.wedges,
        shrinkage=options.shrinkage,
        replace_recorded=options.replace_recorded,
        paper=options.paper,
        policy=Policy.of(options),
        seed=options.seed,
        threads=threads,
    )


class Suits(IntEnum):
    """The method that suits a problem best is its default; `auto` tries the rest against it."""

    NO = 0
    AS_BASELINE = 1
    AS_CANDIDATE = 2
    WELL = 3
    BEST = 4


class TaskPlan(BaseModel):
    """How a method would divide a problem, before it is chosen."""

    view: str = ""  # the method's own word for what its tasks are cut from
    tasks: int = 0  # may be an estimate, until `Method.cut`
    task_bytes: int = 0  # the most memory that one takes
    work_bytes: int = 0  # the disk that all their pieces take
    notes: list[str] = []  # for the user, if the method runs
    warnings: list[str] = []  # if it is the default


@dataclass(frozen=True)
class Learnt:
    """What a method's tasks share: parameters at some pilot tasks, or arrays for them all."""

    pilots: list[tuple[int, Parameters]] = field(default_factory=list)
    arrays: Arrays = field(default_factory=dict)


class Request(NamedTuple):
    """For a model at a few points only."""

    at: Points
    counts: Array | None = None  # one of `Method.sampled_frequencies`
    # Fit only about so many traces. Such a model is good enough for a picture, but not for a score.
    most_traces: int | None = None


class Estimate(NamedTuple):
    """A model at some points, with the survey's corrections still removed."""

    values: Array  # (points, samples)
    absent: Array | None = None  # (points,) the model does not reach these, and is zero there
    rejected: Array | None = None  # like values: recorded samples that a solve took for outliers
    doubted: Array | None = None  # (points,) recorded traces that most frequencies rejected
    variance: Array | None = None  # (points,) the squared error that it expects against the signal
    noise: Array | None = None  # (points,) the energy of noise that it expects in a recorded trace
    unstable: Array | None = None  # (points,) too loud in every solve, and so scaled down

    def take(self, rows: Array) -> "Estimate":
        return Estimate(self.values[rows], *(m if m is None else m[rows] for m in self[1:]))


class Model(ABC):
    """The solved tasks of one method, taken together."""

    @abstractmethod
    def predict(self, at: Points) -> Estimate: ...

    def expected(self, ids: Array) -> tuple[Array, Array] | None:
        """The energy of the model at these points and its variance there, if it has one."""
        return None

    def residuals(self, traces: Array) -> Array:
        """z = proj(model − recorded) of the method's own balls; see `Method.by_frequency`."""
        raise NotImplementedError

    def singular_values(self) -> Array:
        """At the strongest frequency, for the QC page."""
        return np.zeros(0)


@dataclass(frozen=True)
class Method(ABC):
    problem: Problem
    plan: TaskPlan = field(default_factory=TaskPlan)
    table: Arrays = field(default_factory=dict)  # of its tasks
    learnt: Learnt = field(default_factory=Learnt)

    name: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()  # those that it reads and some method does not
    needs: ClassVar[Needs] = Needs()
    cost: ClassVar[float] = 1.0  # the time of a solve, beside the others'
    by_frequency: ClassVar[bool] = False  # task i is bin i of the band, with a ball of its own
    frees_spikes: ClassVar[bool] = False  # it fits without the spikes, not with guesses at them

    @classmethod
    @abstractmethod
    def suits(cls, problem: Problem) -> Suits: ...

    @classmethod
    @abstractmethod
    def planned(cls, problem: Problem) -> Self:
        """With its plan. InputError if it cannot do the job."""

    @abstractmethod
    def solve(self, task: int, threads: int) -> Piece:
        """The facts have `parameters` and `history`. Arrays named model… must be finite."""

    @abstractmethod
    def model(self, results: Results) -> Model: ...

    @abstractmethod
    def narrowed(self, request: Request) -> tuple[Self, list[int]]:
        """The method as it would answer this request, and the tasks that it would solve."""

    @abstractmethod
    def seconds(self) -> float:
        """About how long all its tasks take one core."""

    # Tasks

    def cut(self, map_parts: MapParts) -> Self:
        """With its whole table, once it is chosen."""
        return self

    def count(self, *, denoise: bool = False) -> int:
        """Its tasks; or the first ones, which are all that the input's own traces need."""
        return self.plan.tasks

    def label(self, task: int) -> str:
        return f"{self.name} task {task}"

    def slices(self, tasks: Sequence[int]) -> Sequence[int]:
        """The frequency slices that must be stored before these tasks run."""
        return ()

    def load(self) -> None:  # noqa: B027
        """Import the numerical libraries that its tasks need."""

    def notes(self) -> list[str]:
        """For the user, once it is chosen."""
        return self.plan.notes

    # Learning

    def pilots(self) -> list[int]:
        """The few tasks that it learns on."""
        return []

    def learn(self, pilot: int, tune: Tuner, threads: int) -> Learnt:
        return Learnt()

    def variants(self) -> list[Self]:
        """Ways to run it, of which cross-validation keeps the best."""
        return [self]

    def warm_start(self, results: Results) -> Arrays:
        """A start for the real solve, from a test that was a whole solve."""
        return {}

    # What a test costs

    def is_dear_to_test(self) -> bool:
        """Whether each fold would be a whole solve."""
        return False

    def sampled_frequencies(self, folds: int, *, quick: bool = False) -> list[Array | None]:
        """For each fold, a weight for each frequency, 0 if it is skipped; or None to solve all.

        A `quick` sample need only show whether the method is worth a test.
        """
        return [None] * folds

    def affordable(self, known: Array, positions: Array) -> Array:
        """As many rows of `positions`, nearest the first, as about one task can predict."""
        return np.arange(len(positions))
