from dataclasses import replace

import numpy as np
import pytest

from seisrecon.errors import InputError
from seisrecon.synthetic.surveys import KINDS, make_survey
from tests.geometry.layouts import fit, points_of, table, worst_miss


@pytest.mark.parametrize("kind", KINDS)
def test_a_shot_does_not_depend_on_its_batch(kind):
    survey = make_survey(kind)
    shots = np.arange(min(survey.shots, 6))
    together = survey.traces(shots)
    assert together.shape == (len(shots), survey.channels, survey.sampling.count)
    assert together.dtype == np.float32
    np.testing.assert_array_equal(survey.traces(shots[-1:])[0], together[-1])
    assert not np.array_equal(make_survey(kind, seed=1).traces(shots[:1])[0], together[0])


def test_the_slice_is_the_transform_of_the_traces():
    survey = make_survey("line", samples=1000, peak_hertz=25)
    shots = np.array([3, 30])
    spectrum = np.fft.rfft(survey.traces(shots))[..., 80]
    found = survey.slice(shots, 20)
    assert found.dtype == np.complex64
    assert np.linalg.norm(found - spectrum) < 1e-3 * np.linalg.norm(spectrum)


@pytest.mark.parametrize("kind", ["gather", "line", "3d", "towed", "nodes"])
def test_world_offsets_match_the_grid(kind):
    survey = make_survey(kind)
    shots = np.arange(survey.shots)
    positions = survey.positions(shots)
    distances = np.linalg.norm(positions.receiver - positions.source, axis=1)
    np.testing.assert_allclose(distances, survey.grid.distances(shots).ravel(), atol=1e-3)
    np.testing.assert_allclose(abs(positions.words["offset"]), distances, atol=0.501)
    assert positions.words["record"][-1] == survey.grid.ensembles
    assert positions.words["channel"][-1] == survey.grid.channels


def test_an_orthogonal_patch_rolls_over_fixed_stations():
    survey = make_survey("orthogonal", sources=8, receivers=8)
    positions = survey.positions(np.arange(survey.shots))
    along_sources = positions.source[survey.channels] - positions.source[0]
    along_receivers = positions.receiver[1] - positions.receiver[0]
    assert abs(along_sources @ along_receivers) < 1e-4
    assert len(np.unique(positions.receiver.round(2), axis=0)) == 12 * 3


def test_no_trace_is_empty_on_a_long_spread():
    survey = make_survey("line", sources=2, receivers=2000, samples=64)
    assert abs(survey.traces(np.arange(2))).max(axis=-1).min() > 0.02


@pytest.mark.parametrize(
    ("kind", "options"),
    [("cube", {}), ("gather", {"sources": 2}), ("3d", {"samples": 0}), ("3d", {"peak_hertz": 99})],
)
def test_impossible_surveys_are_refused(kind, options):
    with pytest.raises(InputError):
        make_survey(kind, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_scattered_stations_stay_near_their_pegs_over_the_same_earth(kind):
    planned, laid = make_survey(kind), make_survey(kind, scatter=5)
    shots = np.arange(planned.shots)
    pegs, stations = planned.positions(shots), laid.positions(shots)
    steps = np.linalg.norm(
        np.r_[stations.source - pegs.source, stations.receiver - pegs.receiver], axis=1
    )
    assert 4 < steps.max() <= 5
    assert laid.earth == planned.earth
    assert laid.grid is None
    if kind not in ("towed", "streamer"):  # a station stands in one place for all shots
        counts = [len(np.unique(each.receiver.round(3), axis=0)) for each in (pegs, stations)]
        assert counts[0] == counts[1]


def test_scattered_traces_are_modelled_where_they_stand():
    survey = make_survey("gather", scatter=6, samples=1000, dt=0.001, peak_hertz=60)
    at = survey.positions(np.arange(1))
    offsets = np.linalg.norm(at.receiver - at.source, axis=1)[:30]
    direct = np.hypot(0.12, offsets / survey.earth.speed)
    picks = survey.traces(np.arange(1))[0, :30, :250].argmax(axis=1)
    np.testing.assert_allclose(picks, direct * 1000, atol=0.51)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["gather", "line", "3d", "towed", "nodes"])
def test_the_planned_grid_takes_a_scattered_survey_back_to_its_pegs(kind, seed):
    laid = make_survey(kind, scatter=8, seed=seed, sources=5 if kind == "3d" else None)
    shots = np.arange(laid.shots)
    at, pegs = laid.positions(shots), replace(laid, scatter=0).positions(shots)
    options = laid.planned_grid()
    options |= {"grid_angle": options["grid_angle"][0], "regularize": True}
    placed = fit(table(points_of(at.source), points_of(at.receiver)), **options)
    assert worst_miss(placed, points_of(pegs.source), points_of(pegs.receiver)) < 0.005


def test_streamers_feather_but_keep_their_length():
    survey = make_survey("streamer")
    receivers = points_of(survey.positions(np.arange(survey.shots)).receiver)
    groups = np.diff(receivers.reshape(survey.shots, 4, -1))
    np.testing.assert_allclose(abs(groups), 25)
    assert 8 < np.ptp(np.degrees(np.angle(-groups))) <= 10
