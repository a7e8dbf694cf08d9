"""Form the paper's W: the model in the gaps, and recorded data moved only as the ball allows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisrecon.geometry.moveout import undo_nmo
from seisrecon.methods.registry import budget_at
from seisrecon.optim.balls import BALLS
from seisrecon.pipeline.estimates import Estimate, Results, SliceEstimates, WindowEstimates
from seisrecon.pipeline.execute.streaming import blocks
from seisrecon.pipeline.work import Work
from seisrecon.screening.mending import Suspicions, mend_gather
from seisrecon.traces import Array

PEAK_OVER_RMS = 3  # of Gaussian noise, for the l-infinity radius


@dataclass(frozen=True)
class Finished:
    """A run of ensembles. `rows` are the recorded ones, which the last four arrays cover."""

    ensembles: Array
    traces: Array  # (ensembles, channels, samples)
    model: Array | None  # like traces, if it was asked for
    unfilled: Array | None  # (ensembles, channels)
    rows: Array
    recorded: Array  # (rows, channels, samples)
    live: Array  # (rows, channels)
    changed: Array  # like recorded
    outliers: Array  # like recorded

    @cached_property
    def was_recorded(self) -> Array:
        mask = np.zeros(self.traces.shape[:2], bool)
        mask[self.rows] = self.live
        return mask

    def removed(self) -> Array:
        noise = np.zeros_like(self.traces)
        noise[self.rows] = (self.recorded - self.traces[self.rows]) * self.live[..., None]
        return noise


class Finisher:
    def __init__(self, work: Work, spare_memory: int, *, keep_model: bool) -> None:
        self.work, self.keep_model, self.survey = work, keep_model, work.survey
        self.budget = budget_at(work.settings, work.plan.centre_hertz)
        kind = SliceEstimates if work.plan.view == "slices" else WindowEstimates
        self.estimates = kind(work, Results(work, spare_memory))
        is_explicit = self.budget.sigma is not None
        self.by_slice = (
            (is_explicit or work.settings.paper)
            and kind is SliceEstimates
            and not work.plan.screened
        )
        is_one = work.sampling.is_slice or work.grid.kind == "gather"
        self.level = self._shared_level() if is_explicit and is_one and not self.by_slice else None

    def __call__(self, ensembles: Array) -> Finished:
        work, estimate = self.work, self._estimate(ensembles)
        rows = np.flatnonzero(np.isin(ensembles, work.tables["recorded"]))
        recorded, live = self._read(ensembles[rows])
        model = estimate.model[rows]
        if not len(rows):
            moved, changed = recorded, np.zeros(recorded.shape, bool)
            outliers = changed
        elif self.budget.sigma is None and not self.by_slice:
            rejected = None if estimate.rejected is None else estimate.rejected[rows]
            moved, changed, outliers = self._automatic(
                ensembles[rows], recorded, live, model, rejected
            )
        else:
            correction = self._explicit(ensembles[rows], recorded, live, model)
            moved, changed = recorded + correction, correction != 0
            outliers = changed & (self.budget.norm == "l0")
        traces = estimate.model.copy() if self.keep_model else estimate.model
        if work.settings.replace_recorded:
            changed = np.broadcast_to(live[..., None], recorded.shape)
        else:
            result = np.where(live[..., None], recorded, model)
            np.copyto(result, moved, where=changed)
            traces[rows] = result
        unfilled = estimate.unfilled
        if unfilled is not None:
            unfilled[rows] &= ~live
        kept = estimate.model if self.keep_model else None
        return Finished(ensembles, traces, kept, unfilled, rows, recorded, live, changed, outliers)

    def _estimate(self, ensembles: Array) -> Estimate:
        estimate = self.estimates(ensembles)
        if not self.work.settings.nmo:
            return estimate
        rejected = estimate.rejected
        if rejected is not None:
            rejected = self._with_moveout(ensembles, rejected.astype(np.float32)) > 0.5
        return Estimate(self._with_moveout(ensembles, estimate.model), rejected, estimate.unfilled)

    def _with_moveout(self, ensembles: Array, traces: Array) -> Array:
        work = self.work
        if not work.settings.nmo:
            return traces
        offsets = work.offsets(self.survey.cells_of(ensembles))
        flat = traces.reshape(len(offsets), -1)
        return undo_nmo(flat, offsets, work.sampling, work.settings.nmo).reshape(traces.shape)

    def _read(self, ensembles: Array, *, prepared: bool = False) -> tuple[Array, Array]:
        found = self.survey.read_ensembles(ensembles, self.work.preparation if prepared else None)
        shape = (len(ensembles), self.work.grid.channels)
        return found.values.reshape(*shape, self.work.sampling.count), found.live.reshape(shape)

    def _automatic(
        self, ensembles: Array, recorded: Array, live: Array, model: Array, rejected: Array | None
    ) -> tuple[Array, Array, Array]:
        """The radius for each gather is the norm of the noise that was found in it."""
        work = self.work
        outliers = (
            np.zeros(recorded.shape, bool) if rejected is None else rejected & live[..., None]
        )
        best = model
        if work.plan.screened:
            cells = self.survey.cells_of(ensembles)
            spikes = work.spike_mask(cells).reshape(recorded.shape)
            noisy = np.isin(cells, work.tables["noisy"]).reshape(live.shape)
            doubted = np.isin(cells, getattr(self.estimates, "noisy_cells", ())).reshape(live.shape)
            guesses, best = model, model.copy()
            if work.plan.view == "slices" and spikes.any() and not work.settings.nmo:
                # The slices were made from the screen's guesses, so the model adds nothing to them.
                guesses = self._read(ensembles, prepared=True)[0]
            shape = work.grid.channel_shape
            for row in np.flatnonzero((spikes.any(axis=2) | noisy | doubted).any(axis=1)).tolist():
                gather = [
                    a[row].reshape(*shape, *a.shape[2:])
                    for a in (recorded, model, live, spikes, guesses, noisy, doubted)
                ]
                mended = mend_gather(
                    gather[0], gather[1], gather[2], Suspicions(*gather[3:]), work.settings
                )
                found = mended.outliers.reshape(recorded.shape[1:])
                outliers[row] |= found
                np.copyto(best[row], mended.values.reshape(found.shape), where=found)
        if self.budget.norm == "l0":
            return best, outliers, outliers
        correction = (best - recorded) * live[..., None]
        kind = BALLS[self.budget.norm]
        for row, residual in enumerate(correction):
            radius = kind.norm(residual[outliers[row]])
            if self.budget.norm != "l1" and work.plan.noise_share:
                energy = np.square(recorded[row][~outliers[row]], dtype=float).sum()
                random = np.sqrt(work.plan.noise_share * energy)
                peak = PEAK_OVER_RMS * random / np.sqrt(live[row].sum() * work.sampling.count)
                radius = np.hypot(radius, random) if self.budget.norm == "l2" else max(radius, peak)
            residual[:] = kind(float(radius)).project(residual)
        return recorded + correction, correction != 0, outliers

    def _explicit(self, ensembles: Array, recorded: Array, live: Array, model: Array) -> Array:
        if isinstance(self.estimates, SliceEstimates) and self.by_slice:
            solved = self._read(ensembles, prepared=True)[0] if self.work.settings.nmo else recorded
            return self._with_moveout(ensembles, self.estimates.correction(ensembles, solved, live))
        residuals = (model - recorded) * live[..., None]
        if self.level is not None:
            return BALLS[self.budget.norm].apply(residuals, self.level)
        for row, residual in enumerate(residuals):
            residual[:] = self.budget.ball(recorded[row][live[row]]).project(residual)
        return residuals

    def _shared_level(self) -> float:
        """One ball holds a whole slice or a lone gather, however many ensembles that spans."""
        values, moduli = [], []
        length = max(1, 4_000_000 // self.survey.ensemble_bytes)
        for ensembles in blocks(np.arange(self.work.grid.ensembles), length):
            recorded, live = self._read(ensembles)
            values.append(np.abs(recorded[live]).ravel())
            moduli.append(np.abs(self._estimate(ensembles).model - recorded)[live].ravel())
        return self.budget.ball(np.concatenate(values)).level(np.concatenate(moduli))
