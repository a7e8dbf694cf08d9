"""The output's traces and headers: the model in the gaps, and the mended traces elsewhere."""

from dataclasses import dataclass

import numpy as np

from seisrecon.formats.headers.codes import DEAD_CODE
from seisrecon.formats.headers.output import OutputHeaders
from seisrecon.formats.headers.words import TRACE_CODE, parse_word
from seisrecon.geometry.planar import used
from seisrecon.geometry.points import cells_of
from seisrecon.pipeline.assembly.blend import Blend
from seisrecon.pipeline.assembly.changes import Changes
from seisrecon.pipeline.assembly.ratings import Ratings
from seisrecon.pipeline.store.contents import Contents
from seisrecon.screening.reasons import WHOLLY_REPLACED, Reason
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import READING, is_among
from seisrecon.survey.targets import Targets
from seisrecon.traces import Array, Traces


@dataclass(frozen=True)
class Finished:
    """Some units of the output. Arrays have a row for each of their targets."""

    units: Array
    traces: Array
    is_recorded: Array
    is_new: Array  # filled by the model
    is_unfilled: Array  # should have been, but no model reaches it
    is_merged: Array  # the mean of recorded traces that differ
    listed: Array | slice  # the rows that a trace file has
    headers: Array | None  # of those rows
    quality: Array | None  # dB; NaN but for new traces
    model: Array | None  # like the traces, if it was asked for


class Finisher:
    def __init__(
        self,
        contents: Contents,
        targets: Targets,
        blend: Blend,
        changes: Changes,
        ratings: Ratings,
        settings: Settings,
        *,
        denoise: bool,
    ) -> None:
        self.contents, self.targets, self.blend, self.survey = (
            contents,
            targets,
            blend,
            contents.survey,
        )
        self.changes, self.ratings, self.keeps_model = changes, ratings, settings.truth is not None
        self.fills = not denoise or (targets.grid is None and not contents.settings.flag_only)
        self.denoise, self.unit = denoise, targets.held.channels
        self.restores = any(step.is_restored for step in self.survey.corrections)
        self.quality_word = parse_word(settings.quality_word) if settings.quality_word else None
        self.headers: OutputHeaders | None = None
        self.rates = self.quality_word is not None
        index = targets.held.lookup
        self.occupied = self.survey.findings.live.ensembles
        if index is not None:
            self.occupied = used(index.cells // self.unit) if len(index.cells) else index.cells
        self.poor = (
            np.zeros(0, np.int64) if settings.min_snr is None else self._under(settings.min_snr)
        )
        self.omitted = np.union1d(targets.omitted(), self.poor)

    def __call__(self, units: Array) -> Finished:
        """`units` are sorted; a file's headers are numbered right only if they are a run."""
        count, samples = len(units) * self.unit, self.contents.index.layout.sampling.count
        rows = np.flatnonzero(is_among(units, self.occupied))
        mended, live = self.targets.held.read_units(units[rows], self._mend)
        is_recorded: Array = np.zeros((len(units), self.unit), bool)
        is_recorded[rows] = live.reshape(len(rows), self.unit)
        is_omitted = np.zeros(count, bool)
        if len(self.omitted):
            is_omitted = is_among(cells_of(units, self.unit), self.omitted)
        is_open = ~is_recorded.ravel() & ~is_omitted & self.fills
        asked = np.flatnonzero(is_open.reshape(len(units), -1).any(axis=1))
        traces, is_absent = self._model(units, asked)
        is_new, is_merged = is_open & ~is_absent, self._merged(units, mended, rows)
        listed: Array | slice = ~is_omitted if is_omitted.any() else slice(None)
        headers = self._headers(units, listed, is_new | is_merged | self._rebuilt(units))
        traces, quality = self._as_recorded(units, traces, is_new, listed, headers)
        model, lacks_model = (
            self._whole_model(units, traces, is_new) if self.keeps_model else (None, None)
        )
        if is_omitted.any() or not self.fills:
            traces[~is_new] = 0
        whole = traces.reshape(len(units), self.unit, samples)
        where = is_recorded[rows, :, None]
        whole[rows] = np.where(where, mended.reshape(len(rows), self.unit, samples), whole[rows])
        is_recorded = is_recorded.ravel()
        if model is not None:
            model[lacks_model] = traces[lacks_model]
        is_empty = ~is_recorded & ~is_new
        if self.denoise and self.targets.grid is None and is_empty.any():  # as auxiliary traces are
            with READING:
                traces[is_empty] = self.survey.index.reader.read(units[is_empty])
        elif headers is not None:
            TRACE_CODE.put(headers, DEAD_CODE, is_empty[listed])
        is_unfilled = is_open & is_absent & (not self.denoise)
        marks = (is_recorded, is_new, is_unfilled, is_merged)
        return Finished(units, traces, *marks, listed, headers, quality, model)

    def recorded(self, units: Array) -> Array:
        """The traces of these units before any repair, and zeros where there were none."""
        return self.targets.held.read_units(units, self._as_written).values

    def _mend(self, values: Array, traces: Array) -> Array:
        if self.changes.count:
            values = self.changes.apply(values, self.survey.index.gather_cells(traces))
        return self._as_written(values, traces)

    def _as_written(self, values: Array, traces: Array) -> Array:
        is_kept = self.contents.settings.flag_only
        return values if is_kept else self.survey.as_written(values, traces)

    def _model(self, units: Array, asked: Array) -> tuple[Array, Array]:
        """On the solve's time axis, and absent in the units that are not `asked` for."""
        sampling, count = self.survey.sampling, len(units) * self.unit
        kind = np.complex64 if sampling.is_slice else np.float32
        is_absent = np.ones((len(units), self.unit), bool)
        if not len(asked):
            return np.zeros((count, sampling.count), kind), is_absent.ravel()
        points = self.targets.unit_points(units[asked])
        found = self.blend.predict(points, damped=not self.denoise)
        is_absent[asked] = False if found.absent is None else found.absent.reshape(len(asked), -1)
        if len(asked) == len(units):
            return found.values, is_absent.ravel()
        values = np.zeros((len(units), self.unit, sampling.count), kind)
        values[asked] = found.values.reshape(len(asked), self.unit, -1)
        return values.reshape(count, -1), is_absent.ravel()

    def _whole_model(self, units: Array, traces: Array, is_new: Array) -> tuple[Array, Array]:
        """At the recorded traces too, for --truth; and where no method has one."""
        values, is_absent = self._model(units, np.arange(len(units)))
        if self.restores:
            targets = cells_of(units, self.unit)
            at = self.targets.points(targets)
            ids = targets if self.survey.index.is_gridded and self.targets.grid else at.ids
            values = self.survey.restore(
                Traces(at.coordinates, values, self.survey.sampling, ids=ids)
            ).values
        return np.where(is_new[:, None], traces, values), is_absent

    def _merged(self, units: Array, mended: Array, rows: Array) -> Array:
        held, is_merged = self.targets.held, np.zeros((len(units), self.unit), bool)
        if held.lookup is not None:
            cells = cells_of(units[rows], self.unit)
            shared = np.flatnonzero(np.bincount(held.traces_in(cells)[0], minlength=len(cells)) > 1)
            if len(shared):
                firsts = held.first_traces(cells[shared])
                with READING:
                    own = self._mend(self.survey.index.reader.read(firsts), firsts)
                shared = shared[(own != mended[shared]).any(axis=1)]
                is_merged[rows[shared // self.unit], shared % self.unit] = True
        return is_merged.ravel()

    def _rebuilt(self, units: Array) -> Array | bool:
        """Which of the input's own traces `denoise` replaces whole; only the l0 ball does that."""
        if not (self.denoise and self.fills):
            return False
        whole = [Reason.KILLED, *WHOLLY_REPLACED * (self.contents.settings.norm == "l0")]
        return np.isin(self.changes.reasons_at(self.survey.index.gather_cells(units)), whole)

    def _headers(self, units: Array, listed: Array | slice, is_new: Array) -> Array | None:
        if self.headers is None:
            return None
        targets, start = cells_of(units, self.unit)[listed], int(units[0]) * self.unit
        first = start - int(np.searchsorted(self.omitted, start))
        with READING:
            return self.headers.make(targets, self.targets.own(targets), is_new[listed], first)

    def _as_recorded(
        self,
        units: Array,
        traces: Array,
        is_new: Array,
        listed: Array | slice,
        headers: Array | None,
    ) -> tuple[Array, Array | None]:
        """Give new traces the survey's corrections back, and their quality."""
        quality = np.full(len(traces), np.nan, np.float32) if self.rates else None
        modelled, samples = traces, self.survey.layout.sampling.count
        if traces.shape[1] != samples:
            traces = np.zeros((len(traces), samples), traces.dtype)
        if not ((self.restores or self.rates or self.ratings.is_by_trace) and is_new.any()):
            return traces, quality
        points, rows = self.targets.points(cells_of(units, self.unit)[is_new]), is_new[listed]
        new, own = modelled[is_new], None if headers is None else headers[rows]
        self.ratings.note(points.ids, new)
        if self.restores:
            data = Traces(points.coordinates, new, self.survey.sampling, None, points.ids, own)
            traces[is_new] = self.survey.restore(data).values
        if quality is not None:
            quality[is_new] = self.ratings.decibels(points.ids)
            if self.quality_word and own is not None:
                self.quality_word.put(own, np.rint(np.nan_to_num(quality[is_new])))
        if headers is not None:
            headers[rows] = own
        return traces, quality

    def _under(self, least: float) -> Array:
        """The new traces that are estimated under this, or whose quality is unknown."""
        poor = []
        for first in range(0, self.targets.count // self.unit, step := 1_000_000 // self.unit + 1):
            units = np.arange(first, min(first + step, self.targets.count // self.unit))
            targets = cells_of(units, self.unit)
            if self.targets.held.lookup is None:
                targets = targets[~self.targets.held.read_units(units).live]
            else:
                targets = targets[self.targets.held.first_traces(targets) < 0]
            poor.append(
                targets[~(self.ratings.decibels(self.targets.points(targets).ids) >= least)]
            )
        return np.setdiff1d(np.concatenate(poor), self.targets.omitted())
