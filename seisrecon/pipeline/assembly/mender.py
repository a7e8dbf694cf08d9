"""Form the paper's W at the recorded traces: they move toward the model only as the ball allows."""

import numpy as np

from seisrecon.methods.registry import budget_at
from seisrecon.optim.balls import BALLS
from seisrecon.pipeline.arrangement import is_among
from seisrecon.pipeline.assembly.blend import Blend
from seisrecon.pipeline.assembly.changes import Changed
from seisrecon.pipeline.assembly.modelled import ModelledGathers
from seisrecon.pipeline.divisions.gridded import preparation
from seisrecon.pipeline.divisions.slice_model import SliceModel
from seisrecon.pipeline.execute.streaming import blocks
from seisrecon.pipeline.targets.base import Targets
from seisrecon.pipeline.work import Work
from seisrecon.screening.mending import Suspicions, mend_gather
from seisrecon.screening.reasons import Reason, is_sought
from seisrecon.traces import Array

PEAK_OVER_RMS = 3  # of Gaussian noise, for the l-infinity radius


class Mender:
    def __init__(self, work: Work, blend: Blend, targets: Targets) -> None:
        self.work, self.blend, self.survey, settings = work, blend, work.survey, work.settings
        self.budget = budget_at(settings, work.plan.centre_hertz)
        self.written, self.gathers = None, self.survey.findings.recorded
        if work.placing.output != "cells" and (index := targets.held.index) is not None:
            self.written = np.unique(index.traces)
            cells = self.survey.gather_cells(self.written)
            self.gathers = np.unique(cells // work.placing.gathers.channels)
        is_explicit, first = self.budget.sigma is not None, blend.models[work.methods[0]]
        self.in_windows = work.plan.shares[work.methods[0]].view not in ("slices", "regions")
        holds_slices = (is_explicit or settings.paper) and not work.plan.screened
        self.slices = first if holds_slices and isinstance(first, SliceModel) else None
        is_shared = is_explicit and work.has_one_ball and self.slices is None
        self.level = self._shared_level() if is_shared and len(self.gathers) else None

    def __call__(self, gathers: Array) -> Changed:
        work, found = self.work, ModelledGathers(self.survey, self.blend, gathers, self.written)
        reasons = np.full(len(found.cells), Reason.WITHIN_BALL, np.uint8)
        if self.budget.sigma is None and self.slices is None:
            moved, outliers = self._automatic(found, reasons)
        else:
            moved = found.recorded + self._explicit(found)
            outliers = (moved != found.recorded) & (self.budget.norm == "l0")
        findings = work.survey.findings
        if len(killed := findings.noisy[findings.reasons == Reason.KILLED]):
            rows = is_among(found.cells, killed)
            moved[rows], outliers[rows], reasons[rows] = found.model[rows], True, Reason.KILLED
        if work.settings.replace_recorded:
            moved = found.model
            reasons[reasons == Reason.WITHIN_BALL] = Reason.REPLACED_BY_MODEL
        touched = found.written
        if work.tables.kept is not None:
            touched = touched & ~is_among(found.traces, work.tables.kept)
        is_moved = moved != found.recorded
        rows = np.flatnonzero(
            touched & (outliers if work.settings.flag_only else is_moved).any(axis=1)
        )
        values = np.where(is_moved[rows] & (not work.settings.flag_only), moved[rows], np.nan)
        return Changed(found.cells[rows], outliers[rows].sum(axis=1), reasons[rows], values)

    def _automatic(self, found: ModelledGathers, reasons: Array) -> tuple[Array, Array]:
        """The radius for each gather is the norm of the noise that was found in it."""
        recorded, live = found.recorded, found.live
        outliers = np.zeros(recorded.shape, bool)
        if found.rejected is not None:
            outliers = found.rejected & live[:, None]
            reasons[outliers.any(axis=1)] = Reason.SPIKES
            reasons[outliers.all(axis=1)] = Reason.NOISY
            outliers &= is_sought(reasons, self.work.settings)[:, None]
        best = found.model
        if self.work.plan.screened:
            best = self._mended(found, outliers, reasons)
        if self.budget.norm == "l0":
            return np.where(outliers, best, recorded), outliers
        correction, kind = (best - recorded) * live[:, None], BALLS[self.budget.norm]
        for rows in found.each():
            radius = kind.norm(correction[rows][outliers[rows]])
            if self.budget.norm != "l1" and self.work.plan.noise_share:
                energy = np.square(recorded[rows][~outliers[rows]], dtype=float).sum()
                random = np.sqrt(self.work.plan.noise_share * energy)
                peak = PEAK_OVER_RMS * random / np.sqrt(live[rows].sum() * recorded.shape[1])
                radius = np.hypot(radius, random) if self.budget.norm == "l2" else max(radius, peak)
            correction[rows] = kind(float(radius)).project(correction[rows])
        return recorded + correction, outliers

    def _mended(self, found: ModelledGathers, outliers: Array, reasons: Array) -> Array:
        """The model, with the best repair in the place of each outlier that is confirmed."""
        findings, shape = self.survey.findings, self.work.placing.gathers.channel_shape
        spikes, noisy = np.zeros(outliers.shape, bool), np.zeros(len(reasons), np.uint8)
        owners, samples, _ = self.survey.spikes(found.traces[found.live])
        spikes[np.flatnonzero(found.live)[owners], samples] = True
        rows = is_among(found.cells, findings.noisy)
        noisy[rows] = findings.reasons[np.searchsorted(findings.noisy, found.cells[rows])]
        doubted = np.zeros_like(found.live) if found.doubted is None else found.doubted & found.live
        # Only a window is solved with its spikes left free; the others were given the guesses.
        guesses, best = found.model if self.in_windows else found.guesses, found.model.copy()
        for part in found.each():
            if spikes[part].any() or noisy[part].any() or doubted[part].any():
                arrays = (found.recorded, found.model, found.live, spikes, guesses, noisy, doubted)
                recorded, model, live, *held = (
                    a[part].reshape(*shape, *a.shape[1:]) for a in arrays
                )
                mended = mend_gather(recorded, model, live, Suspicions(*held), self.work.settings)
                marks, why = mended.outliers.reshape(spikes[part].shape), mended.reasons.ravel()
                np.copyto(best[part], mended.values.reshape(marks.shape), where=marks)
                np.copyto(reasons[part], why, where=why != 0)
                outliers[part] |= marks
        return best

    def _explicit(self, found: ModelledGathers) -> Array:
        recorded, rows, survey = found.recorded, found.written, self.survey
        if self.slices is not None:
            prepare, traces, correction = preparation(self.work), found.traces[rows], 0 * recorded
            solved = prepare(recorded[rows], traces) if prepare else recorded[rows]
            moves = self.slices.correction(traces, solved)
            correction[rows] = survey.unaligned(moves, survey.shifts(traces))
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
        for gathers in blocks(self.gathers, max(1, 4_000_000 // self.survey.in_gathers.unit_bytes)):
            found = ModelledGathers(self.survey, self.blend, gathers, self.written)
            values.append(np.abs(found.recorded[found.live]).ravel())
            moduli.append(np.abs(found.model - found.recorded)[found.written].ravel())
        return self.budget.ball(np.concatenate(values)).level(np.concatenate(moduli))
