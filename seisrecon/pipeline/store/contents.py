"""What a work folder holds, as the objects that it stands for. Each is read when first needed.

index.piece       where each trace lies
survey.piece      what screening found, and the sound traces
step-NAME.piece   what each step measured
targets.piece     where a model is wanted
plan.piece        the band and each candidate's tasks
tuning.piece      the methods that were chosen, and what they learnt
parts/            the results of the tasks of an unfinished plan or assembly

Arrays are maps of these files, so a process holds only what it touches.
"""

import dataclasses
import shutil
import threading
import typing
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.base import Reader
from seisrecon.methods.interface import Learnt, Method, Problem, TaskPlan
from seisrecon.methods.registry import method_called
from seisrecon.pipeline.plan import Demand, Plan
from seisrecon.pipeline.store import legacy
from seisrecon.pipeline.store.folder import WORK_VERSION, WorkFolder, digest
from seisrecon.pipeline.store.parts import Parts
from seisrecon.pipeline.store.pieces import (
    DamagedPiece,
    is_whole,
    read_piece,
    write_piece,
)
from seisrecon.steps.base import Measured
from seisrecon.steps.registry import with_step
from seisrecon.survey.arrangement import CellMask
from seisrecon.survey.columns import Scratch
from seisrecon.survey.index import Index, Layout, Listed, TableIndex, TraceIndex
from seisrecon.survey.intake import open_input
from seisrecon.survey.positions import Wanted
from seisrecon.survey.survey import Findings, Sites, Survey
from seisrecon.survey.targets import Targets, TargetTable, targets_of
from seisrecon.traces import Array, Arrays, Piece, under
from seisrecon.validation.calibration import Calibration
from seisrecon.validation.cross_validation import Choice

Group = TypeVar("Group")
MOST_VERIFIED = 64_000_000  # bytes; `slice` verifies a larger piece, and each task does not


class Contents:
    """Tasks are numbered through the chosen methods in turn."""

    def __init__(self, folder: WorkFolder, reader: Reader | None = None) -> None:
        """A reader is borrowed."""
        self.folder, self.settings, self._borrowed = folder, folder.settings, reader
        self._pieces: dict[str, Piece] = {}
        self._surveys: dict[tuple[str, ...], Survey] = {}
        self.scratch = Scratch(folder.path)
        self.lock = threading.RLock()  # for a task that makes something for the cache
        self.cache: dict[Any, Any] = {}  # for what this process's tasks share
        self.token = uuid.uuid4().hex  # by which a worker knows that what it has open is current
        self.version = WORK_VERSION
        if folder.job["version"] < WORK_VERSION and is_whole(folder.piece("plan"), folder.stamp):
            plan = read_piece(folder.piece("plan"), folder.stamp, verify=False)
            if "steps" not in plan.facts:
                self.version, self._pieces = legacy.migrated_plan(plan, self.settings)

    def close(self) -> None:
        if self._borrowed is None and "reader" in self.__dict__:
            self.reader.close()
        self._forget()

    # Pieces

    def has(self, name: str) -> bool:
        return name in self._pieces or is_whole(self.folder.piece(name), self._stamp_of(name))

    def drop(self, names: Iterable[str]) -> None:
        for name in names:
            self.discard(name)
        self.token = uuid.uuid4().hex
        self._forget()

    def discard(self, name: str) -> None:
        self._pieces.pop(name, None)
        self.folder.piece(name).unlink(missing_ok=True)

    def parts(self, stage: str) -> Parts:
        return Parts(self.folder.path / "parts" / stage, self.folder.stamp)

    def drop_parts(self, pattern: str) -> None:
        for folder in self.folder.path.glob(f"parts/{pattern}"):
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            (self.folder.path / "parts").rmdir()

    def _forget(self) -> None:
        self._surveys, self.cache = {}, {}
        for name in ("index", "plan", "stamp", "targets", "wanted", "problem", "choice", "_owners"):
            self.__dict__.pop(name, None)

    def get(self, name: str) -> Piece:
        if name not in self._pieces:
            try:
                path = self.folder.piece(name)
                verify = not path.exists() or path.stat().st_size < MOST_VERIFIED
                self._pieces[name] = read_piece(path, self._stamp_of(name), verify=verify)
            except DamagedPiece:
                raise InputError(
                    f"{self.folder.path}: its {name} is unfinished or damaged; run the same "
                    "'seisrecon slice' again, which keeps all that is solved"
                ) from None
        return self._pieces[name]

    def put(self, name: str, facts: dict[str, Any], groups: Mapping[str, Any]) -> None:
        write_piece(self.folder.piece(name), self._stamp_of(name), facts, flattened(groups))

    def _stamp_of(self, name: str) -> str:
        return self.stamp if name in ("tested", "tuning") else self.folder.stamp

    @cached_property
    def stamp(self) -> str:
        """Of all that follows from the plan."""
        return digest([self.folder.stamp, self.get("plan").facts["division"]])

    # The survey

    @cached_property
    def reader(self) -> Reader:
        if self._borrowed:
            return self._borrowed
        return open_input(self.folder.inputs(), self.settings, self.folder.sample_files())

    @cached_property
    def index(self) -> Index:
        facts, arrays = self.get("index")
        known = (
            (lambda: self.reader),
            Layout.model_validate(facts),
            _group(Listed, "listed", arrays),
            self.scratch,
        )
        if under("table", arrays):
            return TableIndex(*known, _group(TraceIndex, "table", arrays))
        return Index(*known)

    def put_step(self, name: str, measured: Measured) -> None:
        facts = {"notes": measured.notes, "warnings": measured.warnings, "report": measured.report}
        self.put(f"step-{name}", facts, measured.arrays)

    def step(self, name: str) -> Measured:
        facts, arrays = self.get(f"step-{name}")
        return Measured(arrays, **facts)

    def screened(self) -> tuple[Findings, CellMask, CellMask]:
        """With the cells of the gathers that have a sound trace, and those of the grid."""
        arrays = self.get("screened").arrays
        sound, usable = (_group(CellMask, name, arrays) for name in ("sound", "usable"))
        return _group(Findings, "findings", arrays), sound, usable

    def survey_after(self, steps: tuple[str, ...]) -> Survey:
        if steps not in self._surveys:
            if steps:
                before = self.survey_after(steps[:-1])
                self._surveys[steps] = with_step(before, steps[-1], self.step(steps[-1]).arrays)
            else:
                facts, arrays = self.get("survey")
                self._surveys[steps] = Survey(
                    self.index,
                    _group(Findings, "findings", arrays),
                    _group(CellMask, "usable", arrays),
                    _group(Sites, "sites", arrays),
                    is_screened=facts["is_screened"],
                    is_sampled=facts["is_sampled"],
                )
        return self._surveys[steps]

    @property
    def survey(self) -> Survey:
        return self.survey_after(tuple(self.plan.steps))

    # The plan

    def put_plan(self, plan: Plan, methods: list[Method]) -> None:
        problem, facts = methods[0].problem, plan.model_dump(mode="json")
        layout = problem.survey.layout.model_dump(mode="json")
        division = [layout, *(facts[key] for key in ("steps", "methods", "band"))]
        groups = {
            "power": problem.power,
            "tables": {method.name: method.table for method in methods},
        }
        self.put("plan", facts | {"division": digest(division)}, groups)

    @cached_property
    def plan(self) -> Plan:
        return Plan.model_validate(self.get("plan").facts)

    @cached_property
    def targets(self) -> Targets:
        return targets_of(self.index, _group(TargetTable, "targets", self.get("targets").arrays))

    @cached_property
    def wanted(self) -> Wanted:
        return _group(Wanted, "wanted", self.get("targets").arrays)

    @cached_property
    def problem(self) -> Problem:
        plan, arrays = self.plan, self.get("plan").arrays
        return Problem(
            survey=self.survey,
            wanted=self.wanted,
            settings=self.settings,
            band=plan.band,
            power=arrays["power"],
            noise_share=plan.noise_share,
            recorded=plan.counts["recorded"],
            read_slice=self.read_slice,
        )

    @property
    def tested(self) -> Problem:
        """What cross-validation works on."""
        needs_grid = method_called(self.plan.default).needs.grid
        return self.problem if needs_grid else self.problem.patch

    def read_slice(self, number: int) -> Array:
        return read_piece(self.folder.slice(number), self.stamp).arrays["values"]

    def candidate(self, name: str, problem: Problem | None = None) -> Method:
        """As it was planned. The baseline is tested even where it is no candidate."""
        table = under(name, under("tables", self.get("plan").arrays))
        return method_called(name)(
            problem or self.problem, self.plan.methods.get(name, TaskPlan()), table
        )

    def load_methods(self) -> None:
        """Import the numerical libraries of the candidates, if there is a plan yet."""
        if self.folder.piece("plan").exists():
            for name in self.plan.methods:
                method_called(name)(self.problem).load()

    @property
    def demand(self) -> Demand:
        plans, counts = self.plan.methods.values(), self.plan.counts
        return Demand(
            tasks=sum(plan.tasks for plan in plans),
            task_bytes=max(plan.task_bytes for plan in plans),
            samples=max(counts["cells"], counts["recorded"]) * self.index.layout.sampling.count,
            traces=counts["recorded"] * method_called(self.plan.default).needs.grid,
        )

    # The choice, and the tasks

    def put_choice(self, name: str, choice: Choice) -> None:
        facts = {
            "methods": {method.name: method.learnt.pilots for method in choice.methods},
            "calibration": choice.calibration.model_dump(),
            "timings": choice.timings,
            "leakage": choice.leakage,
        }
        groups = {
            "learnt": {method.name: method.learnt.arrays for method in choice.methods},
            "tables": {method.name: method.table for method in choice.methods},
            "weights": choice.weights,
            "gains": choice.gains,
        }
        self.put(name, facts, groups)

    @property
    def is_chosen(self) -> bool:
        return self.folder.piece("tuning").exists()

    @cached_property
    def choice(self) -> Choice:
        return self.choice_in("tuning")

    def choice_in(self, piece: str) -> Choice:
        facts, arrays = tuning = self.get(piece)
        if "methods" not in facts:
            facts, arrays = legacy.migrated_tuning(tuning, self.get("plan"))
        methods = [
            dataclasses.replace(
                self.candidate(name),
                table=under(name, under("tables", arrays)),
                learnt=Learnt([tuple(p) for p in pilots], under(name, under("learnt", arrays))),
            )
            for name, pilots in facts["methods"].items()
        ]
        return Choice(
            methods=methods,
            weights=under("weights", arrays),
            gains=arrays["gains"],
            calibration=Calibration.model_validate(facts["calibration"]),
            timings=facts["timings"],
            leakage=facts.get("leakage", 0.0),
        )

    @property
    def methods(self) -> list[Method]:
        """Those that were chosen; until then, the default."""
        return self.choice.methods if self.is_chosen else [self.candidate(self.plan.default)]

    @property
    def task_count(self) -> int:
        return sum(method.count() for method in self.methods)

    def tasks(self, *, denoise: bool = False) -> list[tuple[Method, range]]:
        """Each method with its tasks; or with those that `denoise` needs."""
        found, first = [], 0
        for method in self.methods:
            found.append((method, range(first, first + method.count(denoise=denoise))))
            first += method.count()
        return found

    def needed_tasks(self, *, denoise: bool) -> list[int]:
        return [task for _, tasks in self.tasks(denoise=denoise) for task in tasks]

    @cached_property
    def _owners(self) -> list[tuple[Method, range]]:
        return self.tasks()

    def owner(self, task: int) -> tuple[Method, int]:
        """A task's method, and its number among that method's tasks."""
        owners = self._owners if self.is_chosen else self.tasks()
        return next((method, task - tasks.start) for method, tasks in owners if task in tasks)

    def label(self, task: int) -> str:
        method, own = self.owner(task)
        return method.label(own)

    def result_stamp(self, task: int) -> str:
        method, own = self.owner(task)
        return self.stamp if self.version == 1 else f"{self.stamp} {method.name} {own}"

    def result(self, task: int) -> Piece:
        return read_piece(self.folder.result(task), self.result_stamp(task), verify=False)


def flattened(group: Any) -> dict[str, Any]:
    """Nested dataclasses and mappings of arrays, under names such as "table/live/cells"."""
    if not isinstance(group, Mapping):
        group = {field.name: getattr(group, field.name) for field in dataclasses.fields(group)}
    arrays: dict[str, Any] = {}
    for name, part in group.items():
        if isinstance(part, np.ndarray | np.generic):
            arrays[name] = np.asarray(part)
        elif part is not None:
            arrays |= {f"{name}/{inner}": array for inner, array in flattened(part).items()}
    return arrays


def _group(kind: type[Group], prefix: str, arrays: Arrays) -> Group:
    """The inverse of `flattened`, for one dataclass."""
    arrays, parts = under(prefix, arrays), dict[str, Any]()
    for name, hint in typing.get_type_hints(kind).items():
        if name in arrays:
            parts[name] = arrays[name]
        elif inner := under(name, arrays):
            is_group = isinstance(hint, type) and dataclasses.is_dataclass(hint)
            parts[name] = _group(hint, name, arrays) if is_group else inner
    return kind(**parts)
