import numpy as np
import pytest

from seisrecon.covariance import kernels
from seisrecon.covariance.algebra import explained, factor, solved
from seisrecon.covariance.local import scanned_velocities
from seisrecon.covariance.moveout import _delays
from seisrecon.covariance.noise import find_noise
from seisrecon.covariance.windows import TimeWindows
from seisrecon.geometry.shapes import count_axes
from seisrecon.screening.policy import Policy
from seisrecon.traces import Sampling, Traces


def grid(*counts):
    return np.indices(counts).reshape(len(counts), -1).T.astype(float)


def test_windows_cut_and_pasted_elsewhere_delay_a_trace():
    def pulse(centre):
        return np.float32(np.exp(-(((np.arange(100) - centre) / 4) ** 2)))[None]

    windows, starts = TimeWindows(32, np.arange(17)), np.arange(-32.0, 110, 16)[:, None]
    spectra = windows.cut(windows.pad(pulse(40)), starts)
    assert windows.paste(spectra, starts, 100) == pytest.approx(pulse(40), abs=1e-4)
    assert windows.paste(spectra, starts + 7.25, 100) == pytest.approx(pulse(47.25), abs=0.02)


def test_the_nearest_offset_has_no_delay_even_at_time_zero():
    for offset in np.random.default_rng(0).uniform(1, 50, 10_000):  # one in 2,500 gave NaN
        assert _delays(np.zeros(1), np.ones(1), np.array([offset]), offset) == 0


def test_the_solve_is_that_of_the_closed_form():
    rng = np.random.default_rng(0)
    known, targets = rng.normal(0, 3, (200, 4)), rng.normal(0, 3, (7, 4))
    lengths = np.array([[np.inf, np.inf, np.inf, np.inf, 2, 5]])
    inner, outer = (
        kernels.covariances(known, t, lengths, np.array([[1.0, 0]]))[0] for t in (None, targets)
    )

    def bell(a):
        return np.exp(-0.5 * (((a[:, None] - known) / [2, 2, 5, 5]) ** 2).sum(axis=2))

    data, lower = np.float32(rng.normal(size=(200, 2))), factor(inner, 0.1)
    weights = np.linalg.solve(bell(known) + 0.1 * np.eye(200), bell(targets).T)
    assert outer @ solved(lower, data) == pytest.approx(weights.T @ data, abs=1e-3)
    assert explained(lower, outer.T) == pytest.approx(
        (weights * bell(targets).T).sum(axis=0), abs=1e-3
    )


def test_rounding_leaves_no_eigenvalue_near_zero():
    """A smooth kernel has many eigenvalues at the level of rounding. One near zero rings."""
    known = np.tile(grid(24, 25), 2)
    lengths = np.array([[length, 12, *[np.inf] * 4] for length in (4, 10, 30)])
    for weights in np.random.default_rng(0).dirichlet([1] * 4, 5):
        inner = kernels.covariances(known, None, lengths, weights[None] / weights[:3].sum())[0]
        assert np.linalg.svdvals(factor(inner, 1e-6).astype(float))[-1] ** 2 > 1e-5


def test_a_receiver_that_is_noisier_than_the_rest_gets_its_own_variance():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(40, 144, 6, 2)) @ [1, 1j]
    noise[:, 50] *= 1.4  # too little to be loud
    spectra = np.complex64(noise + 3 * rng.normal(size=(40, 1, 6)))
    steady = find_noise(np.tile(grid(12, 12), 2), spectra, Policy())[0].steady.mean(axis=1)
    assert steady[50] == pytest.approx(1.4**2, rel=0.2)
    assert np.delete(steady, 50).max() < 1.4


@pytest.mark.parametrize("ground_roll", [0, 2])
def test_the_scan_finds_the_velocity_of_each_reflection(ground_roll):
    offsets, times = np.linspace(20, 900, 60), np.arange(250) * 0.004
    values = np.zeros((60, 250), np.float32)
    for zero, speed in (0.3, 1800), (0.5, 2200), (0.7, 2600):
        u = (np.pi * 25 * (times - np.hypot(zero, offsets[:, None] / speed))) ** 2
        values += (1 - 2 * u) * np.exp(-u)
    late = times - 0.1 - offsets[:, None] / 900
    values += ground_roll * np.cos(2 * np.pi * 9 * late) * np.exp(-((late / 0.08) ** 2))
    positions = np.outer(offsets, [-0.5, 0, 0.5, 0])
    found = scanned_velocities(Traces(positions, values, Sampling(250, 0.004)))
    assert np.interp([0.3, 0.7], *found.T) == pytest.approx([1800, 2600], rel=0.06)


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
