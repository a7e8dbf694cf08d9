import numpy as np
import pytest

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.views import make_view
from seisrecon.geometry.windows import spans


def test_tapers_sum_to_one():
    rng = np.random.default_rng(0)
    for _ in range(300):
        size, length = rng.integers(1, 200), rng.integers(2, 60)
        total = np.zeros(size + 5)
        for span in spans(5, size + 5, length, rng.integers(0, length)):
            assert span.stop - span.start <= length
            assert span.taper().min() > 0
            total[span.start : span.stop] += span.taper()
        assert total[5:] == pytest.approx(1, abs=1e-6)


def grid_of(**axes):
    return Grid(axes=tuple(Axis(name=k, count=n, step=d) for k, (n, d) in axes.items()))


GRIDS = [
    grid_of(sx=(7, 20), rx=(13, 10)),
    grid_of(sx=(9, 15), rx=(8, 10)),
    grid_of(sx=(6, 20), hx=(5, 10)),
    grid_of(sx=(3, 20), sy=(4, 10), rx=(5, 10), ry=(3, 10)),
]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("name", ["whole", "shot", "receiver", "offset", "matrix"])
def test_each_cell_is_in_one_gather(grid, name):
    view = make_view(name, grid)
    gathers = [view.cells(g, view.extent(g)).ravel() for g in range(view.count)]
    assert sorted(np.concatenate(gathers)) == list(range(grid.size))
    if name in ("offset", "receiver") and grid.directions == 1:
        shared = grid.offsets(0) + (name == "receiver") * grid.axes[0].positions[:, None]
        assert max(np.ptp(shared.ravel()[cells]) for cells in gathers) < 10
