"""What is hidden has the shape of the real gaps."""

import numpy as np
import pytest

from seisrecon.validation.gaps import find_gaps, recorded_domains
from seisrecon.validation.hiding import draw_folds

SHOTS, OFFSETS = 25.0 * np.arange(60), -100 - 12.5 * np.arange(40)


def towed(shots, offsets=OFFSETS):
    shot, offset = (part.ravel() for part in np.meshgrid(shots, offsets, indexing="ij"))
    return np.column_stack([shot, 0 * shot, shot + offset, 0 * shot])


def folds(known, wanted, seed=0):
    gaps = find_gaps(recorded_domains(known), wanted)
    return gaps, draw_folds(known, gaps, seed)


def runs(shots):
    steps = np.rint(np.unique(shots) / 25)
    return [len(run) for run in np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("lost", "run"), [([7, 19, 33, 41, 50], 1), (range(20, 27), 7)])
def test_whole_shots_are_hidden_in_runs_like_the_gaps(lost, run, seed):
    known = towed(np.delete(SHOTS, lost))
    gaps, drawn = folds(known, towed(SHOTS[lost]), seed)
    assert not gaps.is_extrapolated.any() and len(drawn) == 3
    for fold in drawn:
        shots = known[fold.hidden, 0]
        assert len(fold.hidden) == len(OFFSETS) * len(set(shots))
        assert run / 2 <= min(runs(shots)) and max(runs(shots)) <= run
        assert np.isin(fold.scored, fold.hidden).all()


@pytest.mark.parametrize("angle", [0, 0.4])
@pytest.mark.parametrize("lost", [[11], [3, 8, 9, 20], range(1, 29, 2)])
def test_whole_lines_stand_in_for_new_lines(lost, angle):
    line, station = np.indices((29, 20)).reshape(2, -1)
    places = (25 * line + 12.5j * station) * np.exp(1j * angle)
    stack, is_new = np.column_stack([places.real, places.imag] * 2).round(2), np.isin(line, lost)
    drawn = folds(stack[~is_new], stack[is_new])[1]
    assert drawn
    for fold in drawn:
        assert set(np.bincount(line[~is_new][fold.hidden])) == {0, 20}


@pytest.mark.parametrize("seed", range(4))
def test_scattered_holes_are_no_lines(seed):
    line, station = np.indices((20, 20)).reshape(2, -1)
    stack = 25.0 * np.column_stack([line, station] * 2)
    is_new = np.random.default_rng(seed).random(400) < 0.3
    for fold in folds(stack[~is_new], stack[is_new])[1]:
        assert np.bincount(line[~is_new][fold.hidden]).max() < 8


def test_a_channel_is_hidden_in_every_shot_for_one_that_every_shot_lacks():
    known = towed(SHOTS, np.delete(OFFSETS, [9, 22]))
    drawn = folds(known, towed(SHOTS, OFFSETS[[9, 22]]))[1]
    assert drawn
    for fold in drawn:
        offsets = (known[:, 2] - known[:, 0])[fold.hidden]
        assert len(offsets) == len(SHOTS) * len(set(offsets))


def test_the_nearest_offsets_stand_in_for_the_near_offsets():
    known = towed(SHOTS)
    gaps, (fold,) = folds(known, towed(SHOTS, -12.5 * np.arange(8)))
    assert gaps.is_extrapolated.all() and fold.is_extrapolated
    assert set(known[fold.hidden, 2] - known[fold.hidden, 0]) == set(OFFSETS[:8])


def test_nothing_is_like_a_gap_as_long_as_the_data():
    assert folds(towed(SHOTS, OFFSETS[:8]), towed(SHOTS, OFFSETS[8:]))[1] == []


def test_scattered_traces_are_hidden_for_scattered_gaps():
    line = towed(SHOTS)
    lost = np.random.default_rng(0).random(len(line)) < 0.2
    for fold in folds(line[~lost], line[lost])[1]:
        shots = np.unique(line[~lost][fold.hidden, 0], return_counts=True)[1]
        assert len(shots) > 40 and shots.max() < len(OFFSETS) / 2


def test_a_stretch_of_line_is_hidden_for_a_new_source_line():
    def survey(lines):
        sources = [(x, y) for x in lines for y in range(0, 601, 30)]
        receivers = [(x, y) for x in range(0, 601, 60) for y in (0, 300, 600)]
        return np.array([(*s, *r) for s in sources for r in receivers], float)

    known = survey(range(0, 601, 150))
    for fold in folds(known, survey(range(75, 600, 150)))[1]:
        left = np.delete(known, fold.hidden, 0)[:, :2]
        depth = np.linalg.norm(known[fold.scored, None, :2] - left[::33], axis=2).min(axis=1)
        assert depth.min() >= 60


def test_the_rim_of_an_area_is_hidden_too():
    pegs = 50.0 * np.indices((12, 12)).reshape(2, -1).T
    known, wanted = (np.hstack([part, 0 * part]) for part in (pegs[::2], pegs[1::2]))
    hidden = [fold.hidden for seed in range(3) for fold in folds(known, wanted, seed)[1]]
    on_rim = np.isin(known[np.concatenate(hidden), 0], (0, 550))
    assert 0.05 < on_rim.mean() < 0.4  # a sixth of the shots lie there


@pytest.mark.parametrize("seed", range(4))
def test_where_both_ends_are_too_much_to_peel_the_near_one_is_hidden(seed):
    wanted = towed(SHOTS, np.r_[12.5 * np.arange(-7, 1), OFFSETS[-1] - 12.5 * np.arange(1, 11)])
    known = towed(SHOTS)
    (fold,) = folds(known, wanted, seed)[1]
    assert (known[fold.hidden, 0] - known[fold.hidden, 2]).max() < 250
