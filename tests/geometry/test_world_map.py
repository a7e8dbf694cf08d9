import numpy as np

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.placement import WorldMap


def last_cell(*names, **extra):
    axes = (Axis(name=n, count=3, origin=100.0 * i, step=10.0 + i) for i, n in enumerate(names))
    grid = Grid(axes=tuple(axes), **extra)
    found = WorldMap.plain().locate(grid, np.array([grid.size - 1]))
    points = [
        p if p is None else p[0].tolist() for p in (found.source, found.receiver, found.midpoint)
    ]
    return *points, {name: word[0] for name, word in found.words.items()}


def test_a_plain_map_takes_every_kind_of_grid_at_face_value():
    assert last_cell("sx", "rx") == ([20, 0], [122, 0], [71, 0], {"offset": 102, "channel": 3})
    assert last_cell("sx", "sy", "rx", "ry")[:2] == ([20, 122], [224, 326])
    assert last_cell("sx", "hx", offset_shifts=((0, 0, 2),))[:2] == ([20, 0], [144, 0])
    assert last_cell("mx", "hx")[:3] == ([-41, 0], [81, 0], [20, 0])
    assert last_cell("mx", "my", "hx", "hy")[:3] == ([-92, -41], [132, 285], [20, 122])
    assert last_cell("mx", "my") == (None, None, [20, 122], {"inline": 3, "crossline": 3, "cdp": 9})


def test_no_cells():
    grid = Grid(axes=(Axis(name="sx", count=2), Axis(name="rx", count=2)))
    assert WorldMap.plain().locate(grid, np.zeros(0, int)).source.shape == (0, 2)
