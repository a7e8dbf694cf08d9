from itertools import groupby

import numpy as np
import pytest

from seisrecon.geometry.coverage import largest_gap
from seisrecon.geometry.grid import Axis, Grid


def longest(lines):
    return max(
        (len(list(run)) for line in lines for live, run in groupby(line) if not live), default=0
    )


@pytest.mark.parametrize("seed", range(8))
def test_gaps_match_a_count_by_hand(seed):
    rng = np.random.default_rng(seed)
    sizes = {"sx": (5, 50), "sy": (6, 70), "rx": (7, 25), "ry": (4, 30)}
    grid = Grid(axes=tuple(Axis(name=name, count=n, step=d) for name, (n, d) in sizes.items()))
    shots = rng.random((5, 6)) < 0.5
    live = rng.random((shots.sum(), 7, 4)) < rng.choice([0.6, 0.9, 1])
    gap = largest_gap(grid, np.flatnonzero(shots), live.reshape(len(live), -1))
    assert gap["ensembles"]["length"] == max(50 * longest(shots.T), 70 * longest(shots))
    along_x, along_y = live.swapaxes(1, 2).reshape(-1, 7), live.reshape(-1, 4)
    assert gap["channels"]["length"] == max(25 * longest(along_x), 30 * longest(along_y))
    assert gap["channels"]["cells"] * sizes[gap["channels"]["axis"]][1] == gap["channels"]["length"]
