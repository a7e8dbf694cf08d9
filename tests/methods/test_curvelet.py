import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from seisrecon.errors import InputError
from seisrecon.methods.base import Block, Budget, Controls
from seisrecon.methods.curvelet import Curvelet, solver
from seisrecon.methods.linear import interpolate_block
from seisrecon.optim.balls import BALLS
from seisrecon.synthetic.surveys import make_survey

METHOD = Curvelet()


def ricker(times, period=12):
    phase = (np.pi * times / period) ** 2
    return ((1 - 2 * phase) * np.exp(-phase)).astype(np.float32)


def gather(traces=48, samples=160):
    x, t = np.ogrid[:traces, :samples]
    return ricker(t - np.hypot(30, 2.2 * x)) - 0.7 * ricker(t - 120 + 1.5 * x)


def jittered(count, seed=1):
    live = np.zeros(count, bool)
    live[np.arange(0, count, 2) + np.random.default_rng(seed).integers(0, 2, count // 2)] = True
    live[[0, -1]] = True
    return live


def block(values, live):
    dt = None if np.iscomplexobj(values) else 0.004
    return Block(values * live[..., None], live, np.zeros(values.shape, bool), dt)


def solve(values, live, **controls):
    return METHOD.fit(block(values, live), Controls(**controls), {})


def snr(truth, estimate):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(truth - estimate))


def spiked(values, live, size=5):
    where = (np.random.default_rng(1).random(values.shape) < 0.01) & live[..., None]
    return values + np.float32(size) * where, where


TRUTH, LIVE, ALL = gather(), jittered(48), np.ones(48, bool)


@pytest.mark.parametrize(
    ("choice", "least"),
    [
        ({}, 22),
        ({"frame": "fourier"}, 22),
        ({"frame": "dct"}, 18),
        ({"shrinkage": "garrote"}, 20),
        ({"shrinkage": "hard"}, 16),
        ({"shrinkage": "soft"}, 12),
        ({"scales": 4, "wedges": 6}, 22),
    ],
)
def test_gaps_are_filled_and_clean_data_has_no_outliers(choice, least):
    solution = solve(TRUTH, LIVE, **choice)
    assert snr(TRUTH[~LIVE], solution.model[~LIVE]) > least
    assert solution.model.dtype == np.float32
    assert not solution.outliers.any()


def test_every_other_trace_missing_is_not_aliased():
    x, t = np.ogrid[:49, :220]
    truth, live = ricker(t - 15 - 4 * x), np.arange(49) % 2 == 0
    assert snr(truth[~live], interpolate_block(truth, live)[~live]) < 3
    assert snr(truth[~live], solve(truth, live).model[~live]) > 18


@pytest.mark.parametrize(("norm", "size"), [("l0", 5), ("l1", 5), ("l0", 1e25)])
def test_a_ball_of_the_right_size_takes_the_spikes(norm, size):
    noisy, where = spiked(TRUTH, LIVE, size)
    solution = solve(noisy, LIVE, budget=Budget(norm, BALLS[norm].norm(noisy - TRUTH)))
    assert snr(TRUTH, solution.model) > 20
    np.testing.assert_array_equal(solution.outliers, where & (norm == "l0"))


@pytest.mark.parametrize("norm", ["l1", "l2", "linf"])
def test_the_model_ends_at_the_edge_of_its_ball(norm):
    noise = 0.03 * np.random.default_rng(0).standard_normal(TRUTH.shape, np.float32)
    radius = BALLS[norm].norm(noise[LIVE])
    model = solve(TRUTH + noise, LIVE, budget=Budget(norm, radius)).model
    assert BALLS[norm].norm((model - TRUTH - noise)[LIVE]) == pytest.approx(radius, rel=0.25)


def test_suspect_samples_are_not_believed():
    suspect = spiked(TRUTH, LIVE)[1]
    data = replace(block(TRUTH * ~suspect, LIVE), suspect=suspect)
    assert snr(TRUTH[suspect], METHOD.fit(data, Controls(), {}).model[suspect]) > 25


def test_a_burst_and_swell_that_screening_missed_are_rejected():
    noisy = TRUTH.copy()
    noisy[20, 130:150] += 3 * np.random.default_rng(0).standard_normal(20)
    noisy[33, 10:90] += 0.8 * np.hanning(80)
    solution = solve(noisy, ALL)
    assert np.flatnonzero(solution.outliers.any(axis=1)).tolist() == [20, 33]
    assert snr(TRUTH, np.where(solution.outliers, solution.model, noisy)) > snr(TRUTH, noisy) + 20


@pytest.mark.parametrize("source", [0, 21])
@pytest.mark.parametrize("seed", range(3))
def test_strong_early_traces_by_the_source_are_not_outliers(source, seed):
    x, t = np.ogrid[:48, :160]
    offset = np.abs(x - source)
    truth = (ricker(t - 10 - 5 * offset) / (1 + offset)).astype(np.float32)
    live = np.random.default_rng(seed).random(48) < 0.6
    live[source] = True
    assert not solve(truth, live, frame="fourier").outliers.any()


def test_a_trace_on_the_source_is_spared_in_a_gather_and_in_a_slice():
    x, t = np.ogrid[:48, :160]
    offset = np.abs(x - 20)
    truth = (ricker(t - 10 - 9 * offset) / (0.05 + offset)).astype(np.float32)
    assert not solve(truth, np.arange(48) % 2 == 0, frame="fourier").outliers.any()
    offset = np.abs(x - x.T)[..., None]
    truth = (np.exp(1j * offset) / (0.02 + offset)).astype(np.complex64)
    assert not solve(truth, np.outer(LIVE, ALL), frame="fourier").outliers.any()


def test_replacing_recorded_traces_removes_noise_and_spares_clean_data():
    noisy = TRUTH + 0.1 * np.random.default_rng(0).standard_normal(TRUTH.shape, np.float32)
    assert snr(TRUTH, solve(noisy, ALL, replace_recorded=True).model) > snr(TRUTH, noisy) + 8
    assert snr(TRUTH, solve(TRUTH, ALL, replace_recorded=True).model) > 35


@pytest.mark.parametrize("unit", [2.0**-100, 2.0**100])
def test_the_result_scales_with_the_amplitude_units(unit):
    scaled = solve(TRUTH * unit, LIVE, iterations=9).model
    np.testing.assert_allclose(scaled / unit, solve(TRUTH, LIVE, iterations=9).model, atol=1e-4)


@pytest.mark.parametrize("count", [1, 7])
@pytest.mark.parametrize("live", [LIVE, ALL])
def test_iterations_are_a_fixed_budget(live, count):
    assert len(solve(TRUTH, live, iterations=count).history) == count


def test_new_traces_keep_to_the_band():
    data = replace(block(TRUTH, LIVE), band=(15.0, 30.0))
    model = METHOD.fit(data, Controls(), {}).model
    power, hertz = abs(np.fft.rfft(model[~LIVE])) ** 2, np.fft.rfftfreq(160, 0.004)
    assert power[:, (hertz < 12) | (hertz > 33)].sum() < 0.01 * power.sum()


def test_flat_events_carry_on_past_the_last_trace():
    x, t = np.ogrid[:20, :100]
    truth, live = ricker(t - 40 - 0.02 * x), np.isin(np.arange(20), [3, 4, 6, 9, 10, 13, 15])
    assert snr(truth[~live], solve(truth, live).model[~live]) > 25


@pytest.mark.parametrize("count", [5, 11, 19])
def test_short_and_nearly_flat_gathers_do_not_lose_to_linear_interpolation(count):
    x, t = np.ogrid[:count, :100]
    truth, live = ricker(t - 40 - 0.3 * np.sin(x / 3)), np.arange(count) % 2 == 0
    model = solve(truth, live).model
    linear = interpolate_block(truth, live)
    assert snr(truth[~live], model[~live]) > snr(truth[~live], linear[~live]) - 0.3


def test_a_volume_is_filled():
    x, y, t = np.ogrid[:12, :14, :64]
    truth = ricker(t - np.sqrt(400 + 6 * x**2 + 4 * y**2))
    live = np.random.default_rng(0).random((12, 14)) < 0.5
    assert snr(truth[~live], solve(truth, live).model[~live]) > 18


@pytest.mark.parametrize("shape", [(40, 44), (90,)])
def test_a_slice_is_filled_and_its_outliers_found(shape):
    radius = np.sqrt(900 + sum(axis**2 for axis in np.indices(shape)))
    truth = np.exp(0.9j * radius).astype(np.complex64)[..., None]
    live = np.random.default_rng(0).random(shape) < 0.6
    noisy, where = truth.copy(), np.zeros(truth.shape, bool)
    where.flat[np.flatnonzero(live)[[20, 21, 40]]] = True
    noisy[where] += 20
    solution = solve(noisy, live)
    np.testing.assert_array_equal(solution.outliers, where)
    assert snr(truth[~live], solution.model[~live]) > 15


def test_a_rough_early_model_does_not_clear_a_slices_gross_outliers():
    truth = make_survey("line", sources=32).slice(np.arange(32), 25)[..., None]
    rng = np.random.default_rng(0)
    live = np.outer(rng.random(32) > 0.3, np.ones(32, bool))
    where = (rng.random(truth.shape) < 0.01) & live[..., None]
    solution = solve(np.complex64(truth + 4 * np.abs(truth).max() * where), live)
    np.testing.assert_array_equal(solution.outliers, where)
    assert snr(truth[~live], solution.model[~live]) > 30


@pytest.mark.parametrize(
    "shape", [(2, 4), (3, 40), (9, 5), (2, 2, 4), (2, 9, 30), (2, 1), (5, 3, 1)]
)
@pytest.mark.parametrize("fill", [0, 0.5, 1])
@pytest.mark.parametrize("budget", [Budget(), Budget("l2", 1, is_share=True)])
def test_tiny_and_empty_blocks_give_finite_results(shape, fill, budget):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(shape).astype(np.complex64 if shape[-1] == 1 else np.float32)
    data = block(values, rng.random(shape[:-1]) < fill)
    controls = Controls(budget, iterations=3, replace_recorded=True)
    solution = METHOD.fit(data, controls, {})
    assert solution.model.shape == shape
    assert solution.model.dtype == values.dtype
    assert np.isfinite(solution.model).all()


def test_what_the_user_chose_overrides_stored_parameters():
    controls, stored = Controls(scales=2, shrinkage="soft"), {"scales": 4, "patch": 48, "linear": 1}
    chosen = METHOD.parameters(block(TRUTH, LIVE), controls, stored)
    assert (chosen["scales"], chosen["shrinkage"], chosen["patch"]) == (2, "soft", 48)


def test_the_threshold_stays_above_the_noise(monkeypatch):
    noisy = TRUTH + 0.1 * np.random.default_rng(0).standard_normal(TRUTH.shape, np.float32)
    held = snr(TRUTH[~LIVE], solve(noisy, LIVE).model[~LIVE])
    monkeypatch.setattr(solver, "LEAKAGE", 0)
    assert held > snr(TRUTH[~LIVE], solve(noisy, LIVE).model[~LIVE]) + 0.3


@pytest.mark.parametrize("shape", [(90, 300), (14, 18, 100), (100, 120, 1)])
def test_memory_is_an_upper_bound(shape):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(shape).astype(np.complex64 if shape[-1] == 1 else np.float32)
    tracemalloc.start()
    try:
        solve(values, rng.random(shape[:-1]) < 0.9, iterations=2, replace_recorded=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < METHOD.memory(shape, Controls()) < 8 * peak


def test_too_many_wedges_are_refused_before_planning():
    with pytest.raises(InputError, match="--scales, --wedges"):
        METHOD.memory((40, 40, 300), Controls(scales=7, wedges=24))


def test_the_patch_is_short_for_curved_events_and_long_for_plane_ones():
    x, t = np.ogrid[:80, :160]
    live = jittered(80)
    plane = ricker(t - 20 - 1.5 * x) + ricker(t - 140 + 1.2 * x)
    wavy = ricker(t - 50 - 8 * np.sin(x / 4)) + ricker(t - 110 - 8 * np.sin(x / 4))
    assert METHOD.parameters(block(plane, live), Controls(), {})["patch"] >= 24
    assert METHOD.parameters(block(wavy, live), Controls(), {})["patch"] <= 12
    chosen, long = (METHOD.fit(block(wavy, live), Controls(), p).model for p in ({}, {"patch": 24}))
    assert snr(wavy[~live], chosen[~live]) > snr(wavy[~live], long[~live]) + 1


def test_the_zeros_that_pad_a_record_stay_zero_in_new_traces():
    padded = np.pad(TRUTH[:, 25:130], [(0, 0), (0, 20)])
    model = solve(padded, LIVE).model
    assert not model[:, -20:].any()
    assert snr(padded[~LIVE], model[~LIVE]) > 12
