"""The quality suite's measures against closed forms, and one of its cases for real."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture(autouse=True)
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)


@pytest.fixture
def quality():
    return runpy.run_path(str(SCRIPTS / "quality.py"))["main"]


def test_a_case_is_scored_and_a_loss_fails(quality, tmp_path, capsys):
    from scoring import table

    stored = table.load(table.STORED)["gather"]["0"]
    path = tmp_path / "scores.json"
    path.write_text(json.dumps({"gather": {"0": stored | {"snr": 99}}}))
    assert quality(["gather", "--table", str(path), "--pictures", str(tmp_path)]) == 1
    row = capsys.readouterr().out.splitlines()[1]
    assert "LOSS: SNR" in row
    assert float(row.split()[1]) > stored["baseline"] + 10
    assert (tmp_path / "gather-0.png").stat().st_size > 10_000


def test_a_run_that_fails_is_not_stored(quality, tmp_path, capsys):
    path = tmp_path / "scores.json"
    assert quality(["nodes", "--update", "--table", str(path), "--options=--rank many"]) == 1
    assert "FAILED: exit 2" in capsys.readouterr().out
    assert not path.exists()


def test_every_case_is_stored_and_in_the_manual():
    from scoring import modelled, recorded, table

    stored, page = table.load(table.STORED), table.PAGE.read_text("utf-8")
    assert set(stored) == {*modelled.CASES, *recorded.CASES}
    for group in (modelled.CASES, recorded.CASES):
        assert table.markdown(stored, group) in page, "run scripts/quality.py --manual"


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        ({"snr": 19.8, "worst": 8.5, "verdict": 2.9, "seconds": 99}, []),
        ({"snr": 19.6}, ["SNR"]),
        ({"worst": 7.9}, ["Worst trace"]),
        ({"verdict": 3.1}, ["Verdict's error"]),
        ({"verdict": None}, ["Verdict's error"]),
    ],
)
def test_what_counts_as_a_loss(change, lost):
    from scoring.table import losses

    before = {"snr": 20, "baseline": 10, "verdict": -2, "worst": 10, "seconds": 1}
    assert losses(before | change, before) == lost


def test_one_wild_trace_shows_as_the_worst():
    from scoring.measures import worst_trace

    truth = np.random.default_rng(0).standard_normal((500, 64))
    estimate = 1.01 * truth
    assert worst_trace(truth, estimate) == pytest.approx(40)
    estimate[7] = 11 * truth[7]
    assert worst_trace(truth, estimate) == pytest.approx(-20)


def test_binning_is_exact_for_a_flat_reflector_once_it_has_the_velocity():
    from scoring.jobs import Job, Records, snr
    from scoring.measures import flexible_binning

    def gather(offsets):
        lag = 0.004 * np.arange(200) - np.hypot(0.5, offsets / 2000)[:, None]
        return Records(
            -offsets / 2 + 0j, offsets / 2 + 0j, np.float32(np.exp(-((lag / 0.01) ** 2)))
        )

    recorded, truth = gather(np.arange(0, 900.0, 200)), gather(np.arange(100, 800.0, 200))
    scores = [
        snr(truth.values, flexible_binning(Job([], truth, recorded, 0.004, velocities=given)))
        for given in ((), [(0, 2000)])
    ]
    assert scores[0] < 6 and scores[1] > 35


def test_finite_differences_match_the_wave_in_water():
    """In two dimensions the response is the wavelet convolved with 1 / √(t² − (r / c)²)."""
    from scoring import earths

    record = earths.shoot(np.full((2 * earths.SPONGE + 140, 2 * earths.SPONGE + 40), 1500, "f4"))
    times, stretch = 0.004 * np.arange(earths.SAMPLES), np.arange(0.001, 5, 0.002)
    for channel in (8, 24):
        delays = 12.5 * channel / 1500 * np.cosh(stretch)  # this variable removes the singularity
        lag = (np.pi * (earths.PEAK_HERTZ * (times[:, None] - delays) - 1.2)) ** 2
        exact = ((1 - 2 * lag) * np.exp(-lag)).sum(axis=1) * 0.002 / (2 * np.pi)
        exact /= (1500 * 0.001 / earths.CELL) ** 2  # the source is added to one cell at each step
        assert np.linalg.norm(record[channel] - exact) < 0.1 * np.linalg.norm(exact)
