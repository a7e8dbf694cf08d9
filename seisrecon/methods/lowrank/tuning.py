"""Choose a recipe by how well it predicts recorded traces that it was not shown."""

from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np

from seisrecon.methods.base import Controls, HoldOut, Parameters, Slice
from seisrecon.methods.holdout import hide_in_slice
from seisrecon.methods.lowrank import amplitudes
from seisrecon.methods.lowrank.cropping import crop
from seisrecon.methods.lowrank.fit import Fit, without
from seisrecon.methods.lowrank.lattice import windows
from seisrecon.methods.lowrank.matricizations import is_line
from seisrecon.methods.lowrank.model import evaluate
from seisrecon.methods.lowrank.recipe import Recipe, candidates, rank_limit, recipe_for
from seisrecon.methods.lowrank.refinement import refined
from seisrecon.methods.search import descend
from seisrecon.traces import Array

SOLVE_SWEEPS, BASE_SWEEPS, TRIAL_SWEEPS = 12, 8, 3
FEWEST_TRACES = 200
CROPPED = (15_000, 150_000)  # traces; between these, as many as leave time for WANTED_SWEEPS
WANTED_SWEEPS = 26
GLIMPSE = 0.02  # a crop under this share of its slice cannot show that the slice needs less rank
MOST_WORK = 5e6  # traces times sweeps, past which more trials gain nothing
MOST_TRIALS = 24
DOUBT = 1.2  # standard errors by which a recipe must beat the defaults
LEAST_GAIN = 0.02  # dB
LEAST_ON_A_LINE = 0.4  # where hiding a shot doubles its gap, which favours smoothing
WELL_FITTED = 1e-3  # of the energy unexplained by midpoints and offsets, when blocks are no rival
DEPARTURE = 1.0  # dB that another matricization, or less kriging, must gain


class Trial:
    """A fit without some recorded traces, from which other recipes branch off."""

    def __init__(self, data: Slice, hold_out: HoldOut, controls: Controls, recipe: Recipe) -> None:
        self.data, self.hold_out = data, hold_out
        self.fit = Fit(data, without(data, hold_out), controls, recipe)
        self.fit.run(BASE_SWEEPS - 1, BASE_SWEEPS)
        self.ensembles, self.truth = data.ensembles[hold_out.rows], data.values[hold_out.rows]
        layout = self.fit.layout
        table = amplitudes.spread(data.grid, amplitudes.levels(data, self.fit.live))
        levels = windows(table, layout.x, layout.y, self.ensembles).reshape(self.truth.shape)
        self._scale = 1 / levels
        # Outliers among the hidden traces would drown the score.
        misses = np.abs(self.predict(self.fit.factored()) - self.truth) * self._scale
        most = max(2.0, 8 * float(np.median(misses[hold_out.hidden])))
        self._scored = hold_out.hidden & (misses <= most)
        self._energy = (levels / levels.max()) ** 2

    def predict(self, arrays: dict[str, Array]) -> Array:
        return evaluate(self.data.grid, arrays, self.ensembles)

    def branch(self, recipe: Recipe) -> Fit:
        fit = self.fit.branch(recipe)
        fit.run(0, TRIAL_SWEEPS)
        return fit

    def losses(self, predicted: Array) -> Array:
        """In dB for each hidden shot, since a sum would be that of the most isolated one.

        It is the mean of the error as recorded and with every offset counting equally.
        """
        balanced = (np.abs(predicted - self.truth) * self._scale) ** 2 * self._scored
        errors = [part.sum(axis=1, dtype=float) for part in (balanced, balanced * self._energy)]
        return np.mean(10 * np.log10(np.add(errors, 1e-30)), axis=0)[self._scored.any(axis=1)]


def tune(data: Slice, controls: Controls, solves: float) -> Recipe:
    recorded = len(data.ensembles)
    default = recipe_for(data.grid, recorded, controls, {})
    if solves <= 0 or data.values.size < FEWEST_TRACES:
        return default
    # Counted rather than timed, so that the choice does not depend on the machine.
    work = min(solves * SOLVE_SWEEPS * data.values.size, MOST_WORK)
    part = crop(data, int(np.clip(work / WANTED_SWEEPS, *CROPPED)))
    sweeps = max(work / part.values.size, WANTED_SWEEPS)
    rng = np.random.default_rng(controls.seed)
    # A few hidden shots say little, so small slices are tried with several sets of them.
    folds = int(np.clip(min(sweeps // 40, 60 // len(part.ensembles) + 1), 1, 3))
    hold_outs = [hide_in_slice(part, rng, 0.15) for _ in range(folds)]
    usable = [h for h in hold_outs if h is not None and part.values[without(part, h)].any()]
    if not usable:
        return default
    sweeps = sweeps / len(usable) - BASE_SWEEPS
    controls = replace(controls, threads=1)

    def begin(name: str) -> tuple[Recipe, list[Trial]]:
        chosen = replace(controls, matricization=name)
        recipe = recipe_for(part.grid, len(part.ensembles), chosen, {})
        return recipe, [Trial(part, hold_out, chosen, recipe) for hold_out in usable]

    start, trials = begin(default.matricization)
    if not all(trial.fit.solver.top for trial in trials):
        return default
    for name in candidates(data.grid, recorded, controls)[1:]:
        if sweeps < 2 * BASE_SWEEPS:
            break
        if name == "sxrx" and trials[0].fit.solver.noise < WELL_FITTED:
            continue
        if name == "sxsy" and not data.live.any(axis=0).all():
            continue  # it would leave a dead receiver to the prior alone
        sweeps -= BASE_SWEEPS / (2 if name == "sxrx" else 1)  # whole blocks are faster
        rival = begin(name)
        loss = _doubted(_losses(rival[1]) - _losses(trials))
        if loss < -DEPARTURE and all(trial.fit.solver.top for trial in rival[1]):
            start, trials = rival
    best = _search(trials, start, controls, min(MOST_TRIALS, int(sweeps / TRIAL_SWEEPS)))
    whole = recipe_for(data.grid, recorded, controls, {"matricization": start.matricization})
    is_glimpse = part.values.size < GLIMPSE * data.values.size
    rank = whole.rank * max(best.rank / start.rank, is_glimpse)
    return recipe_for(data.grid, recorded, controls, asdict(best) | {"rank": rank})


def _search(trials: list[Trial], start: Recipe, controls: Controls, count: int) -> Recipe:
    ladders, first = _ladders(trials[0].fit, controls), asdict(start)

    @cache
    def predictions(recipe: Recipe) -> list[Array]:
        return [trial.predict(trial.branch(recipe).factored()) for trial in trials]

    usual = _losses(trials, predictions(start))
    # A trial can seem to gain just by converging sooner, and by about as much as the start did.
    worthwhile = max(float(np.mean(_losses(trials) - usual)), 0)
    worthwhile += LEAST_ON_A_LINE if is_line(trials[0].data.grid) else LEAST_GAIN

    def score(parameters: Parameters) -> float:
        losses = _losses(trials, predictions(Recipe(**parameters)))  # type: ignore[arg-type]
        departures = sum(parameters[name] != first[name] for name in ladders)
        return _doubted(losses - usual) + worthwhile * departures

    best = Recipe(**descend(score, ladders, first, count))  # type: ignore[arg-type]
    if not best.kriging:
        return best
    plain, kriged = predictions(best), [t.predict(refined(t.branch(best))) for t in trials]
    # Hidden shots lie in wider gaps than the real ones, which is hardest on these short filters.
    losses = {
        weight: _losses(
            trials,
            [a + weight / best.kriging * (b - a) for a, b in zip(plain, kriged, strict=True)],
        ).mean()
        + DEPARTURE * (weight != best.kriging)
        for weight in (1.0, 0.5, 0.0)
    }
    return replace(best, kriging=min(losses, key=losses.__getitem__))


def _losses(trials: list[Trial], predictions: list[Array] | None = None) -> Array:
    """Of these predictions, or else of the trials' own fits."""
    predictions = predictions or [trial.predict(trial.fit.factored()) for trial in trials]
    return np.concatenate([t.losses(p) for t, p in zip(trials, predictions, strict=True)])


def _doubted(changes: Array) -> float:
    """The mean change in loss, plus what the luck of the hidden shots could have taken off."""
    spread = changes.std(ddof=1) if len(changes) > 2 else np.abs(changes).max(initial=0)
    return float((changes.sum() + DOUBT * spread * len(changes) ** 0.5) / max(len(changes), 1))


def _ladders(fit: Fit, controls: Controls) -> dict[str, list[Any]]:
    """What may be varied, the most important first."""
    recipe = fit.recipe
    ladders: dict[str, list[Any]] = {}
    if controls.smooth is None:
        ladders["smooth"] = [recipe.smooth * 4.0**step for step in range(-4, 5)]
    limit = rank_limit(fit.data.grid, recipe.matricization, controls)
    ranks = {int(np.clip(round(recipe.rank * 1.4**step), 1, limit)) for step in range(-5, 3)}
    ladders["rank"] = sorted(ranks)
    if controls.final_lambda is None:
        noise = fit.solver.noise
        name = "damping" if recipe.damping * noise > recipe.final_lambda else "final_lambda"
        ladders[name] = [getattr(recipe, name) * 3.0**step for step in range(-3, 5)]
    if fit.exact:
        ladders["offset_smooth"] = [recipe.offset_smooth * 1.45**step for step in range(-3, 4)]
    if controls.smooth_order is None and recipe.smooth:
        ladders["smooth_order"] = sorted({1, 2, recipe.smooth_order, 8}) if fit.exact else [1, 2, 3]
    return ladders
