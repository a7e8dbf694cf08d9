"""A planned job, as every step after the plan sees it."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.base import Reader
from seisrecon.methods.base import Budget, Controls, Slice
from seisrecon.methods.registry import controls_at, load_method, method_notes
from seisrecon.pipeline.intake import open_input
from seisrecon.pipeline.plan import Choice, Plan
from seisrecon.pipeline.store import version1
from seisrecon.pipeline.store.choices import choice_of
from seisrecon.pipeline.store.folder import WorkFolder, digest
from seisrecon.pipeline.store.pieces import DamagedPiece, Piece, read_piece
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import Tables, present, restored


class Demand(NamedTuple):
    """What an executor must know to share the work out."""

    tasks: int
    task_bytes: int  # the most memory that one takes
    held_bytes: int  # by every process that has the work open
    samples: int  # in the output
    traces: int  # that one task may read


class Work:
    """Tasks are numbered through the chosen methods in turn."""

    def __init__(self, folder: WorkFolder) -> None:
        self.folder, self.settings = folder, folder.settings
        facts, arrays = self._piece(folder.plan, folder.stamp)
        self.table_bytes = sum(table.nbytes for table in arrays.values())
        self.is_version1 = "placing" not in facts
        if self.is_version1:
            self.plan, self.tables, division = version1.migrated_plan(facts, arrays)
        else:
            self.plan, self.tables = Plan.model_validate(facts), restored(Tables, arrays)
            division = [facts[key] for key in ("placing", "shares", "band")]
        self.stamp = digest([folder.stamp, division])
        self.placing, self.sampling = self.plan.placing, self.plan.placing.sampling
        self.lone_slice: Slice | None = None  # kept from tuning for the next solve

    def _piece(self, path: Path, stamp: str) -> Piece:
        try:
            return read_piece(path, stamp)
        except DamagedPiece:
            raise InputError(
                f"{self.folder.path}: its {path.stem} is unfinished or damaged; run the same "
                "'seisrecon slice' again, which keeps all that is solved"
            ) from None

    @cached_property
    def reader(self) -> Reader:
        return open_input(self.folder.inputs(), self.settings)

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.reader, self.placing, self.tables)

    @cached_property
    def choice(self) -> Choice:
        piece = self._piece(self.folder.tuning, self.stamp)
        return choice_of(piece) if "tuned" in piece.facts else version1.choice(piece, self.plan)

    @property
    def methods(self) -> list[str]:
        """Those that were chosen; until then, the layout's usual one."""
        return list(self.choice.tuned) if self.folder.tuning.exists() else [self.plan.usual]

    @property
    def task_count(self) -> int:
        return sum(map(self._count, self.methods))

    def tasks_of(self, method: str, *, denoise: bool = False) -> range:
        """The input's own traces need none of the regions that hold only new positions."""
        first, count = (
            sum(map(self._count, self.methods[: self.methods.index(method)])),
            self._count(method),
        )
        if denoise and self.plan.shares[method].view == "regions" and self.folder.tuning.exists():
            table, ids = present(self.choice.regions), present(self.tables.wanted).ids
            own = np.flatnonzero(ids[table.wanted] < 0).max(initial=-1) + 1
            count = int(np.searchsorted(table.wanted_ends, own))
        return range(first, first + count)

    def _count(self, method: str) -> int:
        share = self.plan.shares[method]
        if share.view == "regions" and self.folder.tuning.exists():
            return len(present(self.choice.regions).wanted_ends) - 1
        return share.tasks

    @cached_property
    def _owners(self) -> list[tuple[str, range]]:
        return [(method, self.tasks_of(method)) for method in self.choice.tuned]

    def owner(self, task: int) -> tuple[str, int]:
        """A task's method, and its number among that method's tasks."""
        if not self.folder.tuning.exists():
            return self.plan.usual, task
        return next((name, task - run.start) for name, run in self._owners if task in run)

    def result_stamp(self, task: int) -> str:
        return self.stamp if self.is_version1 else "{} {} {}".format(self.stamp, *self.owner(task))

    def result(self, task: int) -> Piece:
        return read_piece(self.folder.result(task), self.result_stamp(task), verify=False)

    def method_notes(self) -> list[str]:
        notes = [note for method in self.methods for note in self.plan.shares[method].notes]
        return [] if self.is_version1 else notes + method_notes(self.methods, self.settings)

    def needed_tasks(self, *, denoise: bool) -> list[int]:
        return [task for name in self.methods for task in self.tasks_of(name, denoise=denoise)]

    @property
    def demand(self) -> Demand:
        shares, counts = self.plan.shares.values(), self.plan.counts
        return Demand(
            tasks=sum(share.tasks for share in shares),
            task_bytes=max(share.task_bytes for share in shares),
            held_bytes=self.table_bytes,
            samples=max(counts["cells"], counts["recorded"]) * self.sampling.count,
            traces=counts["recorded"] * (self.plan.shares[self.plan.usual].view != "regions"),
        )

    def load_methods(self) -> None:
        """Import what the tasks need, and with it the numerical libraries."""
        for method in self.plan.shares:
            load_method(method, self.settings.paper)

    def controls(self, hertz: float, threads: int) -> Controls:
        controls = controls_at(self.settings, hertz, threads)
        if self.plan.screened:  # an explicit ball then holds time samples, at assembly
            return replace(controls, budget=Budget(controls.budget.norm))
        return controls

    def local_controls(self, entries: int, threads: int) -> Controls:
        """For a task with so many recorded samples, which gets its part of an explicit radius."""
        controls = self.controls(self.plan.centre_hertz, threads)
        balls = 1 if self.has_one_ball else len(self.survey.findings.recorded)
        part = entries * balls / (self.plan.counts["recorded"] * self.sampling.count)
        return replace(controls, budget=controls.budget.part(part))

    @property
    def is_large_slice(self) -> bool:
        return self.plan.is_sampled and self.sampling.is_slice

    @property
    def has_one_ball(self) -> bool:
        """Whether the radius is that of all the data, as for a slice or a lone gather."""
        return self.sampling.is_slice or self.placing.gathers.kind == "gather"

    def close(self) -> None:
        self.lone_slice = None
        self.__dict__.pop("survey", None)
        if "reader" in self.__dict__:
            self.__dict__.pop("reader").close()
