"""A mute that cuts through an event, at another time in each shot."""

import numpy as np
import pytest
import segyio

from seisrecon.pipeline.execute import resources
from seisrecon.survey.neighbours import unmute
from tests.files import Field, decibels, traces
from tests.pipeline.events import DT, QUICK, TIMES, modelled, towed, write

LINE = towed(20.0 * np.arange(20))
KEPT = ~np.isin(np.arange(len(LINE)) // 10, [3, 8, 12, 16])
TRUTH = modelled(LINE)
AXES = "--dt 0.004 --axes sx,hx,t"


@pytest.fixture
def muted(run):
    mute = np.repeat(np.where(np.arange(20) % 3 == 1, 0.1, 0.04), 10)
    words = {Field.MuteTimeEND: np.rint(1000 * mute[KEPT])}
    recorded = (TRUTH * (mute[:, None] - DT / 2 < TIMES))[KEPT]
    write("in.segy", LINE[KEPT], recorded, words)
    return recorded


@pytest.mark.parametrize(
    "method", ["lowrank", "kriging", "hankel --nmo 0:1800", "curvelet --nmo 0:1800"]
)
def test_muted_samples_are_not_taken_for_zeros(muted, run, method):
    run(f"interpolate {QUICK} --method {method} in.segy out.segy")
    out = traces("out.segy")
    shown = (out != 0) & ~KEPT[:, None]
    assert np.array_equal(out[KEPT], muted)
    assert decibels(TRUTH[shown], out[shown]) > 22


def test_the_guesses_owe_nothing_to_the_length_of_a_block(muted, run, monkeypatch):
    run(f"interpolate {QUICK} --method lowrank --iterations 2 in.segy whole.segy")
    monkeypatch.setattr(resources, "BLOCK_BYTES", 1)
    run(f"interpolate {QUICK} --method lowrank --iterations 2 in.segy parts.segy")
    assert decibels(traces("whole.segy"), traces("parts.segy")) > 100


def test_a_flat_event_is_guessed_and_what_no_trace_shows_stays_zero():
    rng, positions = np.random.default_rng(0), towed(offsets=np.array([100.0]))
    truth = np.tile(rng.standard_normal(30, np.float32), (len(positions), 1))
    ends = np.where(np.arange(len(positions)) % 2, 20, 5)
    is_known = np.arange(30) >= ends[:, None]
    filled = unmute(truth * is_known, positions, ends)
    assert np.array_equal(filled[is_known], truth[is_known]) and not filled[:, :5].any()
    np.testing.assert_allclose(filled[:, 5:], truth[:, 5:], rtol=0.02)


def test_a_noisy_trace_or_a_dead_one_lends_nothing_to_a_mute(run):
    mute = np.repeat(np.where(np.arange(20) % 3 == 1, 0.1, 0.06), 10)
    values = TRUTH * (mute[:, None] - DT / 2 < TIMES) * KEPT[:, None]
    values[54] += 9 * np.random.default_rng(0).standard_normal(len(TIMES), np.float32)
    values[94] = 0
    np.save("in.npy", values.reshape(20, 10, -1))
    said = run(f"interpolate {QUICK} --method lowrank {AXES} in.npy out.npy").stderr
    out = np.load("out.npy").reshape(TRUTH.shape)
    shown = (out != 0) & ~KEPT[:, None]
    assert "are muted" in said and decibels(TRUTH[shown], out[shown]) > 22


@pytest.mark.parametrize("method", ["lowrank", "kriging"])
@pytest.mark.parametrize("in_headers", [True, False])
def test_a_mute_at_the_end(run, method, in_headers):
    starts = np.rint(150 + 0.4 * (LINE[:, 2] - LINE[:, 0]))  # in ms, through the second event
    words = {Field.MuteTimeStart: starts[KEPT], Field.MuteTimeEND: 0 * starts + 252}
    truth = TRUTH * (starts[:, None] - 0.1 > 1000 * TIMES)
    write("in.segy", LINE[KEPT], truth[KEPT], words if in_headers else {})
    run(f"interpolate {QUICK} --method {method} in.segy out.segy")
    out = traces("out.segy")
    assert np.array_equal(out != 0, truth != 0)
    assert decibels(truth[~KEPT], out[~KEPT]) > 22
    with segyio.open("out.segy", ignore_geometry=True) as file:
        assert np.abs(file.attributes(111)[:] - starts * in_headers).max() <= 2
        assert set(file.attributes(113)[:]) == {252 * in_headers}


def test_a_pretrigger_is_no_mute(run):
    values = TRUTH[KEPT] + 1e-3 * np.random.default_rng(0).standard_normal(TRUTH[KEPT].shape)
    values[::5, 0] = 0
    write("in.segy", LINE[KEPT], values, {Field.DelayRecordingTime: np.full(len(values), -20)})
    assert "muted" not in run(f"interpolate {QUICK} --iterations 1 in.segy out.segy").stderr
    with segyio.open("out.segy", ignore_geometry=True) as file:
        assert not file.attributes(111)[:].any() and not file.attributes(113)[:].any()
