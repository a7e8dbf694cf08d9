"""Kriging as the pipeline sees it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seisrecon.methods.base import Controls
from seisrecon.methods.kriging.learning import learn_recipe
from seisrecon.methods.kriging.model import KrigingModel
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.tiles import Neighbourhoods, Tile, count_axes
from seisrecon.traces import Array, Traces

PILOTS = 3
PILOT_TRACES = {1: 48, 2: 160, 3: 320, 4: 320}
TILES_IN_A_TASK = {1: 4, 2: 1, 3: 4, 4: 4}


class Region(NamedTuple):
    """One task, as indices."""

    targets: Array
    known: Array


class Kriging:
    def divide(self, known: Array, targets: Array, samples: int) -> list[Region]:
        """Compact groups of targets, each with all the known traces that it needs."""
        axes = count_axes(known)
        tiles = list(Neighbourhoods(known, axes).tiles(targets))
        size = max(min(TILES_IN_A_TASK[axes], len(tiles) // 4), 1)
        return [_joined(tiles[first : first + size]) for first in range(0, len(tiles), size)]

    def pilots(self, known: Array, targets: Array) -> list[Array]:
        """The few sets of known traces that the shared things are learnt from."""
        axes = count_axes(known)
        space = Neighbourhoods(known, axes)
        places = targets if len(targets) else known
        count = min(PILOTS, -(-len(known) // PILOT_TRACES[axes]))
        order = np.argsort(
            ((space.place(places) - space.place(places).mean(axis=0)) ** 2).sum(axis=1),
            kind="stable",
        )
        chosen = order[((np.arange(count) + 0.3) / count * len(places)).astype(int)]
        return [space.nearest_to(places[i], PILOT_TRACES[axes]) for i in chosen]

    def learn(
        self,
        pilots: list[Traces],
        band: tuple[float, float] | None,
        controls: Controls,
        nmo: Sequence[tuple[float, float]] | None = None,
        window: Sequence[int] | None = None,
    ) -> dict[str, Array]:
        """What all tasks share. `nmo` has pairs of seconds and velocity."""
        return learn_recipe(pilots, band, controls, nmo, window).arrays()

    def memory(self, known: int, targets: int, samples: int) -> int:
        """An upper bound on the bytes that one task takes."""
        return 200_000_000 + 32 * (known + targets) * samples

    def fit(self, data: Traces, controls: Controls, learnt: Mapping[str, Array]) -> KrigingModel:
        return KrigingModel(data, controls, Recipe.of(learnt))


def _joined(tiles: list[Tile]) -> Region:
    targets, known = zip(*tiles, strict=True)
    return Region(np.sort(np.concatenate(targets)), np.unique(np.concatenate(known)))
