"""Form the paper's W at the recorded traces: they move toward the model only as the ball allows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seisrecon.geometry.points import EnsemblePoints, Points, cells_of
from seisrecon.methods.interface import Estimate, controls_at
from seisrecon.optim.balls import BALLS
from seisrecon.pipeline.assembly.assembly import Assembly
from seisrecon.pipeline.assembly.blend import Blend
from seisrecon.screening.policy import Policy
from seisrecon.screening.reasons import Reason
from seisrecon.screening.repairs import Suspicions, brief_reasons, repair_gather
from seisrecon.steps.editing import spikes_in
from seisrecon.survey.arrangement import blocks, is_among, matches
from seisrecon.survey.columns import runs_of
from seisrecon.survey.survey import Findings, Survey
from seisrecon.traces import Array, Piece, Traces

PEAK_OVER_RMS = 3  # of Gaussian noise, for the l-infinity radius
CHANGES = "changes"  # the name of the stage's parts


class Changed(NamedTuple):
    """A row for each trace that is changed or flagged."""

    cells: Array  # of the gathers; sorted
    outliers: Array  # how many of its samples are
    reasons: Array
    values: Array  # NaN for a sample that stays as it was


class Changes:
    """The repairs of the gathers that the output has traces of. Each run of those has a part."""

    def __init__(self, assembly: Assembly) -> None:
        survey, self.parts = assembly.survey, assembly.parts(CHANGES)
        index, channels = survey.index, survey.layout.gathers.channels
        self.gathers = survey.findings.live.ensembles
        self.written: Array | None = None  # the sorted traces that the output has, if it lacks any
        if survey.layout.output != "cells" and assembly.targets.held.lookup is not None:
            self.written = assembly.targets.held_traces
            runs = (index.gather_cells(run) // channels for run in runs_of(self.written))
            self.gathers = np.unique(np.concatenate([np.unique(run) for run in runs]))
        self.runs = assembly.runs(len(self.gathers), index.in_gathers)
        self._first_cells = self.gathers[[run.start for run in self.runs]] * channels

    def __iter__(self) -> Iterator[Changed]:
        return (Changed(**part.arrays) for part in self.parts)

    def apply(self, values: Array, cells: Array) -> Array:
        """Put the changes into the recorded traces of these cells."""
        for rows, changed, stored in self._found(cells):
            new = changed.values[stored]
            values[rows] = np.where(np.isnan(new), values[rows], new)
        return values

    def reasons_at(self, cells: Array) -> Array:
        """0 for a trace that is not changed."""
        reasons = np.zeros(len(cells), np.uint8)
        for rows, changed, stored in self._found(cells):
            reasons[rows] = changed.reasons[stored]
        return reasons

    def _found(self, cells: Array) -> Iterator[tuple[Array, Changed, Array]]:
        """For each part that may have some: their rows in `cells`, the part, and its rows."""
        order = np.argsort(cells, kind="stable")
        ascending = cells[order]
        bounds = np.r_[np.searchsorted(ascending, self._first_cells), len(cells)]
        for number in np.flatnonzero(np.diff(bounds)).tolist():
            changed = Changed(**self.parts[number].arrays)
            first, last = ascending[[bounds[number], bounds[number + 1] - 1]]
            start, stop = np.searchsorted(changed.cells, [first, last + 1])
            stored, rows = matches(ascending, changed.cells[start:stop])
            yield order[rows], changed, start + stored


def repair(assembly: Assembly, run: slice) -> Piece:
    repairs, gathers = assembly.shared(Repairs), assembly.shared(Changes).gathers
    rows = assembly.blocks(run, assembly.survey.index.in_gathers)
    columns = zip(*(repairs(gathers[block]) for block in rows), strict=True)
    changed = Changed(*map(np.concatenate, columns))
    kind = np.complex64 if assembly.survey.sampling.is_slice else np.float32
    return Piece({}, changed._replace(values=changed.values.astype(kind, copy=False))._asdict())


class ModelledGathers:
    """Some recorded gathers beside the model of them. Arrays have a row for each cell."""

    def __init__(self, survey: Survey, blend: Blend, gathers: Array, written: Array | None) -> None:
        """`written` are the sorted traces that the output has, if it lacks any."""
        index, channels = survey.index, survey.layout.gathers.channels
        self.cells, self.channels = cells_of(gathers, channels), channels
        self.recorded, self.live = index.in_gathers.read_units(gathers)
        self.traces = self.cells if index.is_gridded else index.in_gathers.first_traces(self.cells)
        self.written = self.live  # only these are changed
        if written is not None:
            self.written = self.live & is_among(self.traces, written)
        if index.is_gridded and written is None:
            estimate = _restored(survey, blend, EnsemblePoints(index.grid, gathers, index.points))
        else:
            estimate = self._on_all_cells(
                _restored(survey, blend, index.points(self.traces[self.written]))
            )
        self.rejected, self.doubted = estimate.rejected, estimate.doubted
        self.model, self.guesses = estimate.values, self.recorded
        if len(survey.findings.spike_traces):
            self.guesses = self.recorded.copy()
            rows, samples, guesses = spikes_in(survey.findings, self.traces)
            self.guesses[rows, samples] = guesses
        if estimate.absent is not None:
            self.model[estimate.absent] = self.guesses[estimate.absent]

    def each(self) -> list[slice]:
        return [slice(i, i + self.channels) for i in range(0, len(self.cells), self.channels)]

    def _on_all_cells(self, found: Estimate) -> Estimate:
        def padded(part: Array, blank: bool) -> Array:
            whole = np.full((len(self.cells), *part.shape[1:]), blank, part.dtype)
            whole[self.written] = part
            return whole

        absent = np.zeros(len(found.values), bool) if found.absent is None else found.absent
        marks = (part if part is None else padded(part, False) for part in found[2:4])
        return Estimate(padded(found.values, False), padded(absent, True), *marks)


def _restored(survey: Survey, blend: Blend, at: Points) -> Estimate:
    """The model of recorded traces, as they were recorded."""
    estimate = blend.predict(at)
    if not any(step.is_restored for step in survey.corrections):
        return estimate
    data = survey.restore(Traces(at.coordinates, estimate.values, survey.sampling, ids=at.ids))
    is_moved = any(step.moves_samples for step in survey.corrections)
    return estimate._replace(values=data.values, rejected=None if is_moved else estimate.rejected)


def _reasons_of(findings: Findings, traces: Array) -> Array:
    """Why each is kept out of the solve, or 0."""
    reasons, rows = np.zeros(len(traces), np.uint8), is_among(traces, findings.noisy)
    reasons[rows] = findings.reasons[np.searchsorted(findings.noisy, traces[rows])]
    return reasons


class Repairs:
    """Call it with some of its `gathers`, for the changes to their recorded traces."""

    def __init__(self, assembly: Assembly) -> None:
        problem, blend = assembly.contents.problem, assembly.blend
        first, changes = blend.choice.methods[0], assembly.shared(Changes)
        self.blend, self.survey, self.settings = blend, problem.survey, problem.settings
        self.noise_share, self.frees_spikes = problem.noise_share, first.frees_spikes
        self.budget = controls_at(self.settings, problem.centre_hertz).budget
        self.written, self.gathers = changes.written, changes.gathers
        is_explicit = self.budget.sigma is not None
        holds_slices = (is_explicit or self.settings.paper) and not self.survey.is_screened
        self.slices = blend.models[first.name] if holds_slices and first.by_frequency else None
        is_shared = is_explicit and problem.has_one_ball and self.slices is None
        self.level = self._shared_level() if is_shared and len(self.gathers) else None

    def __call__(self, gathers: Array) -> Changed:
        settings, findings = self.settings, self.survey.findings
        found = ModelledGathers(self.survey, self.blend, gathers, self.written)
        reasons = np.full(len(found.cells), Reason.WITHIN_BALL, np.uint8)
        if self.budget.sigma is None and self.slices is None:
            moved, outliers = self._automatic(found, reasons)
        else:
            moved = found.recorded + self._explicit(found)
            outliers = (moved != found.recorded) & (self.budget.norm == "l0")
        if (rows := _reasons_of(findings, found.traces) == Reason.KILLED).any():
            moved[rows], outliers[rows], reasons[rows] = found.model[rows], True, Reason.KILLED
        if settings.replace_recorded:
            moved = found.model
            reasons[reasons == Reason.WITHIN_BALL] = Reason.REPLACED_BY_MODEL
        touched = found.written
        if len(findings.kept):
            touched = touched & ~is_among(found.traces, findings.kept)
        is_moved = moved != found.recorded
        rows = np.flatnonzero(touched & (outliers if settings.flag_only else is_moved).any(axis=1))
        values = np.where(is_moved[rows] & (not settings.flag_only), moved[rows], np.nan)
        return Changed(found.cells[rows], outliers[rows].sum(axis=1), reasons[rows], values)

    def _automatic(self, found: ModelledGathers, reasons: Array) -> tuple[Array, Array]:
        """The radius for each gather is the norm of the noise that was found in it."""
        recorded, live = found.recorded, found.live
        outliers = np.zeros(recorded.shape, bool)
        if found.rejected is not None:
            outliers = found.rejected & live[:, None]
            marked = np.flatnonzero(outliers.any(axis=1))
            own = outliers[marked]
            reasons[marked] = np.where(own.all(axis=1), Reason.NOISY, brief_reasons(own))
            outliers[marked] &= Policy.of(self.settings).seeks(reasons[marked])[:, None]
        best = found.model
        if self.survey.is_screened:
            best = self._with_repairs(found, outliers, reasons)
        if self.budget.norm == "l0":
            return np.where(outliers, best, recorded), outliers
        correction, kind = (best - recorded) * live[:, None], BALLS[self.budget.norm]
        for rows in found.each():
            radius = kind.norm(correction[rows][outliers[rows]])
            if self.budget.norm != "l1" and self.noise_share:
                energy = np.square(recorded[rows][~outliers[rows]], dtype=float).sum()
                random = np.sqrt(self.noise_share * energy)
                peak = PEAK_OVER_RMS * random / np.sqrt(live[rows].sum() * recorded.shape[1])
                radius = np.hypot(radius, random) if self.budget.norm == "l2" else max(radius, peak)
            correction[rows] = kind(float(radius)).project(correction[rows])
        return recorded + correction, outliers

    def _with_repairs(self, found: ModelledGathers, outliers: Array, reasons: Array) -> Array:
        """The model, with the best repair in the place of each outlier that is confirmed."""
        findings, shape = self.survey.findings, self.survey.layout.gathers.channel_shape
        spikes, noisy = np.zeros(outliers.shape, bool), _reasons_of(findings, found.traces)
        owners, samples, _ = spikes_in(findings, found.traces[found.live])
        spikes[np.flatnonzero(found.live)[owners], samples] = True
        doubted = np.zeros_like(found.live) if found.doubted is None else found.doubted & found.live
        # A method that was given the guesses at the spikes cannot improve on them.
        guesses, best = found.model if self.frees_spikes else found.guesses, found.model.copy()
        for part in found.each():
            if spikes[part].any() or noisy[part].any() or doubted[part].any():
                arrays = (found.recorded, found.model, found.live, spikes, guesses, noisy, doubted)
                recorded, model, live, *held = (
                    a[part].reshape(*shape, *a.shape[1:]) for a in arrays
                )
                repaired = repair_gather(recorded, model, live, Suspicions(*held), self.settings)
                marks, why = repaired.outliers.reshape(spikes[part].shape), repaired.reasons.ravel()
                np.copyto(best[part], repaired.values.reshape(marks.shape), where=marks)
                np.copyto(reasons[part], why, where=why != 0)
                outliers[part] |= marks
        return best

    def _explicit(self, found: ModelledGathers) -> Array:
        recorded, rows, survey = found.recorded, found.written, self.survey
        if self.slices is not None:
            traces, correction = found.traces[rows], 0 * recorded
            moves = self.slices.residuals(traces)
            if any(step.is_restored for step in survey.corrections):
                data = Traces(survey.coordinates(traces), moves, survey.sampling, ids=traces)
                moves = survey.restore(data).values
            correction[rows] = moves
            return correction
        residuals = (found.model - recorded) * rows[:, None]
        if self.level is not None:
            return BALLS[self.budget.norm].apply(residuals, self.level)
        for part in found.each():
            ball = self.budget.ball(recorded[part][found.live[part]])
            residuals[part] = ball.project(residuals[part])
        return residuals

    def _shared_level(self) -> float:
        """One ball holds a whole slice or a lone gather, however many ensembles that spans."""
        values, moduli = [], []
        for gathers in blocks(
            self.gathers, max(1, 4_000_000 // self.survey.index.in_gathers.unit_bytes)
        ):
            found = ModelledGathers(self.survey, self.blend, gathers, self.written)
            values.append(np.abs(found.recorded[found.live]).ravel())
            moduli.append(np.abs(found.model - found.recorded)[found.written].ravel())
        return self.budget.ball(np.concatenate(values)).level(np.concatenate(moduli))
