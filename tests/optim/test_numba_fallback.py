"""Whatever goes wrong with Numba, NumPy gives the answer."""

import sys

import numpy as np
import pytest

from seisrecon.optim.lowrank import compiled
from seisrecon.optim.lowrank.blocks import Blocks

numba = pytest.importorskip("numba")


@pytest.fixture(autouse=True)
def afresh(monkeypatch):
    monkeypatch.setattr(compiled, "_troubles", [])
    monkeypatch.setattr(compiled, "_guarded_blocks", compiled._guarded_blocks.__wrapped__)


def test_an_import_that_fails(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", object())  # has none of what we use
    with pytest.warns(UserWarning, match="NumPy"):
        assert compiled.blocks_for(1 << 30) is Blocks


def test_a_disabled_compiler(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert compiled.blocks_for(1 << 30) is Blocks


def test_a_loop_that_fails_when_first_called(monkeypatch):
    from seisrecon.optim.lowrank.compiled import blocks, lanes

    def damaged(*arguments):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(lanes, "IS_FAST", True)
    monkeypatch.setattr(blocks, "split", damaged)
    values = np.arange(12, dtype=np.complex64).reshape(1, 3, 4)
    samples = compiled.blocks_for(1 << 30)(values, values != 99, np.zeros((1, 2), int), (1, 1))
    with pytest.warns(UserWarning, match="Ran out of input"):
        stored, energy = samples.stored_residuals(None)
    assert np.array_equal(stored[0], -values.ravel()) and energy == 506
    assert compiled.blocks_for(1 << 30) is Blocks
