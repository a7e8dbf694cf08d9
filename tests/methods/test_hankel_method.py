import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from seisrecon.methods.base import Block, Budget, Controls
from seisrecon.methods.hankel import Hankel
from seisrecon.methods.linear import interpolate_block
from seisrecon.optim.balls import BALLS
from seisrecon.validation.tuning import tune

METHOD, PLAIN = Hankel(), Controls()


def events(shape, dips=(-0.6, 0.1, 0.8), bend=0.0, samples=48):
    places = np.meshgrid(*(np.arange(n) - n / 2 for n in shape), indexing="ij")
    total = np.zeros((*shape, samples), np.float32)
    for centre, dip in zip(np.linspace(0.3, 0.7, len(dips)), dips, strict=True):
        lags = (dip * x / (1 + axis) + bend * x**2 for axis, x in enumerate(places[::-1]))
        square = (0.35 * (np.arange(samples) - centre * samples - sum(lags)[..., None])) ** 2
        total += (1 - 2 * square) * np.exp(-square)
    return total


def scattered(shape, fill=0.5, seed=0):
    return np.random.default_rng(seed).random(shape) < fill


def block(values, live):
    dt, band = (None, None) if np.iscomplexobj(values) else (0.004, (0.0, 85.0))
    return Block(values * live[..., None], live, np.zeros(values.shape, bool), dt, band)


def solve(data, controls=PLAIN):
    return METHOD.fit(data, controls, {})


def snr(truth, estimate):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(truth - estimate))


def gaussian(shape, size):
    return size * np.random.default_rng(1).standard_normal(shape, np.float32)


@pytest.mark.parametrize("shape", [(32,), (14, 14), (7, 7, 7), (5, 5, 5, 5)])
def test_curved_events_beat_linear_interpolation_and_nothing_is_rejected(shape):
    truth, live = events(shape, bend=0.01), scattered(shape)
    solution = solve(block(truth, live))
    baseline = snr(truth[~live], interpolate_block(truth, live)[~live])
    assert snr(truth[~live], solution.model[~live]) > baseline + 4
    assert solution.model.dtype == np.float32
    assert not solution.outliers.any()


@pytest.mark.parametrize("shape", [(25,), (8, 21)])
def test_aliased_events_survive_regular_decimation(shape):
    truth, live = events(shape, dips=(1.6, 2.4), samples=96), np.zeros(shape, bool)
    live[..., ::2] = True
    assert snr(truth[~live], interpolate_block(truth, live)[~live]) < 3
    assert snr(truth[~live], solve(block(truth, live)).model[~live]) > 10


def test_gaussian_noise_is_removed_but_not_called_erratic():
    truth, live = events((7, 7, 7, 7)), scattered((7, 7, 7, 7), 0.3)
    solution = solve(block(truth + gaussian(truth.shape, 0.25), live))
    assert snr(truth, solution.model) > 14
    assert not solution.outliers.any()


def test_erratic_traces_and_spikes_are_rejected_and_nothing_else():
    truth, live = events((14, 14)), scattered((14, 14))
    traces, planted = truth[live], np.zeros((live.sum(), 48), bool)
    planted[[5, 60]] = True
    planted[[10, 30, 31, 80], [7, 20, 33, 40]] = True
    traces[[5, 60]] += gaussian((2, 48), 5)
    traces[[10, 30, 31, 80], [7, 20, 33, 40]] += 6
    spoiled = truth.copy()
    spoiled[live] = traces
    solution = solve(block(spoiled, live))
    assert np.array_equal(solution.outliers[live], planted)
    assert snr(truth, solution.model) > 20


def test_an_event_that_only_the_last_trace_reaches_is_kept():
    truth = events((24,), dips=(9.0,), samples=400)[:, 200:248] + gaussian((24, 48), 1e-3)
    assert not solve(block(truth, scattered(24, 0.6))).outliers.any()


def test_suspect_samples_are_taken_from_the_neighbours():
    truth, live = events((14, 14)), scattered((14, 14))
    suspect = np.zeros(truth.shape, bool)
    suspect[..., 18:30] = (live & scattered((14, 14), 0.1, seed=2))[..., None]
    data = replace(block(truth * ~suspect, live), suspect=suspect)
    assert snr(truth[suspect], solve(data).model[suspect]) > 15


@pytest.mark.parametrize("norm", BALLS)
def test_explicit_balls_are_in_the_data_s_units(norm):
    truth, live = 1e4 * events((12, 12)), scattered((12, 12), 0.6)
    damage = gaussian(truth.shape, 500) * live[..., None]
    if norm in ("l0", "l1"):
        damage *= 200 * scattered(truth.shape, 0.01, seed=3)
    data, sigma = block(truth + damage, live), BALLS[norm].norm(damage)
    solution = solve(data, Controls(Budget(norm, sigma * (0.3 if norm == "linf" else 1))))
    assert snr(truth, solution.model) > 12
    assert not solution.outliers.any()


def test_a_frequency_slice_is_completed_and_its_outliers_found():
    truth = np.fft.rfft(events((20, 20)))[..., 7:8].astype(np.complex64)
    live, planted = scattered((20, 20)), scattered(truth.shape, 0.02, seed=4)
    planted &= live[..., None]
    solution = solve(block(truth + np.complex64(60j) * planted, live))
    assert solution.model.dtype == np.complex64
    assert np.array_equal(solution.outliers, planted)
    assert snr(truth, solution.model) > 20


@pytest.mark.parametrize("unit", [2.0**-90, 2.0**90])
def test_the_result_scales_with_the_units(unit):
    truth, live = events((10, 10)), scattered((10, 10))
    scaled = solve(block(truth * np.float32(unit), live)).model / np.float32(unit)
    assert np.allclose(scaled, solve(block(truth, live)).model, atol=1e-5)


def test_rank_and_iterations_are_obeyed():
    truth, live = events((12, 12)), scattered((12, 12))
    data = block(truth, live)
    assert len(solve(data, Controls(iterations=23)).history) == 23
    low, high = (snr(truth, solve(data, Controls(rank=rank)).model) for rank in (1, 75))
    assert low < 10 < 20 < high
    assert tune(METHOD, data, Controls(rank=2, final_lambda=0.2), 4)["rank"] <= 2


@pytest.mark.parametrize("seed", range(24))
def test_awkward_windows_give_finite_models(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(2, 6, seed % 4 + 1))
    values = rng.standard_normal((*shape, rng.choice([1, 2, 5, 16])), np.float32)
    values = [values, values * 0, values * 0 + 1, values[..., :1] * np.complex64(1j)][seed // 6]
    live = rng.random(shape) < rng.choice([0, 0.1, 0.5, 1])
    live.flat[0] = seed % 5 > 0
    data = replace(block(values, live), band=(20.0, 21.0) if seed % 2 else None)
    controls = Controls(Budget("l2", 0.1, is_share=True) if seed % 3 == 0 else Budget())
    solution = METHOD.fit(data, controls, tune(METHOD, data, controls, 12))
    assert solution.model.shape == solution.outliers.shape == values.shape
    assert solution.model.dtype == values.dtype
    assert np.abs(solution.model).max() <= 10 * np.abs(values).max()


def test_the_rank_rises_for_many_events():
    rng, places = np.random.default_rng(0), np.indices((26, 26)).reshape(2, -1)
    waves = np.exp(1j * rng.uniform(-3, 3, (22, 2)) @ places).sum(axis=0)
    truth, live = waves.reshape(26, 26, 1).astype(np.complex64), scattered((26, 26), 0.7)
    data = block(truth, live)
    assert snr(truth, solve(data).model) > snr(truth, solve(data, Controls(rank=16)).model) + 5


@pytest.mark.parametrize("shape", [(32,), (16, 16), (5, 5, 5, 5)])
def test_the_memory_bound_holds(shape):
    live = scattered(shape, 0.8)
    data = replace(block(gaussian((*shape, 24), 1), live), band=None)
    greedy = {"rank": 32, "noise_margin": 0.0, "lag_share": 0.5, "dip_passes": 1}
    tracemalloc.start()
    METHOD.fit(data, Controls(iterations=8), greedy)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < METHOD.memory(data.values.shape, PLAIN)


@pytest.mark.parametrize(
    "shape", [(500, 1000), (3, 400, 1), (90, 90, 90, 700), (99,) * 4 + (2000,)]
)
@pytest.mark.parametrize("fill", [0.02, 0.5, 1.0])
def test_windows_fit_and_their_overlap_is_modest(shape, fill):
    sizes = METHOD.window(shape, fill)
    assert all(0 <= 2 * lap <= length <= n for (length, lap), n in zip(sizes, shape, strict=True))
    assert np.prod([length / (length - lap) for length, lap in sizes]) <= 4
    assert METHOD.memory(tuple(length for length, _ in sizes), Controls(rank=75)) < 2**30


def test_the_rank_in_use_is_that_of_the_events():
    assert solve(
        block(events((14, 14)) + gaussian((14, 14, 48), 0.05), scattered((14, 14)))
    ).rank in (3, 4)
