"""Which new traces count as surrounded by recorded ones."""

import numpy as np
import pytest

from seisrecon.validation.gaps import find_gaps, recorded_domains


def pairs(sources, receivers):
    ends = np.broadcast_arrays(np.array(sources, complex)[:, None], np.array(receivers, complex))
    return np.column_stack([part.ravel() for end in ends for part in (end.real, end.imag)])


def extrapolated(known, wanted):
    return find_gaps(recorded_domains(known), wanted).is_extrapolated


PATCH = (25 * np.arange(8)[:, None] + 25j * np.arange(8)).ravel()


@pytest.mark.parametrize("recorded", [[40 + 90j], [40 + 90j, 200 + 90j]])
@pytest.mark.parametrize("order", [1, -1], ids=["shots", "nodes"])
def test_too_few_stations_surround_no_other(recorded, order):
    known = pairs(*[recorded, np.delete(PATCH, 27)][::order])
    assert extrapolated(known, pairs(*[[160 + 90j], PATCH][::order])).all()
    assert not extrapolated(known, pairs(*[recorded, PATCH[27:28]][::order])).any()


@pytest.mark.parametrize(("moved", "is_another"), [(4, False), (10, True)])
def test_a_lone_shot_stands_only_for_its_own_peg(moved, is_another):
    wanted = pairs([40 + moved + 90j], PATCH[27:28] + 9)
    assert extrapolated(pairs([40 + 90j], PATCH), wanted).tolist() == [is_another]


def test_sparse_shots_do_not_reach_a_whole_spacing_to_the_side():
    known = pairs(150 * np.arange(6), 25 * np.arange(31))
    assert extrapolated(known, pairs([300 + 120j], [500])).all()
    assert not extrapolated(known, pairs([375], [500])).any()


@pytest.mark.parametrize("repeats", [2, 5])
def test_a_shot_that_was_fired_again_is_one_station(repeats):
    rng = np.random.default_rng(0)
    plan = (150 * np.arange(3)[:, None] + 30j * np.arange(10)).ravel()
    lost = [3, 14, 15, 26]
    fired = np.repeat(np.delete(plan, lost), repeats)
    fired += rng.normal(0, 0.4, len(fired)) + 1j * rng.normal(0, 0.4, len(fired))
    known = pairs(fired, PATCH)
    sources = recorded_domains(known)[0]
    assert len(sources.stations) == 26 and sources.spacing == pytest.approx(30, abs=1)
    assert not extrapolated(known, pairs(plan[lost], PATCH[27:28])).any()
