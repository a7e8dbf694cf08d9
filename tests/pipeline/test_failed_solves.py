"""A solve that fails is scaled down and reported, never written silently."""

import numpy as np
import pytest

import seisrecon
from seisrecon.methods.curvelet import Curvelet
from seisrecon.methods.hankel import Hankel
from seisrecon.methods.lowrank import LowRank
from tests.pipeline.events import modelled, towed

TRUTH = modelled(towed()).reshape(12, 10, -1)
MISSING = np.isin(np.arange(12), [3, 8])
OPTIONS = {"axes": "sx,hx,t", "dt": 0.004, "tune": False, "blind": False, "jobs": 1}


@pytest.mark.parametrize("solver", [Curvelet, Hankel, LowRank])
@pytest.mark.parametrize("gain", [1, 50])
def test_a_model_far_louder_than_the_data_is_limited_with_a_warning(monkeypatch, solver, gain):
    fit = solver.fit

    def diverging(*arguments):
        solution = fit(*arguments)
        model = solution.arrays["left"] if solver is LowRank else solution.model
        model *= gain
        return solution

    monkeypatch.setattr(solver, "fit", diverging)
    data = TRUTH * ~MISSING[:, None, None]
    found = seisrecon.interpolate(data, method=solver.__name__.lower(), **OPTIONS)
    assert np.linalg.norm(found.data, axis=2).max() < 2 * np.linalg.norm(TRUTH, axis=2).max()
    assert any("far louder" in line for line in found.report["warnings"]) == (gain > 1)
