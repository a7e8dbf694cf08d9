"""The one tuner, on a method whose best parameters are known and on the real ones."""

from dataclasses import replace

import numpy as np
import pytest

from seisrecon.methods.base import Block, BlockSolution, Controls, QuickFit
from seisrecon.methods.curvelet import Curvelet
from seisrecon.methods.hankel import Hankel
from seisrecon.methods.lowrank import LowRank
from seisrecon.validation.tuning import tune
from tests.methods.lowrank_surveys import AREA, Survey, grid_of, jittered, snr
from tests.methods.test_hankel_method import block, events, scattered

LIVE = scattered(80, 0.7)
ONES = Block(np.ones((80, 4), "f4") * LIVE[:, None], LIVE, np.zeros((80, 4), bool), 0.004)


class Bowl:
    """Its model of ones is off by twice as much for each step of a or b from `best`."""

    def __init__(self, best, least_gain=0):
        self.best, self.least_gain, self.shown = best, least_gain, []

    def parameters(self, data, controls, given):
        return {"a": 4, "b": 4} | given

    def scans(self, data, controls, parameters):
        return {"a": range(9), "b": range(9)}

    def quick_fit(self, data, controls, solves):
        return QuickFit(data, controls, int(solves), self.least_gain)

    def fit(self, data, controls, parameters):
        self.shown.append(data)
        miss = 2.0 ** np.abs(np.subtract([*parameters.values()], self.best)).sum()
        return BlockSolution(np.full(data.values.shape, 1 + miss), data.suspect, [])


@pytest.mark.parametrize("best", [(6, 1), (4, 4), (0, 8)])
def test_the_best_parameters_are_found_without_showing_the_hidden_traces(best):
    method = Bowl(best)
    assert tuple(tune(method, ONES, Controls(), 50).values()) == best
    for data in method.shown:
        assert data.live.sum() < LIVE.sum() and not data.values[~data.live].any()


@pytest.mark.parametrize("solves", [0, 1, 5])
def test_tuning_keeps_to_its_budget(solves):
    method = Bowl((0, 8))
    tune(method, ONES, Controls(), solves)
    assert len(method.shown) <= solves


def test_a_gain_too_small_for_the_method_leaves_the_defaults():
    assert tune(Bowl((5, 4), least_gain=9), ONES, Controls(), 50) == {"a": 4, "b": 4}


def test_outliers_among_the_hidden_traces_do_not_decide():
    values = ONES.values.copy()
    values[np.flatnonzero(LIVE)[::12]] = 1e6
    assert tune(Bowl((6, 4)), replace(ONES, values=values), Controls(), 50)["a"] == 6


def test_a_method_without_scans_gets_its_defaults():
    assert tune(Curvelet(), ONES, Controls(), 9) == Curvelet().parameters(ONES, Controls(), {})


def test_what_the_user_fixed_is_not_tuned():
    controls = Controls(matricization="sxrx", rank=5, smooth=0.4, smooth_order=1, final_lambda=0.02)
    chosen = tune(LowRank(), Survey(AREA, jittered(AREA)).data, controls, 2)
    assert chosen["rank"] <= 5 and chosen["damping"] == 0
    for name in ("matricization", "smooth", "smooth_order", "final_lambda"):
        assert chosen[name] == getattr(controls, name)


def test_low_rank_gains_where_its_defaults_are_wrong():
    grid = grid_of(sx=(60, 10), hx=(24, 10))
    rng = np.random.default_rng(0)
    sides = [np.exp(2j * np.pi * rng.random((n, 2))) for n in grid.shape]
    truth = (sides[0] @ sides[1].T).astype(np.complex64)
    survey = Survey(grid, rng.random(grid.shape) < 0.7, truth)
    assert survey.score(tune(LowRank(), survey.data, Controls(), 3)) > survey.score() + 3


def test_hankel_gains_where_its_defaults_are_wrong():
    truth, live = events((10, 10, 10), bend=0.1), scattered((10, 10, 10), 0.3)
    data = block(truth, live)
    tuned, usual = (
        snr(truth[~live], Hankel().fit(data, Controls(), chosen).model[~live])
        for chosen in (tune(Hankel(), data, Controls(), 8), {})
    )
    assert tuned > usual + 1
