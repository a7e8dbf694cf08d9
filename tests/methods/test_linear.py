import numpy as np
import pytest

from seisrecon.methods.linear import interpolate_block


def test_a_line_is_filled_as_numpy_interpolates():
    rng = np.random.default_rng(1)
    values, live = rng.standard_normal((40, 1)), rng.random(40) < 0.4
    expected = np.interp(np.arange(40), np.flatnonzero(live), values[live, 0])
    assert interpolate_block(values, live)[:, 0] == pytest.approx(expected, abs=1e-5)
