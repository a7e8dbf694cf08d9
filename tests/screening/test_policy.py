"""--sensitivity and the --find-* switches reach the tests of residuals inside the methods."""

import numpy as np
import pytest

import seisrecon

SOURCES, RECEIVERS = np.ogrid[:24, :24]
ODD = (9, 14)


def is_changed(method, size, **options):
    """Whether an entry of a frequency slice, which no screen sees, is found at this size."""
    values = np.exp(0.2j * (SOURCES - RECEIVERS)).astype(np.complex64)
    values += 0.01 * np.random.default_rng(0).standard_normal(values.shape)
    values[ODD] *= 1 + size
    found = seisrecon.denoise(
        values, axes="sx,rx", method=method, tune=False, blind=False, jobs=1, **options
    )
    changed = np.argwhere(found.data != values).tolist()
    assert changed in ([], [list(ODD)])
    return bool(changed)


@pytest.mark.parametrize(("method", "size"), [("lowrank", 1.2), ("curvelet", 3), ("hankel", 3)])
def test_a_method_follows_the_sensitivity_and_the_switch(method, size):
    assert is_changed(method, size)
    assert not is_changed(method, size, sensitivity=0.25)
    assert not is_changed(method, size, find_noisy_traces=False)
    assert not is_changed(method, size / 3)
    assert is_changed(method, size / 3, sensitivity=3)
