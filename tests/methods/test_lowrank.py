"""The low-rank method on slices whose truth is known."""

import tracemalloc

import numpy as np
import pytest

from seisrecon.errors import InputError
from seisrecon.methods.base import Budget, Controls
from seisrecon.methods.lowrank import LowRank
from seisrecon.optim.balls import BALLS
from seisrecon.validation.tuning import tune
from tests.methods.lowrank_surveys import AREA, LINE, Survey, grid_of, jittered, snr

GRIDS = {
    "line": LINE,
    "sparse sources": grid_of(sx=(16, 30), rx=(46, 10)),
    "dense sources": grid_of(sx=(41, 5), rx=(21, 10)),
    "sources between receivers": grid_of(sx=(24, 10, 5), rx=(25, 10)),
    "uneven ratio": grid_of(sx=(20, 15), rx=(30, 10)),
    "irrational ratio": grid_of(sx=(20, 13.7), rx=(28, 10)),
    "reversed receivers": grid_of(sx=(24, 10), rx=(24, -10, 230)),
    "rolling": grid_of(sx=(40, 10), hx=(16, 10, 30)),
    "rolling over stations": grid_of((tuple([0.0, -4.0] * 15),), sx=(30, 15), hx=(16, 10, -80)),
    "binned line": grid_of(mx=(30, 10), hx=(12, 20)),
    "line along y": grid_of(sx=(1, 10), sy=(24, 10), rx=(1, 10), ry=(24, 10)),
    "one source line": grid_of(sx=(16, 10), sy=(1, 10), rx=(16, 10), ry=(5, 10)),
    "area": AREA,
    "uneven area": grid_of(sx=(6, 15), sy=(6, 25, 5), rx=(9, 10), ry=(13, 10)),
    "rolling area": grid_of(sx=(7, 20), sy=(7, 20), hx=(7, 20, -60), hy=(5, 20, -40)),
    "binned area": grid_of(mx=(8, 15), my=(7, 15), hx=(5, 30), hy=(4, 30)),
}
both_grids = pytest.mark.parametrize("grid", [LINE, AREA], ids=["line", "area"])
LAYOUTS = [(LINE, "midpoint-offset"), (AREA, "midpoint-offset"), (AREA, "sxrx")]
each_layout = pytest.mark.parametrize(("grid", "name"), LAYOUTS, ids=["line", "area", "blocks"])


def spiked(grid):
    survey, rng = Survey(grid, jittered(grid)), np.random.default_rng(1)
    values = survey.data.values
    where = np.sort(rng.choice(values.size, values.size // 100, replace=False))
    values.flat[where] += 3 * np.abs(values).max() * np.exp(2j * np.pi * rng.random(len(where)))
    return survey, where


@pytest.mark.parametrize("name", GRIDS)
def test_missing_ensembles_are_filled_on_every_kind_of_grid(name):
    survey = Survey(GRIDS[name], jittered(GRIDS[name]))
    assert survey.check() == []
    assert survey.score() > 22
    if survey.grid.directions == 2 and "along" not in name:
        assert survey.score(matricization="sxrx") > 15


def test_a_line_too_long_for_exact_midpoints_is_filled_too(monkeypatch):
    monkeypatch.setattr("seisrecon.methods.lowrank.parameters.LONGEST", 10)
    for name in ("line", "rolling", "uneven ratio", "dense sources"):
        assert Survey(GRIDS[name], jittered(GRIDS[name])).score() > 17


def gaps(grid, pattern):
    index = np.indices(grid.shape).reshape(len(grid.shape), grid.ensembles, grid.channels)
    if pattern == "every other shot":
        return (index[: grid.directions] % 2 == 0).all(axis=0)
    if pattern == "source line":
        return index[0] != 3
    if pattern == "edge source line":
        return index[0] != 0
    if pattern == "receiver line":
        return index[-1] != 4
    return np.random.default_rng(0).random(index[0].shape) > float(pattern)


@each_layout
@pytest.mark.parametrize(
    "pattern",
    ["every other shot", "source line", "edge source line", "receiver line", "0.02", "0.5"],
)
def test_every_pattern_of_gaps_is_filled(grid, name, pattern):
    survey = Survey(grid, gaps(grid, pattern))
    assert survey.check(matricization=name) == []
    assert survey.score(matricization=name) > (9 if "edge" in pattern else 16)


@pytest.mark.parametrize("name", ["auto", "sxsy"])
def test_a_channel_dead_in_every_shot_of_a_rolling_spread_is_filled(name):
    assert Survey(GRIDS["rolling"], np.arange(16) != 6).score(matricization=name) > 12


@pytest.mark.parametrize(
    ("grid", "pattern", "controls", "way_out"),
    [
        (LINE, "source line", {"matricization": "sxrx"}, "--matricization midpoint-offset can"),
        (AREA, "source line", {"matricization": "sxsy"}, "--matricization sxrx can"),
        (AREA, "source line", {"smooth": 0}, "--matricization midpoint-offset can"),
        (LINE, "every other shot", {"smooth": 0}, "--smooth auto can"),
    ],
)
def test_a_choice_that_would_leave_zeros_is_refused(grid, pattern, controls, way_out):
    with pytest.raises(InputError, match=way_out):
        Survey(grid, gaps(grid, pattern)).check(**controls)


@pytest.mark.parametrize("budget", [Budget("l2", 1, is_share=True), Budget("l0", 5000)])
def test_a_budget_that_frees_everything_is_refused(budget):
    with pytest.raises(InputError, match="--sigma"):
        Survey(LINE, jittered(LINE)).check(budget=budget)


def test_a_rank_above_the_matrix_is_lowered_with_a_note():
    survey = Survey(LINE, jittered(LINE))
    assert "lowered to 63" in survey.check(rank=75)[0]
    assert survey.solve({"rank": 50}, rank=3).arrays["left"].shape[1] == 3


@each_layout
def test_outliers_are_found_without_a_budget_and_clean_data_has_none(grid, name):
    assert not len(Survey(grid, jittered(grid)).solve(matricization=name).outliers)
    survey, where = spiked(grid)
    np.testing.assert_array_equal(survey.solve(matricization=name).outliers, where)
    assert snr(survey.truth, survey.model) > 22


@each_layout
@pytest.mark.parametrize("norm", BALLS)
@pytest.mark.parametrize("share", [0, 0.01])
def test_w_lies_on_an_explicit_ball_in_the_units_of_the_data(grid, name, norm, share):
    survey, where = spiked(grid)
    values, budget = survey.data.values, Budget(norm, share, is_share=True)
    values *= 1e6
    solution = survey.solve(budget=budget, matricization=name, iterations=4)
    ball = budget.ball(values)
    if norm == "l0":
        assert len(solution.outliers) == ball.radius
        assert not share or np.isin(where, solution.outliers).all()
    else:
        z = ball.apply(survey.model[survey.data.ensembles] - values, solution.level)
        assert ball.norm(z) == pytest.approx(ball.radius, rel=1e-3)
    assert len(solution.history) == 4


def test_the_papers_model_recovers_a_matrix_of_low_rank_under_l0_and_l1():
    rng = np.random.default_rng(2)
    sides = np.exp(2j * np.pi * rng.random((2, 7, 13, 2)))
    truth = np.einsum("ark,bsk->abrs", *sides).reshape(49, 169).astype(np.complex64)
    survey = Survey(
        AREA, (np.add.outer(np.arange(7), np.arange(7) ** 2) % 7 > 1).reshape(-1, 1), truth
    )
    survey.data.values.flat[::97] += 20
    count = len(survey.data.values.flat[::97])
    assert survey.score(smooth=0, rank=4, budget=Budget("l0", count)) > 40
    assert survey.score(smooth=0, rank=4, budget=Budget("l1", 20 * count)) > 30


@each_layout
@pytest.mark.parametrize("unit", [1e-15, 1e-3, 1e12])
def test_the_result_scales_with_the_units(grid, name, unit):
    survey = Survey(grid, jittered(grid))
    scaled = Survey(grid, jittered(grid), survey.truth * np.float32(unit))
    for each in (survey, scaled):
        each.solve(matricization=name)
    assert snr(survey.model, scaled.model / unit) > 55


def test_weak_offsets_are_filled_as_well_as_strong_ones():
    survey = Survey(LINE, jittered(LINE))
    decay = (1 + LINE.distances(np.arange(32)) / 10) ** -2.5
    steep = Survey(LINE, jittered(LINE), survey.truth * decay)
    steep.solve()
    assert snr(survey.truth, steep.model / decay) > 20


@each_layout
def test_random_noise_is_removed_when_nothing_is_missing(grid, name):
    survey = Survey(grid, True)
    noise = np.random.default_rng(3).standard_normal((*survey.truth.shape, 2)) @ [1, 1j]
    survey.data.values[:] += 0.25 * survey.truth.std() * noise
    controls = {"matricization": name, "replace_recorded": True}
    survey.solve(**controls)
    assert snr(survey.truth, survey.model) > snr(survey.truth, survey.data.values) + (
        4 if name == "sxrx" else 6
    )


@both_grids
def test_a_silent_slice_stays_silent(grid):
    survey = Survey(grid, jittered(grid), np.zeros((grid.ensembles, grid.channels), np.complex64))
    survey.solve(tune(LowRank(), survey.data, Controls(), 3))
    assert not survey.model.any()


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 5), (5, 1), (3, 2), (1, 1, 4, 4), (2, 2, 1, 1), (3, 1, 1, 4)]
)
def test_tiny_grids_give_a_result(shape):
    names = ("sx", "rx") if len(shape) == 2 else ("sx", "sy", "rx", "ry")
    grid = grid_of(**{name: (count, 10) for name, count in zip(names, shape, strict=True)})
    survey = Survey(grid, np.arange(grid.size).reshape(grid.ensembles, -1) != 2)
    survey.check()
    survey.solve(tune(LowRank(), survey.data, Controls(), 1))
    assert snr(survey.truth, survey.model) > 10


@each_layout
def test_any_ensembles_evaluate_as_they_do_among_all(grid, name):
    survey = Survey(grid, jittered(grid))
    solution = survey.solve(matricization=name)
    for ensembles in ([3], [5, 6, 7, 8], [0, 9, 30]):
        part = LowRank().evaluate(grid, solution.arrays, np.array(ensembles))
        assert part.dtype == np.complex64
        np.testing.assert_allclose(part, survey.model[ensembles], atol=1e-5)


@each_layout
def test_memory_is_an_upper_bound(grid, name):
    survey = Survey(grid, jittered(grid))
    peak, stored = LowRank().memory(grid, len(survey.data.ensembles), Controls(matricization=name))
    tracemalloc.start()
    solution = survey.solve(matricization=name)
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert used < peak and sum(a.nbytes for a in solution.arrays.values()) < stored
