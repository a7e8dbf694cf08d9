"""The paper's algorithms as --paper runs them."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from seisrecon.errors import InputError
from seisrecon.methods.base import Budget, Controls
from seisrecon.methods.paper import Algorithm3, Algorithm4
from seisrecon.optim.balls import BALLS
from seisrecon.settings.solving import SolveOptions
from tests.methods import test_curvelet as gathers
from tests.methods.lowrank_surveys import AREA, LINE, Survey, jittered, snr

KEPT = (np.add.outer(np.arange(7), np.arange(7) ** 2) % 7 > 1).reshape(-1, 1)
SIDES = np.exp(2j * np.pi * np.random.default_rng(2).random((2, 7, 13, 2)))
RANK_TWO = np.einsum("ark,bsk->abrs", *SIDES).reshape(49, 169).astype(np.complex64)


def by_low_rank(survey, **controls):
    solution = Algorithm4().fit(survey.data, Controls(**controls), {})
    everything = np.arange(survey.grid.ensembles)
    return solution, Algorithm4().evaluate(survey.grid, solution.arrays, everything)


def spiked_area():
    survey = Survey(AREA, KEPT, RANK_TWO)
    survey.data.values.flat[::97] += 20
    return survey


@pytest.mark.parametrize(("norm", "least", "most"), [("l0", 40, 99), ("l1", 25, 99), ("l2", 0, 12)])
def test_algorithm_4_has_the_norm_in_its_solve_and_finds_the_radius(norm, least, most):
    survey = spiked_area()
    solution, model = by_low_rank(survey, rank=4, budget=Budget(norm))
    assert least < snr(RANK_TWO, model) < most
    noise = np.full(len(survey.data.values.flat[::97]), 20)
    z = BALLS[norm].apply(model[survey.data.ensembles] - survey.data.values, solution.level)
    assert BALLS[norm].norm(z) == pytest.approx(BALLS[norm].norm(noise), rel=0.05)


@pytest.mark.parametrize("grid", [LINE, AREA])
def test_algorithm_4_stores_factors_of_exactly_the_rank_and_nothing_else(grid):
    arrays = by_low_rank(Survey(grid, jittered(grid)), rank=17)[0].arrays
    assert arrays.keys() == {"layout", "left", "right"}
    assert arrays["left"].shape[1] == 17


def test_traces_that_algorithm_4_cannot_reach_are_told_and_too_many_are_refused():
    def check(kept):
        data = Survey(AREA, kept).data
        return Algorithm4().check(AREA, data.ensembles, data.live, Controls())

    line = np.arange(49)[:, None] // 7
    assert check(KEPT) == []
    assert f"{7 * 169} of" in check(KEPT & (line != 3))[0]
    with pytest.raises(InputError, match="leave out --paper"):
        check(line % 2 == 0)


def by_frame(values, live, **controls):
    return Algorithm3().fit(gathers.block(values, live), Controls(**controls), {})


def test_algorithm_3_takes_the_spikes_under_l0_and_not_under_l2():
    truth, live = gathers.TRUTH, gathers.LIVE
    noisy, where = gathers.spiked(truth, live)
    robust, plain = (by_frame(noisy, live, budget=Budget(norm)) for norm in ("l0", "l2"))
    assert snr(truth[~live], robust.model[~live]) > 10 > 3 > snr(truth[~live], plain.model[~live])
    assert robust.outliers[where].all() and robust.outliers.sum() < 1.2 * where.sum()


def test_algorithm_3_uses_the_named_frame_alone():
    x, t = np.ogrid[:32, :32]  # 36 traces with the margin
    cosine = np.cos(np.pi * 5 * (x + 0.5) / 36) * np.cos(np.pi * 7 * (t + 0.5) / 32)
    truth, live, exact = cosine.astype("f4"), gathers.jittered(32), Budget("l2", 0)
    dct, curvelet = (by_frame(truth, live, frame=f, budget=exact) for f in ("dct", "curvelet"))
    assert snr(truth, dct.model) > 40 > snr(truth, curvelet.model)


@pytest.mark.parametrize("shape", [(2, 4), (9, 5), (2, 9, 30), (2, 1), (30, 1), (5, 3, 1)])
@pytest.mark.parametrize("frame", ["curvelet", "fourier", "dct"])
def test_algorithm_3_takes_any_window_and_scales_with_it(shape, frame):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(shape).astype(np.complex64 if shape[-1] == 1 else np.float32)
    data = gathers.block(values, np.arange(np.prod(shape[:-1])).reshape(shape[:-1]) % 3 != 1)
    controls = Controls(Budget("l1"), frame=frame, iterations=5)
    small, large = (
        Algorithm3().fit(replace(data, values=data.values * unit), controls, {}).model / unit
        for unit in (2.0**-40, 2.0**40)
    )
    assert (small.shape, small.dtype) == (shape, values.dtype)
    np.testing.assert_allclose(small, large, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"paper": True, "method": "hankel"},
        {"paper": True, "method": "kriging"},
        {"paper": True, "matricization": "hankel"},
        {"paper": True, "smooth": "10:0,20:1"},
        {"paper": True, "sigma_per": "gather"},
        {"method": "kriging", "matricization": "sxrx"},
        {"method": "hankel", "matricization": "sxrx"},
    ],
)
def test_choices_that_contradict_each_other_are_refused(options):
    with pytest.raises(ValidationError, match="out"):
        SolveOptions(**options)
    assert SolveOptions(paper=True, smooth=0, matricization="sxrx").paper
