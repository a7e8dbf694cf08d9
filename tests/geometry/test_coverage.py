from itertools import groupby

import numpy as np
import pytest

from seisrecon.geometry.coverage import largest_gap, outside
from seisrecon.geometry.grid import Axis, Grid
from tests.geometry.layouts import area, columns, in_world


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


LINE = np.delete(25.0 * np.arange(60), np.s_[20:40])
LINES = area(30 * np.arange(101), 150 * np.arange(21))


@pytest.mark.parametrize(
    ("stations", "inner", "outer"),
    [
        ([0j], [0j], [30j]),
        ([0, 50], [25, 95], [120, 25 + 70j]),
        (LINE, [750, -20, 300 + 20j], [-40, 1520, 750 + 40j]),
        (LINE + 1e-4j * LINE**2, [300 + 9j, 1400 + 196j], [1400, 300 + 100j]),
        (LINES, [75j, 1515 + 1575j, 3000 + 2925j, -20], [-80, 1500 + 3080j, 9000]),
        (LINES[abs(LINES - 1500 - 1500j) > 700], [1500 + 1500j], [3100]),
        (LINES[(LINES.real < 1000) | (LINES.imag < 1000)], [500 + 2500j], [1600 + 1600j]),
    ],
    ids=["point", "pair", "gappy line", "crooked line", "lines", "lake", "corner"],
)
def test_outside_follows_the_outline(stations, inner, outer):
    stations = columns(in_world(np.array(stations), 70))
    asked = columns(in_world(np.array(inner + outer), 70))
    assert outside(stations, asked).tolist() == [False] * len(inner) + [True] * len(outer)
    assert not outside(stations, stations).any()
