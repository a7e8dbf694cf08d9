"""Two vintages of a towed line, the second recorded through a known filter."""

import json
from pathlib import Path

import numpy as np
import pytest

from seisrecon.steps import match
from tests.files import decibels, traces
from tests.pipeline.events import DT, OFFSETS, QUICK, modelled, table, towed, write

FIRST = towed(20.0 * np.arange(12))
SECOND = towed(107 + 20.0 * np.arange(12), OFFSETS + 3)
RUN = f"interpolate {QUICK} --method kriging --at wanted.csv --report r.json"


def through(values, gain=1.0, delay=0.0, degrees=0.0, tilt=0.0):
    hertz = np.fft.rfftfreq(512, DT)
    response = gain * np.exp(1j * np.radians(degrees) - 2j * np.pi * hertz * delay + tilt * hertz)
    return np.fft.irfft(np.fft.rfft(values, 512) * response)[:, : values.shape[1]]


def merge(run, second, values, wanted, options=""):
    write("first.segy", FIRST)
    write("second.segy", second, values)
    table("wanted.csv", wanted)
    said = run(f"{RUN} {options} first.segy second.segy out.segy").output
    return traces("out.segy"), json.loads(Path("r.json").read_text()), said


def test_a_later_survey_gets_the_character_of_the_first(run):
    new = towed(np.array([50.0, 150, 290]))
    wanted = np.r_[new, SECOND[-20:], FIRST[:10]]
    out, report, said = merge(run, SECOND, through(modelled(SECOND), 3, 0.006, 40), wanted)
    (found,) = report["match"]
    assert (found["file"], found["status"], found["spectrum"]) == ("second.segy", "matched", False)
    assert found["gain"] == pytest.approx(3, rel=0.02)
    assert found["delay"] == pytest.approx(0.006, abs=3e-4)
    assert found["phase"] == pytest.approx(40, abs=3)
    assert "second.segy was matched to first.segy" in said
    assert decibels(modelled(new), out[:30]) > 25
    assert decibels(modelled(SECOND[-20:]), out[30:50]) > 25
    assert np.array_equal(out[50:], modelled(FIRST[:10]))


@pytest.mark.parametrize(("options", "gain"), [("--no-match", 3), ("", 1)])
def test_traces_stay_as_recorded_if_asked_or_if_the_surveys_agree(run, options, gain):
    values = gain * modelled(SECOND)
    out, report, _ = merge(run, SECOND, values, SECOND, options)
    assert np.array_equal(out, values)
    assert [entry["status"] for entry in report.get("match", [])] == ["alike"] * (not options)


@pytest.mark.parametrize("status", ["no overlap", "not similar"])
def test_a_survey_that_cannot_be_matched_is_named_and_left_alone(run, status):
    second = towed(240 + 20.0 * np.arange(12)) if status == "no overlap" else SECOND
    values = 3 * modelled(second)
    if status == "not similar":
        values = np.float32(np.random.default_rng(0).standard_normal(values.shape))
    out, report, _ = merge(run, second, values, second, "--flag-only")
    assert report["match"][0]["status"] == status
    assert any("second.segy could not be matched" in line for line in report["warnings"])
    assert np.array_equal(out, values)


def test_a_file_for_each_shot_is_not_a_merge(run):
    shots = np.split(FIRST, 12)
    values = [np.float32(1 + number % 2) * modelled(shot) for number, shot in enumerate(shots)]
    for number, shot in enumerate(shots):
        write(f"{number}.segy", shot, values[number])
    table("wanted.csv", FIRST)
    run(f"{RUN} {' '.join(f'{number}.segy' for number in range(12))} out.segy")
    assert "match" not in json.loads(Path("r.json").read_text())
    assert np.array_equal(traces("out.segy"), np.concatenate(values))


@pytest.mark.parametrize("seed", range(4))
def test_any_gain_delay_phase_and_tilt_are_undone(seed):
    rng = np.random.default_rng(seed)
    truth = np.pad(modelled(FIRST), [(0, 0), (30, 30)])
    truth += 1e-4 * rng.standard_normal(truth.shape)
    gain, delay, degrees = 10 ** rng.uniform(-6, 6), rng.uniform(-0.06, 0.06), rng.uniform(0, 360)
    later = through(truth, gain, delay, degrees, tilt=0.025 * (seed % 2))
    found = match.Pairs(truth, later, truth).fit()
    assert any(found.shape) == seed % 2
    assert decibels(truth, found.filtered(np.float32(later), -1)) > 28


@pytest.mark.parametrize("seed", range(4))
def test_shots_of_uneven_strength_do_not_pass_for_a_difference_between_surveys(seed):
    shots, rng = np.arange(len(FIRST)) // 10, np.random.default_rng(seed)
    a, b = (modelled(FIRST) * np.exp(0.4 * rng.standard_normal(12))[shots, None] for _ in range(2))
    for gain in (1, 4):
        pairs = match.Pairs(a, gain * b, a)
        assert pairs.is_significant(pairs.fit(), [shots]) == (gain > 1)


def test_large_surveys_are_paired_in_some_of_their_common_squares(run, monkeypatch):
    monkeypatch.setattr(match, "MOST_SEARCHED", 300)
    first, second = towed(20.0 * np.arange(100)), towed(507 + 20.0 * np.arange(100))
    write("first.segy", first)
    write("second.segy", second, 3 * modelled(second))
    table("wanted.csv", second[:10])
    run(f"{RUN} first.segy second.segy out.segy")
    (found,) = json.loads(Path("r.json").read_text())["match"]
    assert 50 < found["pairs"] < 300
    assert found["gain"] == pytest.approx(3, rel=0.03)
