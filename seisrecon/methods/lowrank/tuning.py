"""Choose a recipe by how well it predicts recorded traces that it was not shown."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from seisrecon.methods.base import Controls, HoldOut, Parameters, Slice
from seisrecon.methods.holdout import hide_in_slice
from seisrecon.methods.lowrank import amplitudes
from seisrecon.methods.lowrank.cropping import crop
from seisrecon.methods.lowrank.fit import Fit, without
from seisrecon.methods.lowrank.lattice import windows
from seisrecon.methods.lowrank.model import evaluate
from seisrecon.methods.lowrank.recipe import Recipe, candidates, rank_limit, recipe_for
from seisrecon.methods.search import descend
from seisrecon.traces import Array

SOLVE_SWEEPS, BASE_SWEEPS, TRIAL_SWEEPS = 12, 7, 3
FEWEST_TRACES = 200
MOST_TRACES = 150_000  # a larger slice is cropped
CHEAP_SWEEPS = 2e6  # traces times sweeps that a lone slice may always spend
MOST_TRIALS = 24
LUCK = 1.0  # dB by which one hidden shot may favour a recipe; a departure must gain more
DEPARTURE = 1.0  # dB that another matricization, or less kriging, must gain


class Trial:
    """A fit without some recorded traces, from which other recipes branch off."""

    def __init__(self, data: Slice, hold_out: HoldOut, controls: Controls, recipe: Recipe) -> None:
        self.data, self.hold_out = data, hold_out
        self.fit = Fit(data, without(data, hold_out), controls, recipe)
        self.fit.run(BASE_SWEEPS - 2, BASE_SWEEPS)
        self.ensembles, self.truth = data.ensembles[hold_out.rows], data.values[hold_out.rows]
        table, layout = amplitudes.spread(data.grid, self.fit.levels), self.fit.layout
        levels = windows(table, layout.x, layout.y, self.ensembles).reshape(self.truth.shape)
        self._scale = 1 / levels
        self._scored = hold_out.hidden.copy()
        if not data.screened:  # outliers among the hidden traces would drown the score
            misses = np.abs(self.predict(self.fit.factored()) - self.truth) * self._scale
            self._scored &= misses <= max(2.0, 8 * float(np.median(misses[self._scored])))
        self._energy = (levels / levels.max()) ** 2

    def predict(self, arrays: dict[str, Array]) -> Array:
        return evaluate(self.data.grid, arrays, self.ensembles)

    def branch(self, recipe: Recipe) -> Fit:
        fit = self.fit.branch(recipe)
        fit.run(0, TRIAL_SWEEPS)
        return fit

    def errors(self, predicted: Array) -> Array:
        """The energy missed with every offset counting equally, and as recorded."""
        balanced = (np.abs(predicted - self.truth) * self._scale) ** 2 * self._scored
        return np.array([balanced.sum(dtype=float), (balanced * self._energy).sum(dtype=float)])


def tune(data: Slice, controls: Controls, solves: float) -> Recipe:
    recorded = len(data.ensembles)
    default = recipe_for(data.grid, recorded, controls, {})
    if solves <= 0 or data.values.size < FEWEST_TRACES:
        return default
    part = crop(data, MOST_TRACES)
    sweeps = _affordable_sweeps(data.values.size, part.values.size, solves)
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
        if name == "sxsy" and not data.live.any(axis=0).all():
            continue  # it would leave a dead receiver to the prior alone
        sweeps -= BASE_SWEEPS / (2 if name == "sxrx" else 1)  # whole blocks are faster
        rival = begin(name)
        own, other = (
            _loss(t, [u.predict(u.fit.factored()) for u in t]) for t in (trials, rival[1])
        )
        if other < own - DEPARTURE and all(trial.fit.solver.top for trial in rival[1]):
            start, trials = rival
    best = _search(trials, start, controls, min(MOST_TRIALS, int(sweeps / TRIAL_SWEEPS)))
    whole = recipe_for(data.grid, recorded, controls, {"matricization": start.matricization})
    rank = whole.rank * best.rank / start.rank
    return recipe_for(data.grid, recorded, controls, asdict(best) | {"rank": rank})


def _affordable_sweeps(traces: int, cropped: int, solves: float) -> float:
    """Counted rather than timed, so that the choice does not depend on the machine."""
    asked = solves * SOLVE_SWEEPS * traces / cropped
    if solves > 1:
        return min(asked, 3 * CHEAP_SWEEPS / cropped)
    # A lone slice: a small one gets more than it asked for, since that takes no time.
    return float(np.clip(asked, CHEAP_SWEEPS / (cropped + 3e4), 2 * CHEAP_SWEEPS / cropped))


def _search(trials: list[Trial], start: Recipe, controls: Controls, count: int) -> Recipe:
    ladders = _ladders(trials[0].fit, controls)
    first = asdict(start)
    worthwhile = 0.05 + LUCK / sum(len(trial.ensembles) for trial in trials) ** 0.5

    def score(parameters: Parameters) -> float:
        recipe = Recipe(**parameters)  # type: ignore[arg-type]
        predictions = [trial.predict(trial.branch(recipe).factored()) for trial in trials]
        departures = sum(parameters[name] != first[name] for name in ladders)
        return _loss(trials, predictions) + worthwhile * departures

    best = Recipe(**descend(score, ladders, first, count))  # type: ignore[arg-type]
    if not best.kriging:
        return best
    fits = [trial.branch(best) for trial in trials]
    ends = [
        (t.predict(f.factored()), t.predict(f.arrays())) for t, f in zip(trials, fits, strict=True)
    ]
    # Hidden shots lie in wider gaps than the real ones, which is hardest on these short filters.
    losses = {
        weight: _loss(trials, [a + weight / best.kriging * (b - a) for a, b in ends])
        + DEPARTURE * (weight != best.kriging)
        for weight in (1.0, 0.5, 0.0)
    }
    return replace(best, kriging=min(losses, key=losses.__getitem__))


def _loss(trials: list[Trial], predictions: list[Array]) -> float:
    """In dB: the mean of the balanced and the raw error, so that neither is given up."""
    errors = sum(t.errors(p) for t, p in zip(trials, predictions, strict=True))
    return float(np.mean(10 * np.log10(errors + 1e-30)))


def _ladders(fit: Fit, controls: Controls) -> dict[str, list[Any]]:
    """What may be varied, the most important first."""
    recipe = fit.recipe
    ladders: dict[str, list[Any]] = {}
    if controls.smooth is None:
        ladders["smooth"] = [recipe.smooth * 6.0**step for step in range(-3, 4)]
    limit = rank_limit(fit.data.grid, recipe.matricization, controls)
    ranks = {int(np.clip(round(recipe.rank * 1.4**step), 1, limit)) for step in range(-5, 3)}
    ladders["rank"] = sorted(ranks)
    if controls.final_lambda is None:
        noise = fit.solver.noise
        name = "damping" if recipe.damping * noise > recipe.final_lambda else "final_lambda"
        ladders[name] = [getattr(recipe, name) * 3.0**step for step in range(-3, 5)]
    if fit.exact:
        ladders["offset_smooth"] = [recipe.offset_smooth * 1.7**step for step in range(-3, 4)]
    if controls.smooth_order is None and recipe.smooth:
        ladders["smooth_order"] = [1, 2, 4, 8] if fit.exact else [1, 2, 3]
    return ladders
