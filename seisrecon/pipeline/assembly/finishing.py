"""The output's traces and headers: the model in the gaps, and the repaired traces elsewhere."""

from dataclasses import dataclass

import numpy as np

from seisrecon.formats.headers.codes import DEAD_CODE
from seisrecon.formats.headers.output import OutputHeaders
from seisrecon.formats.headers.words import TRACE_CODE, parse_word
from seisrecon.geometry.points import cells_of
from seisrecon.pipeline.assembly.assembly import Assembly
from seisrecon.pipeline.assembly.ratings import Ratings
from seisrecon.pipeline.assembly.repairs import Changes
from seisrecon.screening.reasons import WHOLLY_REPLACED, Reason
from seisrecon.survey.arrangement import READING, is_among
from seisrecon.traces import Array, Arrays, Traces


@dataclass(frozen=True)
class Finished:
    """Some units of the output. Arrays have a row for each of their targets."""

    units: Array
    traces: Array
    is_recorded: Array
    listed: Array | slice  # the rows that a trace file has
    headers: Array | None  # of those rows
    quality: Array | None  # dB; NaN but for new traces
    model: Array | None  # like the traces, if it was asked for
    # For the report. "is_new": filled by the model; "is_unfilled": it should have been, but no
    # model reaches it; "is_merged": the mean of traces that differ; and `Ratings.energies`.
    tally: Arrays


class Finisher:
    """Call it with some units of the output: ensembles of a grid, or else single traces."""

    def __init__(
        self, assembly: Assembly, headers: OutputHeaders | None, *, has_quality: bool
    ) -> None:
        self.contents = assembly.contents
        self.survey = assembly.survey
        self.targets = assembly.targets
        self.blend, self.headers, job = assembly.blend, headers, assembly.job
        self.changes, self.ratings = assembly.shared(Changes), assembly.shared(Ratings)
        self.denoise = assembly.denoise
        self.fills = assembly.fills
        self.omitted = self.ratings.omitted
        self.unit, self.keeps_model = self.targets.held.channels, job.truth is not None
        self.restores = any(step.is_restored for step in self.survey.corrections)
        self.quality_word = parse_word(job.quality_word) if job.quality_word else None
        self.rates = has_quality or self.quality_word is not None

    def place_of(self, target: int) -> int:
        """A target's row in a trace file, which lacks the omitted ones."""
        return target - int(np.searchsorted(self.omitted, target))

    def __call__(self, units: Array) -> Finished:
        """`units` are sorted; a file's headers are numbered right only if they are a run."""
        count, samples = len(units) * self.unit, self.contents.index.layout.sampling.count
        rows = np.flatnonzero(self._is_occupied(units))
        repaired, live = self.targets.held.read_units(units[rows], self._repaired)
        is_recorded: Array = np.zeros((len(units), self.unit), bool)
        is_recorded[rows] = live.reshape(len(rows), self.unit)
        is_omitted = np.zeros(count, bool)
        if len(self.omitted):
            is_omitted = is_among(cells_of(units, self.unit), self.omitted)
        is_open = ~is_recorded.ravel() & ~is_omitted & self.fills
        asked = np.flatnonzero(is_open.reshape(len(units), -1).any(axis=1))
        traces, is_absent = self._model(units, asked)
        is_new, is_merged = is_open & ~is_absent, self._merged(units, repaired, rows)
        listed: Array | slice = ~is_omitted if is_omitted.any() else slice(None)
        headers = self._headers(units, listed, is_new | is_merged | self._rebuilt(units))
        traces, quality, energies = self._as_recorded(units, traces, is_new, listed, headers)
        model = lacks_model = None
        if self.keeps_model:
            model, lacks_model = self._whole_model(units, traces, is_new)
        if is_omitted.any() or not self.fills:
            traces[~is_new] = 0
        whole = traces.reshape(len(units), self.unit, samples)
        where = is_recorded[rows, :, None]
        whole[rows] = np.where(where, repaired.reshape(len(rows), self.unit, samples), whole[rows])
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
        tally = {"is_new": is_new, "is_unfilled": is_unfilled, "is_merged": is_merged}
        tally["energies"] = energies
        return Finished(units, traces, is_recorded, listed, headers, quality, model, tally)

    def _is_occupied(self, units: Array) -> Array:
        if (lookup := self.targets.held.lookup) is None:
            return is_among(units, self.survey.findings.live.ensembles)
        firsts, stops = (np.searchsorted(lookup.cells, (units + i) * self.unit) for i in (0, 1))
        return np.asarray(firsts < stops)

    def recorded(self, units: Array) -> Array:
        """The traces of these units before any repair, and zeros where there were none."""
        return self.targets.held.read_units(units, self._as_written).values

    def _repaired(self, values: Array, traces: Array) -> Array:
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

    def _merged(self, units: Array, repaired: Array, rows: Array) -> Array:
        held, is_merged = self.targets.held, np.zeros((len(units), self.unit), bool)
        if held.lookup is not None:
            cells = cells_of(units[rows], self.unit)
            shared = np.flatnonzero(np.bincount(held.traces_in(cells)[0], minlength=len(cells)) > 1)
            if len(shared):
                firsts = held.first_traces(cells[shared])
                with READING:
                    own = self._repaired(self.survey.index.reader.read(firsts), firsts)
                shared = shared[(own != repaired[shared]).any(axis=1)]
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
        targets = cells_of(units, self.unit)[listed]
        first = self.place_of(int(units[0]) * self.unit)
        with READING:
            return self.headers.make(targets, self.targets.own(targets), is_new[listed], first)

    def _as_recorded(
        self,
        units: Array,
        traces: Array,
        is_new: Array,
        listed: Array | slice,
        headers: Array | None,
    ) -> tuple[Array, Array | None, Array]:
        """Give new traces the survey's corrections back. With their quality and their energies."""
        quality = np.full(len(traces), np.nan, np.float32) if self.rates else None
        modelled, samples = traces, self.survey.layout.sampling.count
        if traces.shape[1] != samples:
            traces = np.zeros((len(traces), samples), traces.dtype)
        if not ((self.restores or self.rates or self.ratings.is_by_trace) and is_new.any()):
            return traces, quality, np.zeros((0, 2))
        points, rows = self.targets.points(cells_of(units, self.unit)[is_new]), is_new[listed]
        new, own = modelled[is_new], None if headers is None else headers[rows]
        energies = self.ratings.energies(points.ids, new)
        if self.restores:
            data = Traces(points.coordinates, new, self.survey.sampling, None, points.ids, own)
            traces[is_new] = self.survey.restore(data).values
        if quality is not None:
            quality[is_new] = self.ratings.decibels(points.ids)
            if self.quality_word and own is not None:
                self.quality_word.put(own, np.rint(np.nan_to_num(quality[is_new])))
        if headers is not None:
            headers[rows] = own
        return traces, quality, energies
