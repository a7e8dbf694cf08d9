import numpy as np
import pytest

from seisrecon.screening import choose_band, noise_floor
from seisrecon.synthetic.surveys import make_survey

CLEAN = make_survey("gather").traces(np.array([0]))[0].astype(float)


def power_of(traces):
    return np.mean(np.abs(np.fft.rfft(traces)) ** 2, axis=0)


def share_kept(power, band):
    return power[band[0] : band[1] + 1].sum() / power.sum()


def test_a_clean_band_is_whole_and_narrow():
    power = power_of(CLEAN)
    first, last = choose_band(power)
    assert share_kept(power, (first, last)) > 1 - 1e-5 > share_kept(power, (first, last - 10))
    assert noise_floor(power) == 0
    assert choose_band(power * 1e-40) == (first, last)


def test_the_leak_of_a_cut_record_is_neither_band_nor_noise():
    power = power_of(CLEAN[:, :300])
    band = choose_band(power)
    assert power[-20:].sum() > 1e-5 * power.sum()
    assert band[1] < 0.6 * len(power)
    assert share_kept(power, band) > 0.999
    assert noise_floor(power) == 0


@pytest.mark.parametrize("level", [0.1, 0.5, 2])
@pytest.mark.parametrize("anti_alias", [False, True])
def test_white_noise_is_measured_and_left_out(level, anti_alias):
    deviation = level * CLEAN.std()
    power = power_of(CLEAN + deviation * np.random.default_rng(0).standard_normal(CLEAN.shape))
    if anti_alias:
        power[164:] *= np.logspace(0, -6, 37)
    assert noise_floor(power) == pytest.approx(400 * deviation**2, rel=0.1)
    band = choose_band(power)
    assert share_kept(power_of(CLEAN), band) > 0.98
    assert band[1] < 0.5 * len(power)


def test_signal_that_is_flat_up_to_the_nyquist_frequency_is_not_noise():
    power = np.r_[np.full(20, 0.15), np.full(15, 2.0), np.ones(30)]
    assert noise_floor(power) == 0
    assert choose_band(power) == (0, 64)


def test_noise_is_measured_in_spite_of_a_low_cut():
    assert noise_floor(np.r_[np.zeros(10), np.full(20, 9.0), np.ones(70)]) == 1


@pytest.mark.parametrize("power", [np.zeros(9), np.ones(1), np.ones(2), np.ones(80)])
def test_a_featureless_spectrum_is_kept_whole(power):
    assert choose_band(power) == (0, len(power) - 1)
