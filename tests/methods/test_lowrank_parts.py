"""Tuning, cropping, differences and the learned filters of the low-rank method."""

import numpy as np
import pytest

from seisrecon.methods.lowrank.differences import at_common_offset
from seisrecon.methods.lowrank.lattice import directions
from seisrecon.methods.lowrank.learned_filters import alignment, krige
from seisrecon.methods.lowrank.tuning import crop
from seisrecon.optim.lowrank import covariances
from tests.methods.lowrank_surveys import AREA, LINE, Survey, grid_of, jittered, snr, wavefield


def test_the_model_does_not_fade_in_wide_gaps():
    rng = np.random.default_rng(0)
    flat = np.exp(2j * np.pi * rng.random(16)) * np.ones((60, 1))  # the same in every shot
    grid = grid_of(sx=(60, 10), hx=(16, 10))
    survey = Survey(grid, np.arange(60)[:, None] % 20 < 8, flat.astype(np.complex64))
    assert survey.score() > 20


def test_parameters_between_two_pilots_may_be_fractions():
    survey = Survey(LINE, jittered(LINE))
    assert survey.score({"rank": 6.4, "smooth_order": 2.8}) > 22


@pytest.mark.parametrize(
    "grid",
    [
        grid_of(sx=(15, 20), sy=(16, 15), rx=(20, 10, 7), ry=(21, 10)),
        grid_of((tuple(np.sin(np.arange(400))),), sx=(400, 10), hx=(90, 10, -200)),
    ],
)
def test_a_crop_keeps_its_traces_where_they_were(grid):
    part = crop(Survey(grid, jittered(grid)).data, 4000)
    assert 2000 < part.values.size < 8000
    np.testing.assert_allclose(part.values, wavefield(part.grid)[part.ensembles], atol=1e-5)


@pytest.mark.parametrize("source_step", [5, 10, 13.7, 20])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_prior_does_not_charge_for_a_function_of_offset_alone(source_step, order):
    grid = grid_of(sx=(8, source_step), rx=(30, 10))
    penalty = at_common_offset(directions(grid)[0], order)
    flat = np.cos(grid.offsets(0) / 30).ravel()
    rough = flat * np.repeat((-1) ** np.arange(8), 30)
    assert flat @ penalty @ flat < 1e-4 * (rough @ penalty @ rough)


def ground_roll(count=48):
    """A surface wave whose slowness changes from station to station."""
    phase = np.cumsum(1.3 + 0.4 * np.random.default_rng(0).standard_normal(count))
    grid = grid_of(sx=(count, 2), rx=(count, 2))
    return grid, np.exp(-1j * np.abs(phase[:, None] - phase)).astype(np.complex64)


def test_alignment_makes_ground_roll_the_same_at_each_offset():
    grid, truth = ground_roll()
    recorded = jittered(grid)
    aligned = truth * alignment(truth * recorded, recorded[:, 0], directions(grid)[0])
    for offset in (-9, 3, 20):
        assert (
            np.std(np.diagonal(aligned, offset)) < 1e-3 < 0.3 < np.std(np.diagonal(truth, offset))
        )


@pytest.mark.parametrize("source_step", [10, 30])
def test_learned_filters_follow_a_dip_that_the_start_missed(source_step):
    grid = grid_of(sx=(40, source_step), rx=(130, 10))
    truth = np.exp(1j * (grid.offsets(0) / 25 + 0.7 * np.arange(40)[:, None])).astype(np.complex64)
    recorded = jittered(grid)
    start = np.where(recorded, truth, 0.5 * truth)
    result = krige(start, recorded[:, 0], directions(grid)[0], 1e-3)
    np.testing.assert_array_equal(result[recorded[:, 0]], truth[recorded[:, 0]])
    assert snr(truth, result) > snr(truth, start) + 6


def test_ground_roll_is_filled_better_than_by_low_rank_alone():
    grid, truth = ground_roll()
    survey = Survey(grid, jittered(grid), truth)
    assert survey.score() > survey.score({"kriging": 0}) + 2


def test_a_solution_reports_the_settings_that_it_was_bound_to():
    used = Survey(LINE, jittered(LINE)).solve({"rank": 9, "smooth": 3.0}, rank=2, smooth=0.5)
    assert (used.parameters["rank"], used.parameters["smooth"]) == (2, 0.5)


def test_learning_the_spectra_fills_an_area_better(monkeypatch):
    survey = Survey(AREA, jittered(AREA))
    learned = survey.score()
    monkeypatch.setattr(covariances, "_variances", lambda coefficients, unseen: 1)
    assert learned > survey.score() + 0.4


def test_receiver_coupling_is_carried_to_new_shots_and_not_invented():
    assert "receivers" not in Survey(AREA, jittered(AREA)).solve().arrays
    coupling = np.exp(0.1 * np.random.default_rng(0).standard_normal((AREA.channels, 2)) @ [1, 1j])
    survey = Survey(AREA, jittered(AREA), (wavefield(AREA) * coupling).astype(np.complex64))
    assert survey.score() > snr(coupling, 1) + 4
