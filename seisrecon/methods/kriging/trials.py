"""Whether the dearer parts of the model pay, judged on traces hidden in the pilots."""

import numpy as np

from seisrecon.methods.kriging.algebra import power
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.shapes import outward
from seisrecon.methods.kriging.solver import TileSolver
from seisrecon.methods.kriging.time_windows import TimeWindows
from seisrecon.traces import Array

WAVES_WORTH, STATICS_WORTH = 0.2, 0.1  # the share of the error that each must remove
CLEAN = 0.003  # an error so small that a trial on single traces says nothing of wider gaps


def _trial(sets: list[tuple[Array, Array]], recipe: Recipe) -> tuple[float, float]:
    """The error on some inner traces of each set, and their energy."""
    frames, error, energy = TimeWindows(recipe.length, recipe.bins), 0.0, 0.0
    for positions, values in sets:
        hidden = np.zeros(len(positions), bool)
        hidden[outward(positions)[2 : len(positions) * 2 // 3 : 4]] = True
        if hidden.any():
            tile = TileSolver(
                positions[~hidden], values[~hidden], positions[hidden], recipe, frames
            )
            error += float(power(tile.predict()[0] - values[hidden]).sum())
            energy += float(power(values[hidden]).sum())
    return error, energy


def waves_pay(sets: list[tuple[Array, Array]], recipe: Recipe, noise: float) -> bool:
    """They take many times as long. `noise` is a share of the energy that is no error."""
    without, energy = _trial(sets[:1], recipe._replace(rounds=0))
    if without < CLEAN * energy:
        return True
    gain = without - _trial(sets[:1], recipe._replace(rounds=2))[0]
    return gain > WAVES_WORTH * max(without - noise * energy, 0.1 * without)


def statics_pay(sets: list[tuple[Array, Array]], with_statics: Recipe, without: Recipe) -> bool:
    """Where there are none, structure passes for statics, and that does harm in wide gaps."""
    return _trial(sets, with_statics)[0] < (1 - STATICS_WORTH) * _trial(sets, without)[0]
