"""The model of the whole job: its methods' models, each with its weight."""

from collections.abc import Iterator, Mapping

import numpy as np
import scipy.fft

from seisrecon.geometry.points import Points
from seisrecon.methods.interface import BASELINE, Estimate
from seisrecon.pipeline.store import legacy
from seisrecon.pipeline.store.contents import Contents
from seisrecon.traces import Array, Piece
from seisrecon.validation.evidence import gated_power

MOST_MAPPED = 128  # results held open at once; each takes a file handle
UNDAMPED = 0.999
GATES = 12  # in a record, over which loudness is measured


class StoredResults(Mapping[int, Piece]):
    """One method's results, kept where there is room and otherwise opened for each use."""

    def __init__(self, contents: Contents, tasks: range, spare_memory: int) -> None:
        self.contents, self.tasks = contents, tasks
        self.kept: dict[int, Piece] = {}
        some = tasks[:: len(tasks) // MOST_MAPPED + 1]
        size = sum(contents.folder.result(task).stat().st_size for task in some)
        if size * len(tasks) >= spare_memory * len(some):
            return
        for own, task in enumerate(tasks):
            facts, arrays = contents.result(task)
            if len(tasks) > MOST_MAPPED:
                arrays = {name: array.copy() for name, array in arrays.items()}
            self.kept[own] = Piece(facts, arrays)

    def __getitem__(self, own: int) -> Piece:
        return self.kept.get(own) or self.contents.result(self.tasks[own])

    def __contains__(self, own: object) -> bool:
        return own in range(len(self.tasks))

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self.tasks)))

    def __len__(self) -> int:
        return len(self.tasks)


class Blend:
    def __init__(self, contents: Contents, spare_memory: int, *, denoise: bool) -> None:
        tasks, self.choice = contents.tasks(denoise=denoise), contents.choice
        spare = spare_memory // len(tasks)
        self.results = {m.name: StoredResults(contents, own, spare) for m, own in tasks}
        self.models = {m.name: m.model(self.results[m.name]) for m, _ in tasks}
        self.local = next(
            (m.name for m, _ in tasks if not m.by_frequency and m.name != BASELINE), ""
        )
        # So that a strong event at one end of a trace does not wrap to the other. Earlier folders
        # give what their release gave.
        self.padding = 2 if contents.version > 2 else 1
        if contents.version == 1:
            stored = [piece.arrays for piece in self.results[contents.plan.default].values()]
            self.choice = legacy.with_tallies(self.choice, stored)

    def predict(self, at: Points, *, damped: bool = False) -> Estimate:
        """New traces are `damped` at the frequencies where hidden ones were not predicted."""
        found = {name: model.predict(at) for name, model in self.models.items()}
        first = next(iter(found.values()))
        gains = self.choice.gains if damped else np.ones(1)
        if len(found) == 1 and gains.min() > UNDAMPED:
            return first
        values, absent = first.values, first.absent
        for other in found.values():  # where a method has no model, another stands in
            if absent is not None:
                values = np.where(absent[:, None], other.values, values)
                absent = None if other.absent is None else absent & other.absent
        is_slice, count = np.iscomplexobj(values), values.shape[1]
        bins = np.arange(count // 2 + 1)
        total: Array = np.zeros(1, np.complex64)
        for name, part in found.items():
            own = part.values
            if part.absent is not None and part.absent.any():
                own = np.where(part.absent[:, None], values, own)
            weights = self.choice.weights[name] * gains
            if not is_slice:
                own = scipy.fft.rfft(own, self.padding * count)
                weights = np.interp(np.arange(own.shape[1]) / self.padding, bins, weights)
            total = total + own * weights.astype(np.float32)
        if not is_slice:
            total = scipy.fft.irfft(total, self.padding * count)[:, :count]
        if self.choice.leakage:
            local = found[self.local]
            kept = _loudness(total, self.choice.leakage)
            if local.absent is not None:
                kept[local.absent] = 1
            total = kept * total + (1 - kept) * local.values
        return Estimate(
            total,
            absent,
            next((part.rejected for part in found.values() if part.rejected is not None), None),
            next((part.doubted for part in found.values() if part.doubted is not None), None),
        )


def _loudness(traces: Array, floor: float) -> Array:
    """P / (P + floor · mean P), where P is the power about each sample: 0 if weak, 1 if strong."""
    power = gated_power(traces, traces.shape[1] // GATES + 1)
    return np.asarray(power / (power + floor * power.mean(axis=1, keepdims=True) + 1e-300), "f4")
