import numpy as np
import pytest

from seisrecon.geometry.placement import WorldMap
from seisrecon.traces import Status
from tests.geometry.layouts import (
    SEEDS,
    UTM,
    area,
    assert_same_cells,
    fit,
    in_world,
    jittered,
    points_of,
    random_mask,
    rows_of,
    scatter,
    table,
    worst_miss,
)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_line_with_most_shots_missing(seed):
    rng = np.random.default_rng(seed)
    step, ratio = rng.choice([2, 12.5, 25, 33.528]), rng.choice([0.5, 1, 1.5, 2, 4])
    angle, error = rng.uniform(-85, 85), rng.choice([0, 0.02, 0.06]) * step * min(ratio, 1)
    start = step * (rng.choice([0, 0.5, -3.3]) + 1j * rng.choice([0, 0, 2.5]))
    sources = in_world(start + ratio * step * np.arange(40), angle)
    receivers = in_world(step * np.arange(int(40 * ratio) + 30), angle)
    kept = jittered(40, rng, rng.choice([2, 3])) if seed % 2 else random_mask((40,), 0.35, rng)
    surveyed = [points + scatter(rng, error, len(points)) for points in (sources, receivers)]
    placed = fit(table(surveyed[0][kept, None], surveyed[1]))
    assert placed.grid.names == ("sx", "rx")
    assert placed.grid.shape == (40, len(receivers))
    assert np.array_equal(placed.cells, np.flatnonzero(np.repeat(kept, len(receivers))))
    assert worst_miss(placed, sources[:, None], receivers) < 6 * error + 0.03
    assert placed.moved.max() < 5 * error + 0.03


@pytest.mark.parametrize("seed", SEEDS)
def test_an_area_at_any_angle(seed):
    rng = np.random.default_rng(seed)
    angle, error = rng.choice([0, 0.3, 45, 90, rng.uniform(0, 360)]), rng.choice([0, 0.5, 2])
    shape, steps = rng.integers(7, 12, 2), rng.choice([50, 60, 75], 2)
    sources = area(*(step * np.arange(n) for step, n in zip(steps, shape, strict=True)))
    sources = in_world(sources + rng.choice([0, 12.5 + 12.5j, -31 + 7j]), angle)
    receivers = in_world(area(25 * np.arange(22), rng.choice([25, 30]) * np.arange(17)), angle)
    kept = random_mask(shape, 0.25, rng)
    surveyed = [points + scatter(rng, error, len(points)) for points in (sources, receivers)]
    traces = table(surveyed[0][kept, None], surveyed[1], resolution=rng.choice([0.01, 1]))
    placed = fit(traces)
    assert placed.grid.names == ("sx", "sy", "rx", "ry")
    assert len(np.unique(placed.cells)) == len(traces)
    assert worst_miss(placed, sources[:, None], receivers) < 6 * error + 1.5

    order = rng.permutation(len(traces))
    assert_same_cells(placed, fit(rows_of(traces, order)), order)


@pytest.mark.parametrize("seed", SEEDS)
def test_coordinates_rounded_to_ten_metres(seed):
    rng = np.random.default_rng(seed)
    angle = rng.choice([0, 2, rng.uniform(0, 90)])
    sources = in_world(area(50 * np.arange(9), 50 * np.arange(9)), angle)
    receivers = in_world(area(25 * np.arange(17), 25 * np.arange(17)), angle)
    traces = table(sources[random_mask((9, 9), 0.4, rng), None], receivers, resolution=10)
    assert worst_miss(fit(traces), sources[:, None], receivers) < 11

    stations = UTM + 10.0 * np.arange(24)
    traces = table(stations[jittered(24, rng), None], stations, resolution=10)
    assert worst_miss(fit(traces), stations[:, None], stations) < 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_rolling_spreads_keep_to_their_offsets(seed):
    rng = np.random.default_rng(seed)
    angle, every, between = rng.uniform(-85, 85), rng.choice([1, 1.5, 2]), rng.choice([0, 0.5, 0.3])
    shots = between + every * np.arange(40)
    channels = np.arange(-12, 12) if seed % 2 else np.arange(2, 26)
    stations = np.floor(shots).astype(int)[:, None] + channels
    ground = in_world(25.0 * np.arange(-20, 120), angle) + scatter(rng, 0.5, 140)
    sources, kept = in_world(25 * shots, angle), jittered(40, rng)
    placed = fit(table(sources[kept, None], ground[stations + 20][kept], channel=channels + 13))
    assert placed.grid.names == ("sx", "hx")
    assert placed.grid.shape[0] == 40
    assert placed.grid.shape[1] in (24, 25)  # the crew may round halves the other way

    found = placed.world.locate(placed.grid, np.arange(placed.grid.size))
    recorded = np.unique(stations[kept]) + 20
    nearest = np.abs(points_of(found.receiver)[:, None] - ground).argmin(axis=1)
    on_record = np.isin(nearest, recorded)
    assert np.abs(points_of(found.receiver) - ground[nearest])[on_record].max() < 0.01
    assert (
        np.abs(points_of(found.receiver[placed.cells]) - ground[stations + 20][kept].ravel()).max()
        < 0.01
    )
    along = (points_of(found.receiver) - points_of(found.source)) * np.exp(-1j * np.radians(angle))
    assert np.abs(placed.grid.offsets(0).ravel() - along.real).max() < 3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_rolling_patch(seed):
    rng = np.random.default_rng(seed)
    angle, shots = rng.uniform(-40, 40), area(50 * np.arange(9), 50 * np.arange(8)) + 12.5
    patch = area(25 * np.arange(-5, 6), 25 * np.arange(-4, 5)) - 12.5
    sources, receivers = in_world(shots, angle), in_world(shots[:, None] + patch, angle)
    kept = random_mask((9, 8), 0.4, rng)
    placed = fit(table(sources[kept, None], receivers[kept]))
    assert placed.grid.names == ("sx", "sy", "hx", "hy")
    assert worst_miss(placed, sources[:, None], receivers) < 0.03


@pytest.mark.parametrize("seed", SEEDS)
def test_a_streamer_moves_with_its_shot(seed):
    rng = np.random.default_rng(seed)
    angle, interval = rng.uniform(0, 360), rng.choice([18.75, 25, 26.7])
    shots = interval * np.arange(60) + rng.choice([0, 1.5]) * rng.standard_normal(60)
    feather = rng.choice([0, 0.08]) * np.sin(np.arange(60) / 15)
    cable = -(137 + 12.5 * np.arange(96)) * np.exp(1j * feather[:, None])
    kept = jittered(60, rng)
    source, receiver = (
        in_world(shots[kept, None], angle),
        in_world((shots[:, None] + cable)[kept], angle),
    )
    placed = fit(table(source, receiver, channel=np.arange(1, 97), offset=np.abs(cable[kept])))
    assert placed.grid.names == ("sx", "hx")
    assert placed.grid.shape == (60, 96)
    words = placed.world.locate(placed.grid, placed.cells).words
    assert np.array_equal(words["channel"], np.tile(np.arange(1, 97), kept.sum()))
    assert np.abs(words["offset"] - np.abs(cable[kept]).ravel()).max() < 1.1


def test_a_spread_that_rolls_on_and_off_is_not_given_unrecorded_offsets():
    source, receiver = np.meshgrid(np.arange(50), np.arange(50), indexing="ij")
    near = np.abs(receiver - source) <= 28
    placed = fit(table(UTM + 20 * source[near], UTM + 20 * receiver[near]))
    assert placed.grid.shape == (50, 57)
    spanned = placed.world.spanned(placed.grid, np.arange(placed.grid.size))
    assert np.array_equal(np.flatnonzero(spanned), placed.cells)
    assert fit(
        table(UTM + 20 * source[near], UTM + 20 * receiver[near]), spread="fixed"
    ).grid.shape == (50, 50)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_crooked_line(seed):
    rng = np.random.default_rng(seed)
    heading = rng.uniform(0.1, 0.5) * np.sin(np.arange(150) / rng.uniform(10, 30) + seed)
    stations = in_world(np.cumsum(25 * np.exp(1j * heading)), rng.uniform(0, 360))
    shots, groups = jittered(75, rng), jittered(150, rng) | (rng.random(150) < 0.7)
    placed = fit(table(stations[::2][shots, None], stations[groups]))
    assert placed.description["crooked"]
    assert worst_miss(placed, stations[::2, None], stations) < 0.5


@pytest.mark.parametrize("seed", SEEDS)
def test_a_long_line_whose_pegs_drift(seed):
    """Distances chained over hills are short on the map."""
    rng = np.random.default_rng(seed)
    steps = 25 * (1 - 0.04 * (1 + np.sin(np.arange(400) / 50 + seed)))
    stations = in_world(np.cumsum(steps), 20) + scatter(rng, 0.3, 400)
    shots = 3 * np.flatnonzero(jittered(126, rng))[:, None]
    placed = fit(table(stations[shots], stations[shots + np.arange(1, 25)]))
    assert placed.grid.shape == (126, 24)
    assert placed.moved.max() < 4


def test_missing_shots_get_the_surveyed_stations():
    rng = np.random.default_rng(0)
    stations = in_world(2.0 * np.arange(46), 61) + scatter(rng, 0.1, 46)
    placed = fit(table(stations[jittered(46, rng), None], stations))
    assert worst_miss(placed, stations[:, None], stations) < 0.015


def test_a_few_skidded_shots_do_not_refine_the_grid():
    shots = 100.0 * np.arange(30) + 0j
    shots[[4, 17]] += [25, 7 + 40j]
    placed = fit(table(UTM + shots[:, None], UTM + 25.0 * np.arange(120)))
    assert placed.grid.shape == (30, 120)
    assert placed.moved.max() == pytest.approx(25, abs=0.5)
    assert any("--source-spacing" in note for note in placed.notes)


def test_repeated_shots_and_resurveyed_receivers_share_cells():
    rng = np.random.default_rng(0)
    shots = np.repeat(50.0 * np.flatnonzero(jittered(20, rng)), 2)
    source = in_world(shots + scatter(rng, 0.4, len(shots)), 10)[:, None]
    receiver = in_world(25.0 * np.arange(40) + scatter(rng, 0.5, (len(shots), 40)), 10)
    placed = fit(table(source, receiver))
    assert placed.grid.shape == (20, 40)
    assert len(np.unique(placed.cells)) == len(placed.cells) // 2


def test_two_receiver_lines_and_a_cross_spread_are_areas():
    receivers = in_world(area(25.0 * np.arange(40), [0, 25]), 30)
    assert fit(table(in_world(50.0 * np.arange(9), 30)[:, None], receivers)).grid.shape == (
        9,
        1,
        40,
        2,
    )
    crossing = in_world(512.5 + 50j * np.array([-4, -3, -1, 0, 2, 5]), 30)
    placed = fit(table(crossing[:, None], in_world(25.0 * np.arange(40), 30)))
    assert placed.grid.shape == (1, 10, 40, 1)


def test_feet_and_degrees_give_the_grid_in_metres_and_come_back():
    shots = np.array([0, 1, 3, 6, 7])
    feet = in_world(110.0 * np.arange(8), 20)
    placed = fit(table(feet[shots, None], feet, units="feet"))
    assert placed.grid.axes[0].step == pytest.approx(33.528, abs=0.01)
    assert worst_miss(placed, feet[:, None], feet) < 0.02
    assert placed.world.locate(placed.grid, np.array([7])).words["offset"] == 770
    assert fit(table(feet[shots, None], feet, units="feet"), source_spacing=55).grid.shape == (
        15,
        8,
    )

    # At 60° on WGS 84 a degree is 55,800 m of longitude and 111,412 m of latitude.
    metres = area(50.0 * np.arange(8), 50.0 * np.arange(6)) * np.exp(0.3j)
    degrees = 179.998 + metres.real / 55_800 + 1j * (60 + metres.imag / 111_412)
    stored = np.where(degrees.real > 180, degrees - 360, degrees)
    kept = random_mask((8, 6), 0.5, np.random.default_rng(0))
    placed = fit(table(stored[kept, None], stored, units="degrees", resolution=1e-7))
    assert placed.grid.shape == (8, 6, 8, 6)
    assert [axis.step for axis in placed.grid.axes] == pytest.approx([50] * 4, abs=0.02)
    assert worst_miss(placed, stored[:, None], stored) < 5e-7


def test_dead_traces_extend_the_grid_unless_their_headers_are_junk():
    stations = UTM + 10.0 * np.arange(12)
    source, receiver = (
        part.ravel().copy() for part in np.broadcast_arrays(stations[:, None], stations)
    )
    status = np.where(np.arange(144) >= 120, Status.DEAD, Status.LIVE)
    status[:3] = Status.AUXILIARY, Status.DEAD, Status.DEAD
    source[:2], receiver[:2], receiver[2] = 0, 0, np.nan
    placed = fit(table(source, receiver, status=status))
    assert placed.grid.shape == (12, 12)
    assert np.array_equal(placed.cells, np.r_[-1, -1, -1, 3:144])
    assert any("2 dead traces" in note for note in placed.notes)


def test_new_traces_continue_the_numbering():
    shot, channel = np.meshgrid(np.arange(20), np.arange(1, 25), indexing="ij")
    station = 2 * shot + channel
    words = {"cdp": 1000 - 2 * shot - station, "channel": 25 - channel, "offset": -25 * channel}
    kept = jittered(20, np.random.default_rng(0))
    source, receiver = in_world(50.0 * shot, 15), in_world(25.0 * station, 15)
    traces = table(source[kept], receiver[kept], **{k: v[kept] for k, v in words.items()})
    placed = fit(rows_of(traces, np.random.default_rng(0).permutation(len(traces))))
    world = WorldMap.model_validate_json(placed.world.model_dump_json())
    found = world.locate(placed.grid, np.arange(placed.grid.size))
    assert world == placed.world
    assert found.words.keys() == words.keys()
    for name, truth in words.items():
        assert np.array_equal(found.words[name], truth.ravel())
    assert np.allclose(found.midpoint, (found.source + found.receiver) / 2)


def test_shots_repeated_many_times_on_round_coordinates_are_not_taken_for_rounding():
    stations = UTM + 10.0 * np.arange(12)
    assert fit(table(np.repeat(stations, 5)[:, None], stations)).grid.shape == (12, 12)


def test_sparse_nodes_under_a_dense_source_line():
    rng = np.random.default_rng(0)
    nodes = in_world(500.0 * np.arange(10) + scatter(rng, 10, 10), 5)
    placed = fit(table(in_world(25.0 * np.flatnonzero(jittered(200, rng)), 5)[:, None], nodes))
    assert placed.grid.shape == (200, 10)
    assert not placed.description["crooked"]
