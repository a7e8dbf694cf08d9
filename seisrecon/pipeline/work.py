"""A planned job, as every step after the plan sees it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.base import Reader
from seisrecon.geometry.moveout import apply_nmo
from seisrecon.methods.base import Budget, Controls, Parameters
from seisrecon.methods.registry import controls_at, load_method
from seisrecon.pipeline.intake import open_input
from seisrecon.pipeline.plan import Plan
from seisrecon.pipeline.store.folder import WorkFolder, digest
from seisrecon.pipeline.store.pieces import DamagedPiece, Piece, read_piece
from seisrecon.pipeline.survey import Adjustment, Survey, matches
from seisrecon.traces import Array


class Demand(NamedTuple):
    """What an executor must know to share the work out."""

    tasks: int
    task_bytes: int  # the most memory that one takes
    held_bytes: int  # by every process that has the work open
    samples: int  # in the output
    traces: int  # that one task may read


class Work:
    def __init__(self, folder: WorkFolder) -> None:
        self.folder, self.settings = folder, folder.settings
        piece = self._piece("plan", folder.stamp)
        self.plan, self.tables = Plan.model_validate(piece.facts), piece.arrays
        self.grid, self.sampling = self.plan.grid, self.plan.sampling
        division = [piece.facts[key] for key in ("grid", "method", "view", "band", "tasks")]
        self.stamp = digest([folder.stamp, division])
        self.cache: dict[str, Any] = {}

    def _piece(self, name: str, stamp: str) -> Piece:
        try:
            return read_piece(getattr(self.folder, name), stamp)
        except DamagedPiece:
            raise InputError(
                f"{self.folder.path}: its {name} is unfinished or damaged; run the same "
                "'seisrecon slice' again, which keeps all that is solved"
            ) from None

    @cached_property
    def survey(self) -> Survey:
        return Survey(open_input(self.folder.inputs(), self.settings), self.grid, self.tables)

    @cached_property
    def method(self) -> Any:
        return load_method(self.plan.method, self.settings.paper)

    @cached_property
    def tuning(self) -> dict[str, Any]:
        return self._piece("tuning", self.stamp).facts

    @property
    def pilots(self) -> list[tuple[int, Parameters]]:
        return [(task, parameters) for task, parameters in self.tuning["pilots"]]

    @property
    def table_bytes(self) -> int:
        return sum(table.nbytes for table in self.tables.values())

    @property
    def reader(self) -> Reader:
        return self.survey.reader

    @property
    def task_count(self) -> int:
        return self.plan.tasks

    @property
    def demand(self) -> Demand:
        plan, samples = self.plan, self.plan.counts["cells"] * self.sampling.count
        return Demand(
            plan.tasks, plan.task_bytes, self.table_bytes, samples, plan.counts["recorded"]
        )

    def load_methods(self) -> None:
        """Import what the tasks need, and with it the numerical libraries."""
        self.method  # noqa: B018

    def controls(self, hertz: float, threads: int) -> Controls:
        controls = controls_at(self.settings, hertz, threads)
        if self.plan.screened:  # an explicit ball then holds time samples, at assembly
            return replace(controls, budget=Budget(controls.budget.norm))
        return controls

    @property
    def preparation(self) -> Adjustment | None:
        """What turns recorded traces into those that are solved: despiking, then NMO."""
        return self._prepare if self.settings.nmo or len(self.tables["spike_cells"]) else None

    def _prepare(self, traces: Array, cells: Array, rows: Array) -> Array:
        owners, spikes = matches(self.tables["spike_cells"], cells)
        traces[owners, self.tables["spike_samples"][spikes]] = self.tables["spike_values"][spikes]
        if not self.settings.nmo:
            return traces
        offsets = self.tables["offsets"][rows] if "offsets" in self.tables else self.offsets(cells)
        return apply_nmo(traces, offsets, self.sampling, self.settings.nmo)

    def offsets(self, cells: Array) -> Array:
        """The offset in the header that each cell will be written with."""
        ensembles, channels = np.divmod(cells, self.grid.channels)
        unique, rows = np.unique(ensembles, return_inverse=True)
        sideways = self.plan.world.sides[1] - self.plan.world.sides[0]
        offsets = np.hypot(self.grid.distances(unique)[rows, channels], sideways)
        for kind in ("dead", "live") if "offsets" in self.tables else ():
            owners, found = matches(self.tables[f"{kind}_cells"], cells)
            recorded = self.tables["offsets"][self.tables[f"{kind}_traces"][found]]
            counts = np.bincount(owners, minlength=len(cells))
            np.divide(np.bincount(owners, recorded, len(cells)), counts, offsets, where=counts > 0)
        return offsets

    def spike_mask(self, cells: Array) -> Array:
        mask = np.zeros((len(cells), self.sampling.count), bool)
        owners, spikes = matches(self.tables["spike_cells"], cells)
        mask[owners, self.tables["spike_samples"][spikes]] = True
        return mask

    def result(self, task: int, *, verify: bool = False) -> Piece:
        return read_piece(self.folder.result(task), self.stamp, verify=verify)

    def close(self) -> None:
        self.cache.clear()
        if "survey" in self.__dict__:
            self.__dict__.pop("survey").reader.close()


def prefixed(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    names = (name.partition("/") for name in arrays)
    return {rest: arrays[f"{first}/{rest}"] for first, _, rest in names if first == prefix and rest}
