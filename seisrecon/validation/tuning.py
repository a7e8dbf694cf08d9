"""Choose a method's parameters on recorded traces that it was not shown.

The method declares its defaults, the values to scan and a quick fit on a part of the data. Here
traces are hidden, and each parameter is scanned while a step clearly predicts them better.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from seisrecon.geometry.placement import WorldMap
from seisrecon.geometry.points import cell_coordinates
from seisrecon.methods.base import Block, Controls, Parameters, Slice, Tunable
from seisrecon.traces import Array, trace_energies
from seisrecon.validation.gaps import find_gaps, recorded_domains
from seisrecon.validation.hiding import draw_folds

DOUBT = 1.5  # standard errors that the luck of the hidden traces may have given
LEAST_STEP = 0.3  # dB; hiding widens the gaps, which gives a smoother model about this much
PATIENCE = 3  # trials in a row without a gain, after which the other defaults are believed too
FEWEST_UNITS, ENOUGH_UNITS = 3, 6  # hidden shots of a slice, or hidden traces of a window
MOST_SAMPLED = 2000  # gaps whose shape is looked at


def tune(method: Any, data: Slice | Block, controls: Controls, solves: float) -> Parameters:
    """In about the time of `solves` fits; 0 gives the defaults."""
    defaults: Parameters = method.parameters(data, controls, {})
    if solves <= 0 or not isinstance(method, Tunable):
        return defaults
    tuned: Any = method
    judge = Judge(method, data, controls, solves)
    best = defaults
    given: Parameters = {}
    scanned: set[str] = set()
    # The scans are asked for anew, since one choice may bring other defaults for the rest.
    while left := [x for x in tuned.scans(data, controls, best).items() if x[0] not in scanned]:
        name, scan = left[0]
        scanned.add(name)
        at = scan.index(best[name])
        for values in (scan[at + 1 :], scan[:at][::-1]):
            for value in values:
                candidate = tuned.parameters(data, controls, given | {name: value})
                if not judge.prefers(candidate, best):
                    break
                best, given[name] = candidate, value
            if name in given:
                break
    return best if judge.is_convinced() else defaults


class Judge:
    """Quick fits without some traces. They are counted, not timed, so any machine chooses alike."""

    def __init__(self, method: Any, data: Slice | Block, controls: Controls, solves: float) -> None:
        self.method, self.recorded = method, np.count_nonzero(data.live)
        quick = method.quick_fit(data, controls, solves)
        self.part, self.controls, self.least_gain = quick.data, quick.controls, quick.least_gain
        self.folds: list[Array] = []
        self.units = np.zeros(0, int)  # of each hidden trace; those of one unit share their luck
        for hidden in _hidden(self.part, controls.seed) if quick.fits > 1 else ():
            if self.units.max(initial=0) + 1 < ENOUGH_UNITS:
                rows = np.nonzero(hidden)[0] if isinstance(data, Slice) else np.flatnonzero(hidden)
                units = np.unique(rows, return_inverse=True)[1] + self.units.max(initial=-1) + 1
                self.folds, self.units = [*self.folds, hidden], np.append(self.units, units)
        is_telling = self.units.max(initial=0) + 1 >= FEWEST_UNITS
        self.trials = quick.fits // len(self.folds) - 1 if is_telling else 0
        self.fruitless = 0
        self._path: list[Array] = []  # the errors of the defaults, and after each step

    def prefers(self, candidate: Parameters, best: Parameters) -> bool:
        """Whether `candidate` clearly beats `best`, which is the last that was preferred."""
        if self.trials <= 0 or self.fruitless >= PATIENCE:
            return False
        self._path = self._path or [self._errors(best)]
        errors = self._errors(candidate)
        if is_better := gain(self._path[-1], errors, self.units) > LEAST_STEP:
            self._path.append(errors)
        self.trials, self.fruitless = self.trials - 1, 0 if is_better else self.fruitless + 1
        return is_better

    def is_convinced(self) -> bool:
        """Whether all the steps together gain enough to carry over to the real fit."""
        path = self._path
        return len(path) > 1 and gain(path[0], path[-1], self.units) > self.least_gain

    def _errors(self, parameters: Parameters) -> Array:
        """The energy of the error on each hidden trace."""
        data, errors = self.part, []
        for hidden in self.folds:
            seen = _without(data, hidden)
            budget = self.controls.budget.part(np.count_nonzero(seen.live) / self.recorded)
            found = self.method.fit(seen, replace(self.controls, budget=budget), parameters)
            if isinstance(data, Slice):
                rows = hidden.any(axis=1)
                model = self.method.evaluate(data.grid, found.arrays, data.ensembles[rows])
                misses = (model - data.values[rows])[hidden[rows], None]
            else:
                misses = ((found.model - data.values) * ~data.suspect)[hidden]
            errors.append(trace_energies(misses))
        return np.concatenate(errors)


def gain(before: Array, after: Array, units: Array) -> float:
    """In dB, from the errors of single traces, less what luck could have given.

    The mean of logarithms lets neither an outlier nor the strongest offsets decide, and the floor
    under them keeps the weakest traces from doing so.

    >>> round(gain(np.array([4.0, 4, 4, 1e9]), np.array([1.0, 1, 1, 1e9]), np.arange(4)), 1)
    1.5
    """
    floor = np.median(np.minimum(before, after)) + 1e-300
    changes = 10 * np.log10((before + floor) / (after + floor))
    by_unit = np.bincount(units, changes) / np.bincount(units)
    return float(by_unit.mean() - DOUBT * by_unit.std(ddof=1) / len(by_unit) ** 0.5)


def _hidden(data: Slice | Block, seed: int) -> list[Array]:
    """Masks like `data.live`, in the shape of the real gaps."""
    if isinstance(data, Slice):
        is_live = np.zeros((data.grid.ensembles, data.grid.channels), bool)
        is_live[data.ensembles] = data.live
    else:
        is_live = data.live

    def positions(cells: Array) -> Array:
        if isinstance(data, Slice):
            return cell_coordinates(data.grid, WorldMap.plain(), cells)
        places = np.zeros((len(cells), 2 if is_live.ndim < 3 else 4))
        places[:, : is_live.ndim] = np.transpose(np.unravel_index(cells, is_live.shape))
        return np.tile(places, 4 // places.shape[1])  # up to two axes are a stack

    if not is_live.any():
        return []
    known, gaps = positions(np.flatnonzero(is_live)), np.flatnonzero(~is_live)
    wanted = positions(gaps[:: len(gaps) // MOST_SAMPLED + 1])
    masks = []
    for fold in draw_folds(known, find_gaps(recorded_domains(known), wanted), seed):
        masks.append(np.zeros(data.live.shape, bool))
        masks[-1].flat[np.flatnonzero(data.live)[fold.hidden]] = True
    return masks


def _without(data: Slice | Block, hidden: Array) -> Slice | Block:
    live = data.live & ~hidden
    if isinstance(data, Slice):
        rows = live.any(axis=1)
        return Slice(data.grid, data.ensembles[rows], (data.values * live)[rows], live[rows])
    return replace(data, values=data.values * live[..., None], live=live)
