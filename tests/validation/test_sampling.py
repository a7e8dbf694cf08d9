"""A small sample of the hidden traces stands for them all."""

import numpy as np
import pytest

from seisrecon.geometry.points import offsets_of
from seisrecon.traces import Sampling, Traces
from seisrecon.validation.evidence import Attempt, energies, gather_evidence
from seisrecon.validation.hiding import Fold
from seisrecon.validation.sampling import in_groups
from tests.validation.test_hiding import SHOTS, folds, towed


@pytest.mark.parametrize("seed", range(4))
def test_the_weights_recover_the_energy_of_a_few_near_offsets(seed):
    offsets = -12.5 * np.arange(1, 121)
    known = towed(SHOTS[::2], offsets)
    drawn = folds(known, towed(SHOTS[1:-1:2], offsets), seed)[1]

    def energy(rows):
        return 1 / offsets_of(known[rows]) ** 2

    def mean(parts):
        total = sum(fold.weights @ energy(fold.scored) for fold in parts)
        return total / sum(fold.weights.sum() for fold in parts)

    sample = in_groups(known, drawn, energy, lambda known, group: np.arange(len(group))[:20], seed)
    assert sum(len(fold.scored) for fold in sample) < sum(len(fold.scored) for fold in drawn) / 3
    assert mean(sample) == pytest.approx(mean(drawn), rel=0.3)


def score(values, guess, unknown=None, *, is_screened):
    rows = np.arange(len(values))
    positions = np.column_stack([0 * rows, 0 * rows, rows, 0 * rows]) * 1.0
    hidden = Traces(positions, values, Sampling(values.shape[1], 0.004), unknown)
    fold = Fold.of(rows, rows, np.ones(len(rows)))
    found = gather_evidence([fold], hidden, {"a": [Attempt(guess)]}, is_screened=is_screened)
    return energies(found.truth - found.predictions["a"]).sum() / energies(found.truth).sum()


def test_outliers_of_the_signals_own_size_do_not_decide_a_good_score():
    rng = np.random.default_rng(0)
    truth = np.exp(1j * np.arange(400.0))[:, None]
    recorded = truth.copy()
    recorded[::50] += 1.5
    guess = truth + 0.01 * np.exp(2j * np.pi * rng.random(truth.shape))
    assert score(recorded, guess, is_screened=False) == pytest.approx(1e-4)


def test_a_lone_miss_counts_in_screened_data_unless_its_trace_was_repaired():
    guess = np.ones((40, 50))
    values, repaired = 1.01 * guess, np.zeros(guess.shape, bool)
    values[7, 20:30] += 3
    error = np.square(values - guess).sum() / np.square(values).sum()
    assert score(values, guess, repaired, is_screened=True) == pytest.approx(error)
    repaired[7, 22] = True
    assert score(values, guess, repaired, is_screened=True) == pytest.approx(1 / 101**2)


def test_a_mute_is_no_error():
    guess = np.random.default_rng(0).standard_normal((20, 50))
    muted = np.broadcast_to(np.arange(50) < 10, guess.shape)
    assert score(1.1 * guess * ~muted, guess, muted, is_screened=True) == pytest.approx(1 / 121)
