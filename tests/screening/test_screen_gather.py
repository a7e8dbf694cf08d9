import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

from seisrecon.screening import screen_gather, screen_gathers
from seisrecon.screening.autoregression import Autoregression
from seisrecon.screening.neighbours import find_neighbours
from seisrecon.settings.repairing import RepairOptions
from seisrecon.synthetic.damage import add_bursts, add_gaussian, add_spikes
from seisrecon.synthetic.surveys import make_survey


def shot(kind="gather", seed=0, **options):
    survey = make_survey(kind, seed=seed, **options)
    return survey.traces(np.array([survey.shots // 2])).reshape(*survey.grid.channel_shape, -1)


def screen(values, live=None):
    return screen_gather(values, np.ones(values.shape[:-1], bool) if live is None else live)


def snr(truth, estimate):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(truth - estimate))


@pytest.mark.parametrize("kind", ["gather", "line", "3d"])
@pytest.mark.parametrize("fill", [1, 0.3, 0.05])
@pytest.mark.parametrize("flaw", ["none", "noise", "mutes", "clipping", "integers", "broadband"])
def test_sound_data_is_untouched(kind, fill, flaw):
    rng = np.random.default_rng(1)
    values = shot(kind, peak_hertz=50 if flaw == "broadband" else None)
    times = np.arange(values.shape[-1]) / values.shape[-1]
    if flaw == "noise":
        values = add_gaussian(values, 1, rng)
    elif flaw == "mutes":
        values *= (times > np.linspace(0.05, 0.4, values.shape[-2])[:, None]) & (times < 0.75)
    elif flaw == "clipping":
        values = np.clip(values, -0.3, 0.3)
    elif flaw == "integers":
        values = np.rint(100 * add_gaussian(values, 0.01, rng))
    found = screen(values, rng.random(values.shape[:-1]) < fill)
    assert not found.bad.any()
    np.testing.assert_array_equal(found.repaired, values)


@pytest.mark.parametrize("kind", ["gather", "line", "3d"])
@pytest.mark.parametrize(("size", "floor"), [(4, 60), (2, 60), (0.4, 30)])
def test_spikes_are_repaired_and_nothing_else_changes(kind, size, floor):
    clean = shot(kind)
    spiked = add_spikes(clean, 0.01, size, np.random.default_rng(0))
    found = screen(spiked)
    assert snr(clean, found.repaired) > floor
    planted = spiked != clean
    assert found.bad[planted].mean() >= (1 if size > 1 else 0.98)
    # A weak spike may be taken for a burst, with the few samples beside it.
    allowed = maximum_filter1d(planted, 1 if size > 1 else 9)
    assert not found.bad[~allowed].any()
    np.testing.assert_array_equal(found.repaired[~found.bad], spiked[~found.bad])


def test_dense_spikes_are_not_mistaken_for_events():
    clean = shot()
    spiked = add_spikes(clean, 0.05, 4, np.random.default_rng(0))
    assert screen(spiked).bad[spiked != clean].all()


def test_a_lone_spike_far_below_the_peak_is_found_on_an_event():
    clean = shot()
    time = 250 + np.abs(clean[60, 250:]).argmax()
    assert abs(clean[60, time]) < 0.2 * np.abs(clean).max()
    spiked = clean.copy()
    spiked[60, time] *= 1.8
    assert np.argwhere(screen(spiked).bad).tolist() == [[60, time]]


def test_spikes_at_the_ends_of_a_single_trace_are_found():
    clean = np.sin(0.3 * np.arange(300), dtype=np.float32)[None]
    spiked = clean.copy()
    spiked[0, [0, 140, 141, 299]] += 8
    found = screen(spiked)
    assert np.flatnonzero(found.bad).tolist() == [0, 140, 141, 299]
    assert snr(clean, found.repaired) > 60


@pytest.mark.parametrize(("length", "size"), [(8, 0.5), (8, 3), (20, 3)])
def test_bursts_are_removed(length, size):
    clean = shot()
    noisy = add_bursts(clean, 0.1, size, np.random.default_rng(0), length)
    found = screen(noisy)
    assert found.bad[noisy != clean].mean() > 0.9
    assert not found.bad[(noisy == clean).all(axis=1)].any()
    assert snr(clean, found.repaired) > snr(clean, noisy) + 10


def test_an_early_burst_seldom_passes_for_the_pulse_at_the_source():
    clean, rng, left = shot("line", peak_hertz=35, samples=80), np.random.default_rng(0), []
    for _ in range(200):
        noisy, trace, first = clean.copy(), rng.integers(len(clean)), rng.integers(16)
        noisy[trace, first : first + 8] += 5 * clean.max() * rng.standard_normal(8)
        left.append(np.linalg.norm(screen(noisy).repaired - clean) / np.linalg.norm(noisy - clean))
    assert np.mean(np.array(left) > 0.5) < 0.1


@pytest.mark.parametrize("pulse", ["ringing", "clipped", "wavelet"])
@pytest.mark.parametrize("step", [1, 3])
def test_the_sharp_arrival_at_the_source_is_untouched(pulse, step):
    values = add_gaussian(shot("line"), 0.01, np.random.default_rng(0))[::step]
    lags = np.arange(60)
    shapes = {
        "ringing": 30 * np.exp(-lags / 5) * np.cos(2.2 * lags),
        "clipped": np.clip(200 * np.exp(-lags / 9) * np.cos(0.4 * lags), -20, 20),
        "wavelet": 50 * (1 - 2 * (lags / 3 - 3) ** 2) * np.exp(-((lags / 3 - 3) ** 2)),
    }
    values[24 // step, 8:68] += shapes[pulse]
    assert not screen(values).bad.any()


def test_an_event_one_sample_wide_is_untouched():
    values = np.zeros((40, 200), np.float32)
    values[np.arange(40), 50 + np.arange(40)] = 1
    values[:, 150] = -0.5
    assert not screen(values).bad.any()


def test_a_steep_rough_arrival_is_untouched():
    rng = np.random.default_rng(0)
    values = add_gaussian(shot()[:40], 0.003, rng)
    for channel, trace in enumerate(values):
        trace[60 + 6 * channel :][:10] += 0.1 * rng.standard_normal(10)
    assert not screen(values).bad.any()


def test_a_smooth_event_on_one_trace_must_stand_far_out():
    values = add_gaussian(shot(), 0.2, np.random.default_rng(0))
    wavelet = np.hanning(30) * np.sin(0.5 * np.arange(30)) * np.abs(values[:9, 330:]).max()
    values[2, 350:380] += 4 * wavelet
    values[40, 350:380] += 40 * wavelet
    assert np.flatnonzero(screen(values).bad.any(axis=1)).tolist() == [40]


@pytest.mark.parametrize("unit", [1e-24, 3e-9, 7e4, 1e30])
def test_units_do_not_matter(unit):
    rng = np.random.default_rng(0)
    spiked = add_bursts(add_spikes(shot("line"), 0.01, 2, rng), 0.1, 2, rng)
    usual, scaled = screen(spiked), screen(spiked * np.float32(unit))
    np.testing.assert_array_equal(scaled.bad, usual.bad)
    np.testing.assert_allclose(scaled.repaired / np.float32(unit), usual.repaired, atol=1e-3)


def test_a_flipped_exponent_is_a_spike():
    clean = shot("line") * np.float32(1e-9)
    spiked = clean.copy()
    spiked[7, 90] = 3e38
    found = screen(spiked)
    assert np.argwhere(found.bad).tolist() == [[7, 90]]
    assert snr(clean, found.repaired) > 60


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("samples", [1, 2, 16, 17, 129])
@pytest.mark.parametrize("shape", [(1,), (1, 2), (9, 1), (4, 5)])
def test_any_shape_is_screened_and_dead_traces_are_not_read(shape, samples):
    rng = np.random.default_rng(samples)
    for fill in (0, 0.4, 1):
        live = rng.random(shape) < fill
        for values in (rng.standard_cauchy, np.ones, lambda s: rng.random(s) < 0.05):
            recorded = np.where(live[..., None], values((*shape, samples)), np.nan).astype("f4")
            found = screen(recorded, live)
            assert not found.bad[~live].any()
            assert np.isfinite(found.repaired[live]).all() and np.isfinite(found.features).all()


def test_the_repair_is_the_least_squares_solution():
    rng = np.random.default_rng(0)
    traces = add_gaussian(shot()[:6, :230], 0.1, rng)
    bad = rng.random(traces.shape) < 0.1
    model = Autoregression.fit(traces, np.zeros_like(bad), np.ones(6))
    dense = sum(
        np.diag(model.bands[max(-lag, 0) : 230 - max(lag, 0), model.order + lag], lag)
        for lag in range(-model.order, model.order + 1)
    )
    np.testing.assert_allclose(dense, dense.T, atol=1e-12)
    for trace, gaps, found in zip(traces, bad, model.repair(traces, bad), strict=True):
        wanted = np.linalg.solve(dense[gaps][:, gaps], -dense[gaps][:, ~gaps] @ trace[~gaps])
        np.testing.assert_allclose(found[gaps], wanted, atol=1e-5)
    wanted = traces @ dense / np.diag(dense) * model.certainty
    np.testing.assert_allclose(model.errors(traces), wanted, atol=1e-5)


@pytest.mark.parametrize("shape", [(60,), (12, 12), (40, 1), (3, 30)])
def test_neighbours_are_the_nearest_live_traces_of_the_ensemble(shape):
    live = np.random.default_rng(0).random((3, *shape)) < 0.6
    places = np.argwhere(live) * ([1000] + [1] * len(shape))
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    found = find_neighbours(live, 4)
    is_full = found.found == 4
    assert is_full.mean() > 0.9
    np.testing.assert_allclose(found.distance[is_full], np.sort(distances)[is_full, 1:5])
    np.testing.assert_allclose(found.distance, np.take_along_axis(distances, found.index, 1))


def test_a_weak_sample_inside_a_strong_burst_is_repaired_too():
    clean = np.sin(0.3 * np.arange(200) + 0.2 * np.arange(8)[:, None]).astype(np.float32)
    spoilt = clean.copy()
    spoilt[3, 50:58] += [35, -28, -20, 48, 0.7, 24, 13, -13]
    found = screen_gather(spoilt, np.ones(8, bool))
    assert found.bad[3, 50:58].all()
    assert np.abs(found.repaired - clean).max() < 0.2


@pytest.mark.parametrize("kind", ["line", "3d"])
def test_gathers_that_are_screened_together_have_no_say_in_each_other(kind):
    rng = np.random.default_rng(0)
    survey = make_survey(kind, receivers=30 if kind == "line" else 7, samples=100)
    values = survey.traces(np.arange(12)).reshape(12, *survey.grid.channel_shape, -1)
    values[::3] = add_spikes(values[::3], 1e-3, 2, rng)
    values[rng.random(values.shape[:-1]) < 0.03] *= -1
    fills = np.array([1, 1, 1, 0.9, 0.9, 0, 1, 0.1, 0.1, 0.5, 1, 1])
    live = (rng.random(values.shape[-2::-1]) < fills).T
    together = screen_gathers(values, live, RepairOptions())
    assert together.bad.any()
    for row in range(12):
        alone = screen_gather(values[row], live[row])
        np.testing.assert_array_equal(together.bad[row], alone.bad)
        np.testing.assert_array_equal(together.repaired[row], alone.repaired)
        np.testing.assert_allclose(together.features[row], alone.features, atol=1e-5)
