import numpy as np
import pytest

from seisrecon.methods.kriging import smooth
from seisrecon.methods.kriging.algebra import explained, factor, solved
from seisrecon.methods.kriging.moveout import _delays
from seisrecon.methods.kriging.shapes import count_axes
from seisrecon.methods.kriging.time_windows import TimeWindows


def grid(*counts):
    return np.indices(counts).reshape(len(counts), -1).T.astype(float)


def test_windows_cut_and_pasted_elsewhere_delay_a_trace():
    def pulse(centre):
        return np.float32(np.exp(-(((np.arange(100) - centre) / 4) ** 2)))[None]

    frames, starts = TimeWindows(32, np.arange(17)), np.arange(-32.0, 110, 16)[:, None]
    spectra = frames.cut(frames.pad(pulse(40)), starts)
    assert frames.paste(spectra, starts, 100) == pytest.approx(pulse(40), abs=1e-4)
    assert frames.paste(spectra, starts + 7.25, 100) == pytest.approx(pulse(47.25), abs=0.02)


def test_the_nearest_offset_has_no_delay_even_at_time_zero():
    for offset in np.random.default_rng(0).uniform(1, 50, 10_000):  # one in 2,500 gave NaN
        assert _delays(np.zeros(1), np.ones(1), np.array([offset]), offset) == 0


def test_the_solve_is_that_of_the_closed_form():
    rng = np.random.default_rng(0)
    known, targets = rng.normal(0, 3, (200, 4)), rng.normal(0, 3, (7, 4))
    lengths = np.array([[np.inf, np.inf, np.inf, np.inf, 2, 5]])
    inner, outer = (
        smooth.covariances(known, t, lengths, np.array([[1.0, 0]]))[0] for t in (None, targets)
    )

    def bell(a):
        return np.exp(-0.5 * (((a[:, None] - known) / [2, 2, 5, 5]) ** 2).sum(axis=2))

    data, lower = np.float32(rng.normal(size=(200, 2))), factor(inner, 0.1)
    weights = np.linalg.solve(bell(known) + 0.1 * np.eye(200), bell(targets).T)
    assert outer @ solved(lower, data) == pytest.approx(weights.T @ data, abs=1e-3)
    assert explained(lower, outer.T) == pytest.approx(
        (weights * bell(targets).T).sum(axis=0), abs=1e-3
    )


def test_the_share_of_noise_is_learnt():
    rng = np.random.default_rng(1)
    positions = np.tile(grid(12, 12), 2)
    squares = ((positions[:, None, :2] - positions[:, :2]) ** 2).sum(axis=2)
    root = np.linalg.cholesky(0.4 * np.exp(-squares / 32) + 0.6 * np.eye(144))
    spectra = (rng.normal(size=(30, 144)) + 1j * rng.normal(size=(30, 144))) @ root.T
    weights = smooth.learn_weights([(positions, np.complex64(spectra)[..., None])], 12)[1]
    assert weights[0, -1] == pytest.approx(0.6, abs=0.08)


@pytest.mark.parametrize(
    ("counts", "columns"),
    [
        ((50,), [[0, 0, 1, 0]]),
        ((50,), [[1, 0, 1, 0]]),
        ((30, 30), [[1, 0, 1, 0], [0, 1, 0, 1]]),
        ((40, 200), [[4, 0, 4, 0], [0, 0, 1, 0]]),
        ((12, 12, 30), [[1, 0, 1, 0], [0, 2, 0, 2], [0, 0, 1, 0]]),
        ((6, 6, 12, 12), np.diag([2, 2, 1, 1])),
    ],
)
def test_spatial_axes_are_counted(counts, columns):
    assert count_axes(grid(*counts) @ np.array(columns)) == len(counts)
