"""Kriging as the pipeline sees it."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from seisrecon.methods.base import Controls, Region
from seisrecon.methods.kriging.learning import learn_recipe, neighbours_of
from seisrecon.methods.kriging.model import KrigingModel
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.shapes import count_axes, outward
from seisrecon.methods.kriging.tiles import SIZES, Neighbourhoods, Tile
from seisrecon.traces import Array, Traces

PILOTS = 3
# By the number of spatial axes: the traces of a pilot, and the tiles times samples that take a
# core about a second.
PILOT_TRACES = {1: 48, 2: 160, 3: 300, 4: 300}
TASK_WORK = {1: 10_000, 2: 1000, 3: 2000, 4: 2000}
LEAST_TASKS = 4


class Kriging:
    """Give the user's `window` here too if it may ask for more neighbours than usual."""

    def __init__(self, window: Sequence[int] | None = None) -> None:
        self.neighbours = neighbours_of(window)

    def divide(self, known: Array, targets: Array, samples: int) -> list[Region]:
        """Compact groups of targets, each with all the known traces that it needs."""
        axes = count_axes(known)
        tiles = list(Neighbourhoods(known, axes, self.neighbours).tiles(targets))
        most = max(min(TASK_WORK[axes] // max(samples, 30), len(tiles) // LEAST_TASKS), 1)
        # A task is a whole branch, so that halving its targets finds the same tiles.
        sizes = Counter(stem for tile in tiles for stem in _stems(tile))
        tasks = defaultdict(list)
        for tile in tiles:
            tasks[next(stem for stem in _stems(tile) if sizes[stem] <= most)].append(tile)
        return [_joined(task) for task in tasks.values()]

    def pilots(self, known: Array, targets: Array) -> list[Array]:
        """The few sets of known traces that the shared things are learnt from."""
        axes = count_axes(known)
        space, places = Neighbourhoods(known, axes), targets if len(targets) else known
        count = min(PILOTS, -(-len(known) // PILOT_TRACES[axes]))
        ranks = ((np.arange(count) + 0.3) / count * len(places)).astype(int)
        chosen = outward(space.place(places))[ranks]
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
        tile = min(known, self.neighbours or SIZES[4].known)
        covariances = 170 * tile * (tile + min(targets, SIZES[4].targets))
        waves_or_pilots = 300_000 * min(known + targets, 400)
        traces = (60 * known + 40 * targets) * (samples + 100)
        return 8_000_000 + max(covariances, waves_or_pilots) + traces

    def fit(self, data: Traces, controls: Controls, learnt: Mapping[str, Array]) -> KrigingModel:
        return KrigingModel(data, controls, Recipe.of(learnt))


def _stems(tile: Tile) -> list[str]:
    return [tile.branch[:depth] for depth in range(len(tile.branch) + 1)]


def _joined(tiles: list[Tile]) -> Region:
    targets, known, _ = zip(*tiles, strict=True)
    return Region(np.sort(np.concatenate(targets)), np.unique(np.concatenate(known)))
