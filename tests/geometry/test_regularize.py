"""Grids that are written exactly, whatever the stations did, and grids smaller than the survey."""

import numpy as np
import pytest
from pydantic import ValidationError

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding.sectors import sector_positions
from seisrecon.settings.gridding import GridOptions
from tests.geometry.layouts import (
    SEEDS,
    UTM,
    area,
    columns,
    fit,
    in_world,
    points_of,
    scatter,
    table,
    worst_miss,
)

OFFSETS = -100 - 12.5 * np.arange(24)


def at(point):
    return (point.real, point.imag)


def everywhere(placed):
    return placed.world.locate(placed.grid, np.arange(placed.grid.size))


def is_all_written(placed):
    return placed.world.spanned(placed.grid, np.arange(placed.grid.size)).all()


def orthogonal(rng):
    sources = area(np.arange(15, 620, 150), np.arange(15, 600, 30))
    receivers = area(np.arange(0, 601, 30), np.arange(0, 601, 150))
    sources, receivers = (p + scatter(rng, 3, len(p)) for p in (sources, receivers))
    return table(in_world(sources, 20)[:, None], in_world(receivers, 20))


@pytest.mark.parametrize("seed", SEEDS)
def test_shots_fired_on_a_clock_go_to_the_given_nodes(seed):
    rng = np.random.default_rng(seed)
    fired = np.cumsum(rng.uniform(35, 65, 20)) + 1j * rng.normal(0, 2, 20)
    traces = table(in_world(fired, 30)[:, None], in_world(fired[:, None] + OFFSETS, 30))
    grid = {"source_origin": at(in_world(200, 30)), "source_spacing": 25, "source_count": 12}
    placed = fit(traces, regularize=True, grid_angle=30, offset_range=(-300, 0), **grid)
    shots = 200 + 25 * np.arange(12)[:, None]
    wanted = in_world(shots, 30), in_world(shots + np.arange(-300, 1, 12.5), 30)
    assert worst_miss(placed, *wanted) < 0.005
    assert is_all_written(placed)
    inside = (abs(fired.real - 337.5) < 150)[:, None] & (OFFSETS >= -300)
    np.testing.assert_array_equal(placed.cells >= 0, inside.ravel())
    assert not any("binned" in note or "--nmo" in note for note in placed.notes)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fixed_spread_lends_no_surveyed_station(seed):
    rng, pegs = np.random.default_rng(seed), 25.0 * np.arange(30)
    stations = UTM + pegs + scatter(rng, 4, 30)
    grid = {f"{role}_origin": at(UTM) for role in ("source", "receiver")}
    grid |= {"source_spacing": 50, "receiver_spacing": 25, "grid_angle": 0}
    placed = fit(table(stations[::2, None], stations), regularize=True, **grid)
    assert worst_miss(placed, UTM + pegs[::2, None], UTM + pegs) < 1e-3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_node_gather_gets_its_planned_shots(seed):
    rng, plan = np.random.default_rng(seed), area(*[25.0 * np.arange(20)] * 2)
    fired = plan[rng.random(400) < 0.5]
    fired = fired + rng.uniform(-12, 12, len(fired)) + 1j * rng.uniform(-12, 12, len(fired))
    grid = {"source_origin": at(UTM), "source_spacing": 25, "grid_angle": 0}
    placed = fit(table(UTM + fired, UTM + 210 + 190j), regularize=True, **grid)
    assert worst_miss(placed, UTM + plan, UTM + 210 + 190j) < 1e-3


def test_offset_tiles_are_centred_on_the_given_offsets():
    placed = fit(
        orthogonal(np.random.default_rng(0)),
        regularize=True,
        grid_angle=20,
        bin_origin=at(in_world(100 + 90j, 20)),
        bin_spacing=15,
        bin_count=(6, 5),
        offset_spacing=200,
        offset_range=(-250, 150, 0, 0),
    )
    middle = area(100 + 15 * np.arange(6), 90 + 15 * np.arange(5))[:, None]
    half = np.array([-250, -50, 150]) / 2
    assert worst_miss(placed, in_world(middle - half, 20), in_world(middle + half, 20)) < 1e-3
    assert 0 < np.mean(placed.cells >= 0) < 0.1


@pytest.mark.parametrize("bend", [0, 60])
def test_a_stacked_line_is_evenly_spaced_along_its_course(bend):
    rng = np.random.default_rng(0)
    x = 20 * np.arange(80) + rng.uniform(-5, 5, 80)
    traces = table(midpoint=UTM + x + 1j * bend * np.sin(x / 400), cdp=np.arange(80) + 1)
    found = points_of(everywhere(fit(traces, regularize=True, bin_spacing=10)).midpoint) - UTM
    np.testing.assert_allclose(abs(np.diff(found)), 10, atol=0.01)
    np.testing.assert_allclose(found.imag, bend * np.sin(found.real / 400), atol=0.5)


def test_a_patch_of_a_stack_has_all_its_coordinates_on_the_nodes():
    points = UTM + area(*[20.0 * np.arange(12)] * 2) + scatter(np.random.default_rng(0), 2, 144)
    grid = {"bin_origin": at(UTM + 60 + 40j), "bin_spacing": 20, "bin_count": 3, "grid_angle": 0}
    placed = fit(table(points, points, points), regularize=True, **grid)
    found, nodes = everywhere(placed), columns(UTM + area([60, 80, 100], [40, 60, 80]))
    for coordinates in (found.source, found.receiver, found.midpoint):
        np.testing.assert_allclose(coordinates, nodes, atol=1e-3, rtol=0)
    assert sorted(placed.cells[placed.cells >= 0]) == list(range(9))


@pytest.mark.parametrize("rolls", [False, True])
def test_crop_keeps_recorded_traces_where_they_are(rolls):
    stations = UTM + 25.0 * np.arange(60) + scatter(np.random.default_rng(0), 0.5, 60)
    shots = np.arange(12, 48, 2)[:, None]
    traces = table(stations[shots], stations[shots + np.arange(-8, 9)] if rolls else stations)
    patch = {"source_origin": at(UTM + 500), "source_count": 5}
    with pytest.raises(GeometryError, match="--crop"):
        fit(traces, **patch)
    placed = fit(traces, crop=True, **patch)
    inside = placed.cells >= 0
    assert sorted(placed.cells[inside]) == list(range(5 * len(traces) // 18))
    found = placed.world.locate(placed.grid, placed.cells[inside])
    np.testing.assert_allclose(found.source, traces.source[inside], atol=1e-3, rtol=0)
    np.testing.assert_allclose(found.receiver, traces.receiver[inside], atol=1e-3, rtol=0)
    assert any("--crop had no effect" in note for note in fit(traces, crop=True).notes)
    with pytest.raises(GeometryError, match="no recorded trace"):
        fit(traces, crop=True, source_origin=at(UTM + 2000), source_count=2)


def test_crop_cuts_offsets():
    shots = UTM + 25.0 * np.arange(10)[:, None]
    placed = fit(table(shots, shots + OFFSETS), crop=True, offset_range=(-200, -150))
    assert worst_miss(placed, shots, shots + np.arange(-200, -149, 12.5)) < 0.005
    assert sorted(placed.cells[placed.cells >= 0]) == list(range(50))


@pytest.mark.parametrize("options", [{"offset_range": (-400, 0)}, {"source_count": 30}])
def test_a_towed_line_is_written_past_its_last_recorded_receiver(options):
    shots = UTM + 25.0 * np.arange(20)[:, None]
    assert is_all_written(fit(table(shots, shots + OFFSETS), **options))


def test_sectors_share_half_a_turn():
    options = GridOptions(
        regularize=True,
        azimuth_sectors=4,
        grid_angle=20,
        bin_origin=at(in_world(100 + 90j, 20)),
        bin_spacing=30,
        bin_count=(3, 2),
        offset_spacing=200,
        offset_range=(100, 500),
    )
    found, description, _ = sector_positions(orthogonal(np.random.default_rng(0)), options)
    middle = np.repeat((100 + 30 * np.arange(3) + 1j * np.array([[90], [120]])).ravel(), 12)
    half = np.tile(np.outer([50, 150, 250], np.exp(1j * np.radians([0, 45, 90, 135]))).ravel(), 6)
    for points, sign in ((found.source, -1), (found.midpoint, 0), (found.receiver, 1)):
        assert abs(points_of(points) - in_world(middle + sign * half, 20)).max() < 1e-3
    np.testing.assert_array_equal(found.words["tile"], np.tile(np.arange(1, 13), 6))
    np.testing.assert_array_equal(found.words["cdp"], np.repeat(np.arange(1, 7), 12))
    np.testing.assert_array_equal(found.words["inline"], np.repeat([1, 2], 36))
    np.testing.assert_array_equal(found.words["offset"], np.rint(2 * abs(half)))
    assert description["azimuths"] == [0, 45, 90, 135]


def test_one_sector_trails_behind_the_boat():
    shots = UTM + area(25.0 * np.arange(20), [0, 100, 200])[:, None]
    traces = table(shots, shots + area(OFFSETS, [-25, 25]))
    found, *_ = sector_positions(traces, GridOptions(regularize=True, azimuth_sectors=1))
    offsets = points_of(found.receiver - found.source)
    assert offsets.real.max() < -50
    assert abs(offsets.imag).max() < 1e-3


def test_sectors_are_refused_where_they_make_no_sense():
    with pytest.raises(ValidationError, match="--regularize"):
        GridOptions(azimuth_sectors=2)
    options = GridOptions(regularize=True, azimuth_sectors=2)
    with pytest.raises(GeometryError, match="stacked"):
        sector_positions(table(midpoint=UTM + area(range(9), range(9)) * 25), options)
    with pytest.raises(GeometryError, match="the grid would have"):
        sector_positions(
            orthogonal(np.random.default_rng(0)), options.model_copy(update={"bin_spacing": (0.1,)})
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_fitted_spacing_is_the_planned_or_the_usual_one(seed):
    rng, pegs = np.random.default_rng(seed), 12.5 * np.arange(120)
    spacings = [
        fit(table(UTM - 50, UTM + pegs + rng.uniform(-off, off, 120)), regularize=True)
        .grid.axes[1]
        .step
        for off in (2, 10)
    ]
    assert spacings == [12.5, pytest.approx(12.5, abs=0.6)]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_short_fixed_spread_far_off_its_pegs_is_not_taken_for_a_cable(seed):
    rng = np.random.default_rng(seed)
    stations = 12.5 * np.arange(12) + rng.uniform(-4, 4, (2, 12))
    sources = np.delete(stations[0], rng.permutation(10)[:4] + 1)
    traces = table(in_world(sources[:, None], 23), in_world(stations[1], 23))
    assert fit(traces, regularize=True).grid.names == ("sx", "rx")
