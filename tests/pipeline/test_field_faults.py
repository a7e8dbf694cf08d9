"""Faults of acquisition that are not spikes: they must neither spread nor cost sound data."""

import numpy as np
import pytest

import seisrecon
from seisrecon.synthetic.surveys import make_survey
from tests.files import decibels

SURVEY = make_survey("line", sources=24, samples=96)
TRUTH = SURVEY.traces(np.arange(24)).reshape(24, 24, 96)
MISSING = np.isin(np.arange(24), [2, 7, 12, 17, 21])
OPTIONS = {"axes": "sx,rx,t", "dt": 0.004, "tune": False, "blind": False}


def noise(shape):
    return 5 * TRUTH.std() * np.random.default_rng(0).standard_normal(shape, np.float32)


FAULTS = {
    "noisy shot": (np.s_[9], lambda traces: traces + noise(traces.shape)),
    "reversed receiver": (np.s_[:, 10], np.negative),
    "reversed end receiver": (np.s_[:, 0], np.negative),
    "reversed shot": (np.s_[9], np.negative),  # only the model can tell
    "hum": (np.s_[5, 15], lambda trace: trace + 9 * trace.std() * np.sin(1.26 * np.arange(96))),
    "bias": (np.s_[:, 10], lambda traces: traces + 5 * TRUTH.std()),
    "wrong gain": (np.s_[5, 15], lambda trace: 40 * trace),
}


def damaged(where, change):
    data = TRUTH.copy()
    data[where] = change(data[where])
    return data * ~MISSING[:, None, None]


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_repaired_and_nothing_else_changes(name):
    data = damaged(*FAULTS[name])
    result = seisrecon.interpolate(data, **OPTIONS)
    hurt = (data != TRUTH).any(axis=2)[~MISSING]
    found, truth = result.data[~MISSING], TRUTH[~MISSING]
    assert (found[~hurt] == truth[~hurt]).all()
    assert decibels(truth[hurt], found[hurt]) > 10
    assert decibels(TRUTH[MISSING], result.data[MISSING]) > 20
    assert result.report["counts"]["changed"] == hurt.sum()
    assert result.report["outliers"]["whole_shots"] == (name == "noisy shot")
    assert any("rebuilt" in line for line in result.report["warnings"]) == (name == "noisy shot")


@pytest.mark.parametrize("name", [name for name in FAULTS if name.startswith("reversed")])
def test_reversed_traces_come_back_exactly(name):
    found = seisrecon.interpolate(damaged(*FAULTS[name]), **OPTIONS).data
    assert (found[~MISSING] == TRUTH[~MISSING]).all()


def test_a_narrow_band_does_not_condemn_whole_traces():
    data = damaged(*FAULTS["reversed shot"])
    result = seisrecon.interpolate(data, fmin=17, fmax=19, **OPTIONS)
    assert (result.data[~MISSING] == data[~MISSING]).all()


QUIRKS = {  # with the dB that the new shots must reach
    "one far stronger shot": (np.s_[9], lambda traces: 50 * traces, 40),
    "a stronger source from here on": (np.s_[15:], lambda traces: 8 * traces, 22),  # a step
    "a well-planted receiver": (np.s_[:, 10], lambda traces: 3 * traces, 30),
    "a late receiver": (np.s_[:, 10], lambda traces: np.roll(traces, 2, axis=-1), 30),
}


@pytest.mark.parametrize("name", QUIRKS)
def test_odd_but_sound_data_is_kept_and_the_new_shots_fit_in(name):
    where, change, least = QUIRKS[name]
    truth = TRUTH.copy()
    truth[where] = change(truth[where])
    found = seisrecon.interpolate(truth * ~MISSING[:, None, None], **OPTIONS).data
    assert (found[~MISSING] == truth[~MISSING]).all()
    assert decibels(truth[MISSING], found[MISSING]) > least


def test_a_noisy_shot_that_the_method_cannot_fill_is_kept_with_a_warning():
    data = TRUTH.copy()
    data[9] += noise(data[9].shape)
    result = seisrecon.denoise(data, method="curvelet", gathers="shot", iterations=2, **OPTIONS)
    assert (result.data == data).all()
    assert any("24 traces of wholly noisy" in line for line in result.report["warnings"])
