"""Targets with one side held, and the options that give a fitted grid again."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.spatial import KDTree

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding.holding import held_positions
from seisrecon.geometry.gridding.sectors import sector_positions
from seisrecon.settings.gridding import GridOptions
from tests.geometry.layouts import area, columns, fit, in_world, points_of, scatter, table


def towed(cables, channels, *, bend=0.0, fan=0.0, shots=12):
    """Two sail lines shot in opposite directions, as (line, shot, cable, channel).

    Cables are 100 m apart and channels 25 m; a fractional number lies between them.
    """
    line, shot, cable, channel = np.ix_([0, 1], np.arange(shots), cables, channels)
    along, side = 150 + 25.0 * channel, 100 * (cable - 1.5)
    feather = np.exp(1j * np.radians(7 * np.sin(shot / 4 + line)))
    behind = -150 + (150 - along + 1j * (bend * (along - 150) ** 2)) * feather
    spread = behind + 1j * side * (1 + fan * channel / 60)
    boat, course = 26.3 * shot + 400j * line, (-1) ** line
    ends = boat + course * 25j * (-1) ** shot, boat + course * spread
    return np.broadcast_arrays(*(in_world(end, 33) for end in ends))


def held(traces, side="sources", **options):
    positions, _, notes = held_positions(traces, GridOptions(hold=side, **options))
    return points_of(positions.source), points_of(positions.receiver), positions.words, notes


def worst_miss(wanted, found):
    rows = [np.column_stack([columns(end.ravel()) for end in ends]) for ends in (wanted, found)]
    return KDTree(rows[1]).query(rows[0])[0].max()


@pytest.mark.parametrize("shape", [{}, {"bend": 5e-5, "fan": 0.25}])
@pytest.mark.parametrize("lost", [0, 0.3])
def test_new_cables_follow_each_shot_s_own(shape, lost):
    source, receiver = towed(np.arange(4), np.arange(60), **shape)
    kept = np.random.default_rng(0).random(source.shape) >= lost
    kept[0, 3, 1] = kept[1, 2, 2, 20:45] = kept[1, 5, 0, :4] = False  # a dead cable, and sections
    channel = np.broadcast_to(np.arange(240).reshape(4, 60) + 1, source.shape)
    traces = table(source[kept], receiver[kept], channel=channel[kept])
    *found, words, _ = held(traces, receiver_spacing=(12.5, 50))
    planned = towed(np.arange(7) / 2, np.arange(119) / 2, **shape)
    assert np.abs(found[0] - planned[0].ravel()).max() < 0.01
    misses = np.abs(found[1] - planned[1].ravel())
    assert np.quantile(misses, 0.9) < 1 and misses.max() < (30 if lost else 12)
    assert np.array_equal(words["channel"], np.tile(np.arange(7 * 119) + 1, 24))
    assert worst_miss((points_of(traces.source), points_of(traces.receiver)), found) < 1e-4


def test_near_channels_and_outer_cables_are_added_whichever_way_the_boat_sails():
    traces = table(*towed(np.arange(4), np.arange(20)))
    planned = towed(np.arange(4), np.arange(-6, 20))
    for ends in ((0, 630), (-630, 0)):
        found = held(traces, offset_range=ends)[:2]
        assert len(found[0]) == planned[0].size and worst_miss(planned, found) < 0.1
    wider = held(traces, offset_range=(150, 630, -280, 280), grid_angle=33)[:2]
    assert worst_miss(towed(np.arange(-1, 5), np.arange(20)), wider) < 0.1
    with pytest.raises(GeometryError, match="--crop"):
        held(traces, offset_range=(0, 300))
    assert len(held(traces, offset_range=(0, 300), crop=True)[0]) == 24 * 4 * 13


def test_channels_keep_the_input_s_direction_and_a_spacing_that_drops_traces_is_told():
    source, receiver = towed([0], np.arange(20))
    traces = table(source, receiver, channel=20 - np.arange(20))
    _, found, words, _ = held(traces)
    assert np.abs(found - receiver[..., ::-1].ravel()).max() < 0.01
    assert words["channel"][:20].tolist() == list(range(1, 21))
    assert "does not divide" in " ".join(held(traces, receiver_spacing=20)[3])
    with pytest.raises(GeometryError, match="move with the shots"):
        held(traces, "receivers")


def test_regularised_cables_are_straight_behind_the_true_sources():
    source, receiver = (end[:1] for end in towed(np.arange(4), np.arange(20)))
    grid = {"receiver_spacing": (25, 50), "offset_range": (-600, -100, -100, 100), "grid_angle": 33}
    found = held(table(source, receiver), regularize=True, **grid)[:2]
    shots = source[0, :, 0, 0, None]
    offsets = area(np.arange(-600, -99, 25), np.arange(-100, 101, 50)) * np.exp(33j * np.pi / 180)
    planned = np.broadcast_arrays(shots, shots + offsets)
    assert len(found[0]) == planned[0].size and worst_miss(planned, found) < 0.02


def nodes_and_shots(seed=0):
    rng = np.random.default_rng(seed)
    nodes = in_world(area([100, 300], [100, 300]) + scatter(rng, 12, 4), 20)
    pegs = in_world(area(25 * np.arange(17), 25 * np.arange(17)), 20)
    fired = rng.random(len(pegs)) < 0.7
    return nodes, pegs, (pegs + scatter(rng, 1.5, len(pegs)))[fired]


@pytest.mark.parametrize("by_node", [False, True])
def test_nodes_stay_and_fired_shots_too_unless_they_are_regularised(by_node):
    nodes, pegs, fired = nodes_and_shots()
    traces = table(fired, nodes[:, None]) if by_node else table(fired[:, None], nodes)
    filled, regular = (held(traces, "receivers", regularize=exact)[:2] for exact in (False, True))
    assert len(filled[0]) == len(regular[0]) == 4 * len(pegs)
    assert worst_miss(np.broadcast_arrays(fired[:, None], nodes), filled) < 0.02
    assert worst_miss(np.broadcast_arrays(pegs[:, None], nodes), regular) < 1
    order = np.repeat(nodes, len(pegs)) if by_node else np.tile(nodes, len(pegs))
    assert np.abs(regular[1] - order).max() < 0.01


def test_a_rolling_spread_keeps_its_offsets_and_its_uneven_shots():
    shots = np.array([310, 420, 437, 700, 980.0])
    receivers = 50 * (np.rint(shots / 50)[:, None] + np.arange(-6, 7))
    source, receiver, *_ = held(table(shots[:, None] + 9j, receivers + 5j), receiver_spacing=25)
    assert np.unique(source).real == pytest.approx(shots)
    assert (
        receiver.real % 25 == pytest.approx(0, abs=1e-6) and np.abs(receiver - source).max() < 335
    )
    assert (
        worst_miss(np.broadcast_arrays(shots[:, None] + 9j, receivers + 5j), (source, receiver))
        < 1e-6
    )


def test_a_patch_that_rolls_by_lines_gains_no_line_and_regains_a_lost_edge():
    shots = area([12.5, 112.5, 212.5], 12.5 + 25 * np.arange(12))[:, None]
    corners = shots.real - 12.5 + 100j * (shots.imag // 100)
    source, receiver = np.broadcast_arrays(shots, corners + area(25 * np.arange(-4, 5), [0, 100]))
    kept = np.ones(source.shape, bool)
    kept[5, :2] = kept[9, 7] = False
    found = held(table(source[kept] + 900, receiver[kept] + 900))[:2]
    assert len(found[0]) == source.size and worst_miss((source + 900, receiver + 900), found) < 0.01


def test_lengths_serve_as_the_range_of_a_cable_that_is_towed_over_a_grid():
    shots = 1000 + 25.0 * np.arange(10)[:, None]
    traces = table(shots + 5j, shots + 5j - 50 - 12.5 * np.arange(12))
    source, receiver, *_ = held(traces, offset_range=(0, 187.5))
    assert (receiver - source).real == pytest.approx(np.tile(-12.5 * np.arange(16)[::-1], 10))


def test_a_side_that_moves_unasked_is_told():
    nodes, _, fired = nodes_and_shots()
    traces = table(fired[:, None], nodes)
    told = " ".join(fit(traces, regularize=True, source_spacing=25).notes)
    assert "moves them by up to" in told and "--hold receivers" in told
    assert "--hold" not in " ".join(fit(traces, source_spacing=25).notes)
    told = " ".join(fit(traces, receiver_spacing=100, grid_angle=20).notes)
    assert f"adds {17 * 17 - len(fired)} shots; --hold sources" in told


@pytest.mark.parametrize(
    "options", [{"hold": "sources", "source_spacing": 5}, {"hold": "receivers", "bin_spacing": 5}]
)
def test_options_that_would_move_the_held_side_are_refused(options):
    with pytest.raises(ValidationError, match="would move them"):
        GridOptions(**options)


def vintage(kind, seed):
    rng = np.random.default_rng(seed)
    lines = (
        area(25 * np.arange(16), 100 * np.arange(4)),
        area(100 * np.arange(4), 25 * np.arange(13)),
    )
    shots = 25.0 * np.arange(30)[:, None]
    ends = {
        "land": (lines[1][:, None] + 12.5 + 12.5j, lines[0]),
        "fixed": (
            area(50 * np.arange(5), 50 * np.arange(5))[:, None],
            area(*[25 * np.arange(9)] * 2),
        ),
        "towed": (shots, shots - 100 - 12.5 * np.arange(24)),
        "node": (area(25 * np.arange(12), 25 * np.arange(12)), np.array([140 + 130j])),
    }[kind]
    return table(*(in_world(end + scatter(rng, 0.5, end.shape), 21) for end in ends))


def regularised(traces, **options):
    if "hold" in options or "azimuth_sectors" in options:
        place = held_positions if "hold" in options else sector_positions
        found, description, notes = place(traces, GridOptions(regularize=True, **options))
    else:
        placed = fit(traces, regularize=True, **options)
        found = placed.world.locate(placed.grid, np.arange(placed.grid.size))
        description, notes = placed.description, placed.notes
    return np.c_[found.source, found.receiver], description["pinned_by"], " ".join(notes)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {}) for kind in ("land", "fixed", "towed", "node")),
        ("land", {"azimuth_sectors": 1}),
        ("land", {"azimuth_sectors": 3}),
        ("towed", {"bin_spacing": 12.5}),
    ],
)
def test_the_printed_options_put_a_monitor_on_the_base_s_positions(kind, options):
    base, pinned, notes = regularised(vintage(kind, 0), **options)
    assert "Part of this grid was fitted" in notes and "--grid-angle" in notes
    for seed in (0, 1):
        monitor, _, notes = regularised(vintage(kind, seed), **(options | pinned))
        assert np.abs(monitor - base).max() < 1e-4 and "was fitted" not in notes


def test_sectors_run_clockwise_from_the_azimuth():
    ends = regularised(vintage("land", 0), azimuth_sectors=4, azimuth=10)[0][:8]
    east, north = (ends[:, 2:] - ends[:, :2]).T
    assert np.degrees(np.arctan2(east, north)) == pytest.approx([10, 55, 100, 145] * 2)
