"""The screen and the repair together, on a gather whose truth is known and whose model is poor."""

import numpy as np
import pytest

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.screening import Reason, noisy_traces, screen_gather
from seisrecon.screening.repairs import Suspicions, repair_gather
from seisrecon.screening.time_frequency import _analyse, _synthesise
from seisrecon.settings.repairing import RepairOptions
from tests.files import decibels

TIMES = 0.002 * np.arange(500)
OFFSETS = 100 + 10.0 * np.arange(40)
GRID = Grid(axes=(Axis(name="sx", count=1), Axis(name="rx", count=40, origin=100, step=10)))
LIVE = np.ones(40, bool)
HURT = 17


def ricker(delays, hertz=30):
    squared = (np.pi * hertz * (TIMES - delays[:, None])) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def events(*strengths):
    delays = [0.1 + OFFSETS / 1800, np.hypot(0.45, OFFSETS / 1500), np.hypot(0.7, OFFSETS / 2500)]
    return np.float32(sum(a * ricker(d) for a, d in zip(strengths, delays, strict=True)))


def noise(low, high, seed=0, shape=(500,)):
    hertz = np.fft.rfftfreq(2000, 0.002)
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal((*shape[:-1], 2000)))
    coloured = np.fft.irfft(white * ((low <= hertz) & (hertz <= high)))[..., :500]
    return coloured / coloured.std()


def tone(hertz, phase=1.0):
    return np.cos(2 * np.pi * hertz * TIMES + phase)


TRUTH = events(1, -0.6, 0.5) + np.float32(0.001 * noise(0, 250, 9, (40, 500)))
MODEL = events(0.6, -0.2, 0.4)  # about 7 dB good
SIZE = TRUTH[HURT].std()


def repair(recorded, model=MODEL, **options):
    options = RepairOptions(**options)
    found = screen_gather(recorded, LIVE, options)
    noisy = noisy_traces(GRID, np.array([0]), LIVE[None], found.features[None], options)[0]
    is_noisy = noisy[:, None] != 0
    suspicions = Suspicions(found.bad & ~is_noisy, found.repaired, noisy, ~LIVE)
    model = np.where(is_noisy, model, found.repaired)
    return repair_gather(recorded, model, LIVE, suspicions, options)


def spoiled(change, truth=TRUTH):
    recorded = truth.copy()
    recorded[HURT] = change(truth[HURT])
    return recorded


def adding(values):
    return lambda trace: trace + SIZE * values


def between(start, stop):
    return (start <= TIMES) & (stop > TIMES)


FAULTS = {  # the change, its reason, its switch, and the dB that the repair must reach
    "spike": (adding(40 * between(0.9, 0.901)), "SPIKES", "spikes", 40),
    "burst": (adding(40 * noise(0, 250) * between(0.9, 0.92)), "BURST", "bursts", 35),
    "bias": (adding(5), "BIAS_OR_DRIFT", "narrow_bands", 40),
    "drift": (adding(14 * tone(0.8)), "BIAS_OR_DRIFT", "narrow_bands", 30),
    "settling": (adding(20 * np.exp(-6 * TIMES)), "BIAS_OR_DRIFT", "narrow_bands", 30),
    "swell": (adding(6 * noise(1, 7)), "SWELL", "narrow_bands", 18),
    "hum": (adding(14 * tone(50.2)), "HUM", "narrow_bands", 35),
    "harmonics": (adding(9 * tone(60) + 3 * tone(120) + 4 * tone(180)), "HUM", "narrow_bands", 35),
    "reversed": (np.negative, "REVERSED", "reversed", 100),
    "too strong": (lambda trace: 32 * trace, "WRONG_GAIN", "gains", 30),
    "too weak": (lambda trace: trace / 32, "WRONG_GAIN", "gains", 30),
    "hiss": (adding(4 * noise(120, 250)), "PARTLY_NOISY", "noisy_traces", 15),
    "buried": (adding(30 * noise(0, 250)), "NOISY", "noisy_traces", 6),
    "unplugged": (lambda trace: 0.01 * SIZE * noise(0, 250), "NO_SIGNAL", "noisy_traces", 6),
}


@pytest.mark.parametrize("unit", [1, 1e-20, 1e20])
@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_is_named_and_repaired_and_nothing_else_changes(name, unit):
    change, reason, _, least = FAULTS[name]
    recorded = spoiled(change) * np.float32(unit)
    edited = repair(recorded, MODEL * np.float32(unit))
    assert Reason(edited.reasons[HURT]).name == reason
    assert np.flatnonzero(edited.reasons).tolist() == [HURT]
    assert (edited.values == recorded)[~edited.outliers].all()
    assert decibels(TRUTH[HURT], edited.values[HURT] / np.float64(unit) + 1e-12) > least


@pytest.mark.parametrize("name", FAULTS)
def test_each_switch_turns_off_its_own_kind_and_no_other(name):
    change, reason, switch, _ = FAULTS[name]
    recorded = spoiled(change)
    assert (repair(recorded, **{f"find_{switch}": False}).values == recorded).all()
    others = {f"find_{fault[2]}": fault[2] == switch for fault in FAULTS.values()}
    assert repair(recorded, **others).reasons[HURT] == Reason[reason]


@pytest.mark.parametrize(
    "shape", [between(0.9, 0.901), tone(83), noise(0, 250)], ids=["spike", "hum", "white"]
)
def test_a_higher_sensitivity_finds_fainter_noise(shape):
    truth = TRUTH + np.float32(0.3 * SIZE * noise(0, 250, 5, TRUTH.shape))
    sizes = 2 ** np.arange(-2, 6, 0.5)

    def faintest(level):
        assert not repair(truth, truth, sensitivity=level).reasons.any()
        gathers = (spoiled(adding(size * shape), truth) for size in sizes)
        found = (repair(gather, truth, sensitivity=level).reasons[HURT] for gather in gathers)
        return next(size for size, reason in zip(sizes, found, strict=True) if reason)

    assert faintest(0.5) > faintest(1) > faintest(2)


@pytest.mark.parametrize("seed", range(10))
def test_hum_of_any_frequency_with_drift_is_removed_without_any_model(seed):
    hertz, slow, phase = np.random.default_rng(seed).uniform([10, 0, 0], [240, 1, 6])
    recorded = spoiled(adding(10 * tone(hertz, phase) + 10 * tone(slow, phase)))
    assert decibels(TRUTH[HURT], repair(recorded, 0 * MODEL).values[HURT]) > 25


def test_a_good_model_replaces_a_trace_that_a_poor_one_only_helps_to_filter():
    recorded = spoiled(adding(0.6 * noise(0, 250)))
    assert (repair(recorded, TRUTH).values[HURT] == TRUTH[HURT]).all()
    filtered = decibels(TRUTH[HURT], repair(recorded).values[HURT])
    assert filtered > decibels(TRUTH[HURT], MODEL[HURT]) + 3


def test_a_spike_on_a_trace_with_hum_goes_too():
    recorded = spoiled(adding(10 * tone(50) + 40 * between(0.9, 0.901)))
    assert decibels(TRUTH[HURT], repair(recorded).values[HURT]) > 30


@pytest.mark.parametrize(("sign", "reason"), [(1, "HUM"), (-1, "REVERSED")])
@pytest.mark.parametrize(("shared", "own"), [(1, 2), (3, 1), (3, 4), (10, 1), (10, 4)])
def test_polarity_is_read_under_the_hum_and_the_hum_goes(shared, own, sign, reason):
    hum = np.float32(shared * SIZE * tone(50))
    recorded = TRUTH + hum
    recorded[HURT] = sign * TRUTH[HURT] - own * hum
    edited = repair(recorded, MODEL + hum)
    assert Reason(edited.reasons[HURT]).name == reason
    assert decibels(TRUTH[HURT], edited.values[HURT]) > 35


def test_a_long_burst_leaves_the_arrivals_before_it():
    recorded = spoiled(adding(10 * noise(0, 250) * between(0.8, 1)))
    early = between(0, 0.6)
    assert decibels(TRUTH[HURT, early], repair(recorded).values[HURT, early]) > 30


def test_a_mute_stays_zero_when_hum_is_taken_out():
    mute = between(0.16, 0.9)
    recorded = spoiled(adding(10 * tone(50))) * mute
    values = repair(recorded).values
    assert not values[:, ~mute].any()
    assert decibels(TRUTH[HURT] * mute, values[HURT]) > 35


def test_a_sound_trace_that_was_suspected_comes_back_as_recorded():
    for code in (Reason.NOISY, Reason.HUM, Reason.REVERSED, Reason.WRONG_GAIN):
        noisy = np.uint8(code * (np.arange(40) == HURT))
        suspicions = Suspicions(np.zeros(TRUTH.shape, bool), TRUTH, noisy, ~LIVE)
        model = np.where(noisy[:, None], MODEL, TRUTH)
        edited = repair_gather(TRUTH, model, LIVE, suspicions, RepairOptions())
        assert (edited.values == TRUTH).all()
        assert not edited.reasons.any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["mute", "leading zeros", "statics"])
def test_mutes_and_statics_are_not_noise(kind, seed):
    rng = np.random.default_rng(seed)
    if kind == "statics":  # of up to 6 ms, with zeros shifted in
        padded = np.pad(TRUTH + np.float32(0.3 * tone(12)), [(0, 0), (3, 3)])
        recorded = np.take_along_axis(padded, np.arange(500) + rng.integers(0, 7, (40, 1)), 1)
    elif kind == "mute":  # it crosses every event
        recorded = TRUTH * (OFFSETS[:, None] / rng.uniform(600, 1500) < TIMES)
    else:
        recorded = TRUTH * (rng.choice([0, 0.1, 0.6], (40, 1), p=[0.6, 0.3, 0.1]) <= TIMES)
    assert (repair(recorded).values == recorded).all()


@pytest.mark.parametrize(("count", "hop"), [(32, 2), (101, 7), (500, 62)])
def test_the_time_frequency_cells_add_up_to_the_trace(count, hop):
    trace = np.random.default_rng(0).standard_normal(count)
    np.testing.assert_allclose(_synthesise(_analyse(trace[None], hop)[0], hop, count), trace)


@pytest.mark.parametrize("count", [1, 5, 32, 33, 100])
def test_degenerate_traces_and_models_give_finite_values(count):
    rng, times = np.random.default_rng(count), np.arange(count)
    shapes = [0 * times, times**0, times, (-1) ** times, times == count // 2, np.sin(times)]
    shapes = np.float32([*shapes, rng.standard_normal(count)])
    for _ in range(10):
        units = np.float32(10.0 ** rng.choice([0, 0, 3, -30, 30], (2, 7, 1)))
        recorded, model = shapes[rng.integers(7, size=(2, 7))] * units
        noisy = np.uint8(rng.choice([0, Reason.NOISY, Reason.HUM, Reason.WRONG_GAIN], 7))
        suspicions = Suspicions(np.zeros(model.shape, bool), model, noisy, rng.random(7) < 0.2)
        edited = repair_gather(recorded, model, LIVE[:7], suspicions, RepairOptions())
        assert np.isfinite(edited.values).all()


@pytest.mark.parametrize("seed", range(4))
def test_swell_that_a_few_tones_partly_fit_does_not_stay(seed):
    swell = 20 * tone(6 + seed) + 6 * noise(1, 12, seed)
    assert decibels(TRUTH[HURT], repair(spoiled(adding(swell))).values[HURT]) > 5
