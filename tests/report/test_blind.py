"""The blind score's parts, on tallies whose answer is known."""

import numpy as np
import pytest

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.methods.base import HoldOut, Slice, SliceSolution
from seisrecon.methods.exposure import exposure
from seisrecon.methods.validation import joined, tally_slice
from seisrecon.report.blind import ERROR, blind_scores
from seisrecon.report.verdict import verdict


def tally(error, exposed=0.0):
    """Eight hidden shots of unit energy; plain interpolation does no better than zeros."""
    units = np.array([[shot, exposed, 1, error, 1] for shot in range(8)], float)
    return {"units": units, "gaps": np.zeros(5), "totals": np.array([5.0, 1, 1])}


def scores(one, noise=0.0):
    return blind_scores(
        [one], np.array([10.0]), nyquist=125, largest_offset=1, outside_band=0, noise_share=noise
    )


def conclusion(snr):
    counts = {"unfilled": 0, "recorded": 8, "missing": 5}
    report = {"snr": snr, "counts": counts, "outliers": {"samples": 0}, "samples": 1, "band": None}
    return verdict(report)[0]


def test_only_a_hold_out_that_is_harder_than_the_gaps_is_corrected():
    alike, harder = scores(tally(0.01)), scores(tally(0.01, exposed=0.3))
    assert alike["blind"] == pytest.approx(20) == harder["held_out"]
    assert harder["blind"] > 22 and harder["uncertainty"] > alike["uncertainty"]


def test_one_wild_frequency_does_not_outweigh_the_rest():
    found = blind_scores(
        [tally(0.01)] * 99 + [tally(1e9)],
        np.arange(100.0),
        nyquist=125,
        largest_offset=1,
        outside_band=0,
    )
    assert 14 < found["blind"] < 17  # zeros at that frequency would give 17


@pytest.mark.parametrize(("screened", "error"), [(True, 0.25), (False, 0.0)])
def test_a_modest_miss_on_screened_data_counts_even_if_the_solve_freed_it(screened, error):
    grid = Grid(axes=(Axis(name="sx", count=8), Axis(name="rx", count=8)))
    values, live = np.ones((6, 8), np.complex64), np.ones((6, 8), bool)
    values[2, :2] = 1.5, -1
    data = Slice(grid, np.array([0, 1, 3, 4, 6, 7]), values, live)
    solution = SliceSolution({}, np.array([16, 17]), 0.0, np.ones((1, 8)), [0.0], np.ones(1))
    found = tally_slice(data, HoldOut(np.array([2]), live[:1]), solution, screened)
    assert found["units"][0, ERROR] == error


def test_folds_pool_their_energies_and_count_the_gaps_once():
    both = joined([tally(0.01), tally(0.19)])
    assert scores(both)["blind"] == pytest.approx(10) and both["totals"].tolist() == [5, 2, 2]


def test_noisy_data_is_graded_against_the_signal_alone():
    clean, noisy = scores(tally(0.72)), scores(tally(0.72), noise=0.7)
    assert conclusion(clean).startswith("Not recoverable") and "noise" not in conclusion(clean)
    assert conclusion(noisy).startswith("Fair") and "70% of the energy" in conclusion(noisy)
    assert noisy["blind"] == clean["blind"] < noisy["noise_free"] < 10 * np.log10(0.3 / 0.02)


@pytest.mark.parametrize("shape", [(40,), (9, 9)])
@pytest.mark.parametrize("seed", range(3))
def test_losing_half_the_data_exposes_the_gaps_more(shape, seed):
    draws = np.random.default_rng(seed).random(shape)
    gaps = np.flatnonzero(draws > 0.7)
    assert (exposure(gaps, draws < 0.35, 1.4) > exposure(gaps, draws < 0.7, 1.4) - 0.01).all()
