"""The residual test of the window methods, given models that are known to be right or wrong."""

import numpy as np
import pytest

from seisrecon.screening.policy import Policy
from seisrecon.screening.reasons import Reason
from seisrecon.screening.residuals import ResidualTest

SHAPES = [(60,), (14, 15), (3, 12, 12), (9, 2, 9, 2)]


def window(shape, seed=0):
    rng = np.random.default_rng(seed)
    live = rng.random(shape) < 0.6
    signal = np.sin(0.5 * np.arange(80) + 0.2 * np.argwhere(live).sum(axis=1)[:, None])
    return live, signal.astype("f4"), 0.1 * rng.standard_normal(signal.shape, "f4")


@pytest.mark.parametrize("shape", SHAPES)
def test_spikes_and_a_noisy_trace_are_found_and_nothing_else(shape):
    live, signal, noise = window(shape)
    planted, middle = np.zeros(signal.shape, bool), len(signal) // 2
    planted[[0, 7, 8], [30, 11, 14]] = True
    recorded = signal + noise + 9 * planted
    recorded[middle] += 100 * noise[middle]
    planted[middle] = True
    np.testing.assert_array_equal(ResidualTest(live, recorded)(signal), planted)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_gaussian_noise_is_spared(shape, seed):
    live, signal, noise = window(shape, seed)
    assert not ResidualTest(live, signal + 20 * noise)(signal).any()


def test_good_data_is_not_blamed_for_a_wild_model():
    live, signal, noise = window((60,))
    recorded, model = signal + noise, signal.copy()
    recorded[20, 40] += 9
    model[5] *= 50
    assert np.argwhere(ResidualTest(live, recorded)(model)).tolist() == [[20, 40]]


@pytest.mark.parametrize("off", [None, Reason.SPIKES, Reason.BURST, Reason.SWELL, Reason.NOISY])
def test_each_switch_spares_its_own_kind_and_no_other(off):
    live, signal, noise = window((60,))
    rows = {Reason.SPIKES: 4, Reason.BURST: 12, Reason.SWELL: 20, Reason.NOISY: 28}
    recorded = signal + noise
    recorded[4, 30] += 9
    recorded[12, 30:45] += 5 * (-1) ** np.arange(15)
    recorded[20] += 1.2
    recorded[28] += 5 * (-1) ** np.arange(80)
    found = ResidualTest(live, recorded, Policy(ignored=(off,) if off else ()))(signal)
    expected = [row for reason, row in rows.items() if reason != off]
    assert np.flatnonzero(found.any(axis=1)).tolist() == expected
