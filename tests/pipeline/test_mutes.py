"""A mute that cuts through an event, at another time in each shot."""

import numpy as np
import pytest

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
