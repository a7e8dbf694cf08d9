"""Choosing, blending and the estimate, on predictions whose errors are known."""

from dataclasses import replace

import numpy as np
import pytest

from seisrecon.report.blind import Rated, blind_scores
from seisrecon.validation.calibration import Expectation, calibrate
from seisrecon.validation.choice import blend, choose, damping
from seisrecon.validation.depth import depth_power, depths
from seisrecon.validation.evidence import Evidence, spectra

TRACES, BINS = 400, 48


def noise(seed):
    parts = np.random.default_rng(seed).standard_normal((2, TRACES, BINS))
    return (parts[0] + 1j * parts[1]) / np.sqrt(2)


def evidence(**errors):
    truth, rows = noise(0), np.arange(TRACES)
    predictions = {name: truth + error for name, error in errors.items()}
    return Evidence(truth, predictions, {}, np.ones(TRACES), rows // 20, rows < 0, 1.0 * rows, rows)


@pytest.mark.parametrize("samples", [7, 8])
def test_spectra_keep_a_traces_energy(samples):
    traces = np.random.default_rng(0).standard_normal((3, samples))
    assert (np.abs(spectra(traces)) ** 2).sum(axis=1) == pytest.approx((traces**2).sum(axis=1))


def test_independent_errors_are_blended_by_their_precisions():
    found = evidence(a=0.1 * noise(1), b=0.2 * noise(2))
    assert choose(found, {"b": 1, "a": 1}, 0) == ["a", "b"]
    assert blend(found, ["a", "b"], 0)["a"] == pytest.approx(np.full(BINS, 0.8), abs=0.03)


def test_a_rival_with_the_same_errors_is_not_worth_running():
    found = evidence(a=0.1 * noise(1), b=0.099 * noise(1))
    assert choose(found, {"a": 1, "b": 1}, 0) == ["a"]
    assert choose(evidence(a=0.1 * noise(1), b=0.05 * noise(1)), {"a": 1, "b": 1}, 0) == ["b"]


def test_noise_in_the_hidden_traces_does_not_mask_a_better_method():
    unpredictable = 0.8 * (0.8 * noise(0) + 0.6 * noise(3))
    found = evidence(a=0.2 * noise(1) - unpredictable, b=0.1 * noise(2) - unpredictable)
    assert choose(found, {"a": 1, "b": 1}, 0) == ["a"]
    assert choose(found, {"a": 1, "b": 1}, 0, noise_share=0.64)[0] == "b"


def test_a_small_gain_in_gaps_unlike_the_real_ones_changes_nothing():
    found = evidence(a=0.3 * noise(1), b=0.279 * noise(1))
    assert choose(found, {"a": 1, "b": 1}, 0) == ["b"]
    assert choose(found, {"a": 1, "b": 1}, 0, deeper=3) == ["a"]


def test_each_method_gets_the_band_that_it_is_good_in():
    low = np.where(np.arange(BINS) < BINS // 2, 0.03, 0.3)
    shares = blend(evidence(a=low * noise(1), b=low[::-1] * noise(2)), ["a", "b"], 0)
    assert shares["a"][:12].min() > 0.75 and shares["a"][-12:].max() < 0.25
    assert shares["a"] + shares["b"] == pytest.approx(np.ones(BINS))


def test_only_what_is_worse_than_zeros_is_damped():
    lost = np.arange(BINS) >= BINS // 2
    gains = damping(evidence(a=np.where(lost, noise(1) - noise(0), 0.5 * noise(1))), {"a": 1})
    assert (gains[:20] == 1).all() and gains[-20:].max() < 0.15


def test_the_error_is_carried_by_the_variance_and_never_past_zeros():
    found, ones = evidence(a=0.1 * noise(1), plain=0.5 * noise(2)), np.ones(TRACES)
    calibration = calibrate(
        found,
        {"a": np.ones(BINS)},
        ones,
        {"a": Expectation(ones, ones / 5, 0 * ones)},
        1.0 * np.arange(BINS),
    )
    errors = calibration.inside.carried(np.array([0.2, 0.02, 1e9]))
    assert errors == pytest.approx([0.01, 0.001, 1], rel=0.04)
    is_far = np.array([False, False, True])
    rated = Rated(np.ones(3), np.where(is_far, np.nan, errors), errors, is_far)
    scores = blind_scores(calibration, rated, new_traces=3, outside_band=0, noise_share=0)
    assert scores["blind"] == pytest.approx(-10 * np.log10(0.0055), abs=0.2)
    assert scores["held_out"] == pytest.approx(20, abs=0.2)
    assert scores["extrapolated"] == {"traces": 1, "snr": None}


@pytest.mark.parametrize("power", [0, 1, 3.5])
def test_a_power_of_the_depth_is_recovered(power):
    rng, depth = np.random.default_rng(0), np.geomspace(5, 80, 300)
    signal = rng.uniform(1, 9, 300)
    odds = 0.01 * (depth / 20) ** power * rng.lognormal(0, 0.5, 300)
    units, error = np.arange(300) // 10, signal * odds / (1 + odds)
    assert depth_power(units, depth, signal, error, units < 0) == pytest.approx(power, abs=0.15)


@pytest.mark.parametrize(("error", "power"), [(0.5, 0), (1 / (1 + np.e**5), 2)])
def test_gaps_of_one_depth_leave_the_power_to_the_smoothness(error, power):
    ones, units = np.ones(40), np.arange(40) // 5
    assert depth_power(units, ones, ones, error * ones, units < 0) == pytest.approx(power, abs=1e-6)


def test_a_shot_on_the_rim_counts_as_deeper_than_one_as_far_from_data_inside():
    def shots(points):
        return np.array(
            [(*point, x, y) for point in points for x in range(8) for y in range(8)], float
        )

    known = shots([(x, y) for x in range(1, 8) for y in range(8) if (x, y) != (4, 4)])
    rim, inside = (depths(known, shots([point])).mean() for point in ((0, 4), (4, 4)))
    assert rim > 2 * inside


def test_a_method_whose_errors_in_time_were_not_seen_keeps_a_windowed_one_beside_it():
    found, costs = evidence(whole=0.5 * noise(1), local=0.55 * noise(1)), {"whole": 1, "local": 1}
    found = replace(found, counts={"whole": np.ones((TRACES, BINS))})
    assert choose(replace(found, contrast=1), costs, 0) == ["whole"]
    assert "local" in choose(replace(found, contrast=100), costs, 0)


def test_a_nearly_dead_channel_among_the_hidden_traces_damps_nothing():
    found = evidence(a=0.5 * noise(1))
    found.truth[::4] *= 0.01
    assert damping(found, {"a": 1}).min() == 1
