import numpy as np
import pytest

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.screening import noisy_traces, screen_gather
from seisrecon.screening.features import REVERSED
from seisrecon.screening.repairs import confirm, unexplained
from seisrecon.synthetic.damage import add_gaussian
from seisrecon.synthetic.surveys import make_survey

NAMES = {"shots": "sx rx", "rolling": "sx hx", "binned": "mx hx", "stack": "mx my"}


def line(kind="shots", sources=8):
    """A grid, and a little-noisy survey of (ensembles, channels, samples) for it."""
    survey = make_survey("line", sources=sources, receivers=40)
    grid = survey.grid.model_copy(
        update={
            "axes": tuple(
                axis.model_copy(update={"name": name})
                for axis, name in zip(survey.grid.axes, NAMES[kind].split(), strict=True)
            )
        }
    )
    shots = np.arange(sources) if kind == "shots" else np.zeros(sources, int)
    return grid, add_gaussian(survey.traces(shots), 0.03, np.random.default_rng(0))


def flagged(grid, values, live=None):
    live = np.ones(values.shape[:-1], bool) if live is None else live
    features = np.array([screen_gather(*pair).features for pair in zip(values, live, strict=True)])
    rows = live.reshape(len(live), -1)
    found = noisy_traces(grid, np.arange(len(rows)), rows, features.reshape(*rows.shape, -1))
    return np.argwhere(found).tolist()


def noise(low, high, count=200, seed=3):
    cycles = np.fft.rfftfreq(count)
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
    coloured = np.fft.irfft(white * ((low <= cycles) & (cycles <= high)), count)
    return coloured / coloured.std()


NOISES = {
    "white": 30 * noise(0, 0.5),
    "weak white": noise(0, 0.5),
    "swell": 2 * noise(0, 0.012),
    "hum": 2 * np.sin(1.26 * np.arange(200)),
    "in band": 5 * noise(0.03, 0.12),
}


@pytest.mark.parametrize("kind", NAMES)
def test_every_colour_of_noise_is_found_on_every_grid(kind):
    grid, values = line(kind)
    places = [[0, 0], [1, 39], [3, 17], [5, 8], [7, 25]]
    for (ensemble, channel), added in zip(places, NOISES.values(), strict=True):
        values[ensemble, channel] += values[ensemble, channel].std() * added
    assert flagged(grid, values) == places
    assert flagged(grid, values * np.float32(1e-20)) == places


@pytest.mark.parametrize("name", NOISES)
def test_a_single_gather_needs_no_other_shots(name):
    grid, values = line(sources=1)
    values[0, 22] += values[0, 22].std() * NOISES[name]
    assert flagged(grid, values) == [[0, 22]]


@pytest.mark.parametrize("fill", [1, 0.3])
def test_shot_receiver_and_offset_strengths_are_not_noise(fill):
    grid, values = line()
    rng = np.random.default_rng(0)
    values = add_gaussian(values, 1, rng)
    values[2] *= 50
    values[:, 11] *= 5
    values /= (grid.distances(np.arange(8))[..., None] / 12.5 + 1) ** 2
    live = rng.random((8, 40)) < fill
    live[:, 11] = True
    assert flagged(grid, values, live) == []


def test_the_strong_short_trace_at_the_source_is_not_noise():
    grid, values = line(sources=1)
    lags = np.arange(100)
    values[0, 19, 5:105] += 100 * np.exp(-lags / 10) * np.sin(0.9 * lags)
    assert flagged(grid, values) == []


@pytest.mark.parametrize("kind", ["shots", "rolling"])
def test_a_channel_that_is_always_noisy_is_found(kind):
    grid, values = line(kind)
    values[:, 30] += values[:, 30].std() * NOISES["hum"]
    assert flagged(grid, values) == [[ensemble, 30] for ensemble in range(8)]


def test_a_cluster_and_a_channel_without_signal_are_found():
    grid, values = line()
    values[4, 10:17] += np.random.default_rng(0).standard_normal((7, 200))
    values[6, 5] = 1e-4 * NOISES["hum"]
    assert flagged(grid, values) == [*([4, channel] for channel in range(10, 17)), [6, 5]]


def test_loud_traces_are_found_in_sparse_noisy_bins():
    rng = np.random.default_rng(0)
    grid = Grid(axes=tuple(Axis(name=name, count=6) for name in ("mx", "my", "hx", "hy")))
    values = rng.standard_normal((36, 6, 6, 100), np.float32)
    live = rng.random((36, 6, 6)) < 0.2
    loud = live & (rng.random(live.shape) < 0.03)
    values[loud] *= 30
    assert flagged(grid, values, live) == np.argwhere(loud.reshape(36, 36)).tolist()


def test_a_trace_whose_main_event_is_lost_to_a_burst_is_replaced():
    grid, values = line(sources=1)
    peak = np.abs(values[0, 8]).argmax()
    values[0, 8, peak - 12 : peak + 12] += 20 * noise(0, 0.5, 24)
    assert flagged(grid, values) == [[0, 8]]


@pytest.mark.parametrize("kind", NAMES)
@pytest.mark.parametrize("factor", [-1, 30])
def test_a_reversed_or_amplified_trace_is_found_on_every_grid(kind, factor):
    grid, values = line(kind)
    places = [[0, 9], [3, 25], [7, 30]]  # none is the nearest to its source
    values[tuple(np.transpose(places))] *= factor
    assert flagged(grid, values) == places


def dipping(shape, dip, turn=0.0):
    """One event, `dip` samples later and `turn` radians on at each channel of the longest axis."""
    channel = np.indices(shape)[np.argmax(shape)][..., None]
    lag = np.arange(256) - 30 - dip * channel
    return np.float32(np.exp(-((lag / 4) ** 2)) * np.cos(0.5 * lag + turn * channel))


def reversed_in(values, live):
    return np.argwhere(screen_gather(values, live).features[..., REVERSED]).tolist()


@pytest.mark.parametrize("dip", [0, 2, 6.3])  # the last is half a period, so aliased
@pytest.mark.parametrize(
    ("shape", "place"), [((30,), [11]), ((3, 30), [1, 11]), ((30, 2), [11, 0])]
)
def test_polarity_is_told_at_any_dip_along_either_axis(dip, shape, place):
    values, live = dipping(shape, dip), np.ones(shape, bool)
    live.reshape(-1)[::13] = False
    assert reversed_in(values, live) == []
    values[tuple(place)] *= -1
    assert reversed_in(values, live) == [place]


@pytest.mark.parametrize("turn", [0, np.pi / 2, np.pi])
def test_dispersion_across_gaps_and_a_sign_change_at_the_source_are_not_reversals(turn):
    values = dipping((40,), 1, turn)
    values[20:] *= 1 if turn else -1
    for seed in range(20):
        assert reversed_in(values, np.random.default_rng(seed).random(40) < 0.6) == []


@pytest.mark.parametrize("band", [(0, 0.5), (0.03, 0.12), (0, 0.06)])
@pytest.mark.parametrize("channels", [range(40), range(5, 25)], ids=["shot", "zone"])
def test_a_noisy_shot_or_a_wide_zone_is_found(band, channels):
    grid, values = line(sources=12)
    values[4, channels] += [5 * values[4].std() * noise(*band, seed=seed) for seed in channels]
    found = {40 * ensemble + channel - 160 for ensemble, channel in flagged(grid, values)}
    assert set(channels[1:-1]) <= found <= set(channels)


def test_shots_from_a_source_of_another_spectrum_are_not_noise():
    grid, values = line(sources=12)
    for shot in range(12):  # reflections all the way down, as after a gain
        series = noise(0.01, 0.04, seed=shot) if shot in (3, 4) else noise(0.01, 0.3, seed=shot)
        values[shot] = [np.roll(series, channel) for channel in range(40)]
    assert flagged(grid, values) == []


def test_a_shot_that_did_not_fire_is_found():
    grid, values = line(sources=12)
    values[7] = 0.02 * values.std() * np.random.default_rng(0).standard_normal((40, 200))
    assert flagged(grid, values) == [[7, channel] for channel in range(40)]


def test_a_station_s_gain_does_not_excuse_its_hum():
    grid, values = line()
    values[:, 30] += 4 * values[:, 30].std() * np.sin(0.45 * np.arange(200))  # amid the signal
    assert flagged(grid, values) == [[ensemble, 30] for ensemble in range(8)]


def test_only_doubted_traces_that_no_modest_gain_explains_are_given_up():
    model = make_survey("line").traces(np.array([0]))[0]
    every, doubted, recorded = np.ones(48, bool), np.arange(48) < 6, model.copy()
    recorded[:8] *= np.float32([-1, 50, 0.01, 1, 4, 0.25, -1, -1])[:, None]
    for unit in np.float32([1, 1e-30, 1e30]):
        found = unexplained(recorded * unit, model * unit, doubted)
        assert np.flatnonzero(found).tolist() == [0, 1, 2]
    assert not unexplained(50 * model, model, every).any()
    assert unexplained(-model, model, every).all()


def test_confirm_readmits_only_what_the_model_fits():
    rng = np.random.default_rng(0)
    model = make_survey("line").traces(np.array([0]))[0]
    recorded = add_gaussian(model, 0.1, rng)
    live = np.arange(48) != 40
    outliers, innocent = np.zeros((2, *model.shape), bool)
    outliers[3, 50] = outliers[9, 70:80] = outliers[20] = True
    recorded[outliers] += rng.standard_normal(outliers.sum()) + 0.5
    recorded[9, 75] = model[9, 75]  # a burst stays whole
    innocent[3, 90] = innocent[12, 30:40] = innocent[30] = innocent[40] = True
    for unit in np.float32([1, 1e-30, 1e30]):
        found = confirm(recorded * unit, model * unit, live, outliers | innocent)
        np.testing.assert_array_equal(found, outliers)
