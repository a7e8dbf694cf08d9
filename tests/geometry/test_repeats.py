"""Traces that differ are never merged in silence, and untidy stacks are recognised."""

from dataclasses import replace

import numpy as np
import pytest

from seisrecon.errors import GeometryError
from tests.geometry.layouts import SEEDS, UTM, fit, in_world, random_mask, rows_of, table

STATIONS, CHANNELS = UTM + 10.0 * np.arange(24), np.arange(24) + 1


def with_clues(traces, **clues):
    return replace(traces, clues={k: np.resize(v, len(traces)) for k, v in clues.items()})


def said(placed):
    return " ".join(placed.notes)


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("interleaved", [True, False])
def test_components_without_codes_are_refused(count, interleaved):
    stations = (np.repeat if interleaved else np.tile)(STATIONS, count)
    traces = table(STATIONS[:3, None], stations, record=[[1], [2], [3]], channel=range(24 * count))
    with pytest.raises(GeometryError, match=f"{count} channels of one record.*--component"):
        fit(traces)


def test_a_stuck_gps_is_named_with_its_traces():
    stations = STATIONS.copy()
    stations[11:13] = stations[10]
    placed = fit(table(UTM - 30, stations, record=1, channel=CHANNELS))
    assert "traces 11, 12, 13" in said(placed)
    assert "stuck GPS" in said(placed)


def test_repeated_shots_are_merged_with_a_note():
    traces = table(STATIONS[[0, 2, 2, 4], None], STATIONS, record=np.c_[1:5], channel=CHANNELS)
    placed = fit(with_clues(traces, sdepth=np.repeat([10, 10, 4, 10], 24)[: 2 * 24]))
    assert "48 traces share a position" in said(placed)
    assert len(set(placed.cells)) == 72
    assert "share" not in said(fit(rows_of(traces, np.arange(48))))


@pytest.mark.parametrize("word", ["gelev", "sdepth"])
def test_the_levels_of_a_walkaway_are_refused(word):
    traces = table(np.repeat(STATIONS, 8), UTM - 50)
    with pytest.raises(GeometryError, match=f"VSP.*--bin-by sx,{word}"):
        fit(with_clues(traces, **{word: 2000 + 100 * np.arange(8), "scalel": -10}))
    resurveyed = with_clues(traces, **{word: 2000 + np.arange(8), "scalel": -10})
    assert "repeats" in said(fit(resurveyed))


def test_the_levels_of_one_well_are_placed_by_depth():
    levels = np.array([0, 1, 2, 4, 5, 8, 9])
    placed = fit(with_clues(table(UTM + 50 + 0 * levels, UTM), gelev=-200 - 15 * levels))
    np.testing.assert_array_equal(placed.cells, 9 - levels)
    assert "VSP" in said(placed)


def test_a_deviated_well_is_named():
    traces = with_clues(table(UTM - 500, UTM + 2.0 * CHANNELS), gelev=-900 - 15 * CHANNELS)
    assert "deviated VSP" in said(fit(traces))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("has_midpoints", [True, False])
def test_a_stack_with_leftover_stations_has_one_trace_to_a_cdp(seed, has_midpoints):
    cdp = np.delete(np.arange(60), [5, 11, 12, 40])
    middle, half = UTM + 12.5 * cdp, 50 + 12.5 * np.random.default_rng(seed).integers(0, 8, 56)
    traces = table(
        middle - half, middle + half, middle * has_midpoints, cdp=cdp + 1, offset=2 * half
    )
    placed = fit(traces)
    assert (placed.grid.kind, placed.grid.size) == ("stack", 60)
    np.testing.assert_array_equal(placed.cells, cdp)


@pytest.mark.parametrize(("step", "channels"), [(120, 24), (10, 6)])
def test_shots_with_one_trace_to_a_cdp_number_stay_shots(step, channels):
    sources = UTM + step * np.c_[:12]
    offsets, count = 10 * np.arange(1, channels + 1), np.arange(12 * channels).reshape(12, -1)
    placed = fit(table(sources, sources + offsets, cdp=count + 1, offset=offsets))
    assert placed.grid.kind == "shots"


@pytest.mark.parametrize("names", [("record", "cdp"), ("ep", "channel"), ("tracr", "cdp")])
def test_older_line_words_make_a_cube(names):
    kept = np.flatnonzero(random_mask((10, 12), 0.8, np.random.default_rng(0)))
    words = dict(zip(names, (1001 + kept // 12, 2001 + kept % 12), strict=True))
    clues = {name: words.pop(name) for name in ("ep", "tracr") if name in words}
    placed = fit(with_clues(table(**words), **clues))
    assert (placed.grid.kind, placed.grid.shape) == ("stack", (10, 12))
    np.testing.assert_array_equal(placed.cells, kept)


@pytest.mark.parametrize("words", [("inline", "crossline"), ("cdp",)])
def test_live_traces_without_numbers_make_no_line_zero(words):
    index = np.indices((10, 12) if len(words) == 2 else (120,)).reshape(len(words), -1)
    numbered = np.arange(120) % 20 != 7
    keys = dict(zip(words, (index + 1) * numbered, strict=True))
    with pytest.raises(GeometryError, match=r"6 live traces have no position.*trace 8"):
        fit(table(**keys))
    placed = fit(table(midpoint=UTM + 25 * np.array([1, 1j])[: len(words)] @ index, **keys))
    assert sorted(placed.cells) == list(range(120))
    assert fit(table(**dict(zip(words, index, strict=True)))).grid.size == 120


def test_degrees_as_coarse_as_the_spacing_need_channel_numbers():
    stations = -110.1353 + 38.9383j + np.arange(24) * (8 / 86_800 + 6j / 111_000)
    traces = table(
        stations[0], stations, resolution=1e-4, units="degrees", record=1, channel=CHANNELS
    )
    assert fit(traces).cells.tolist() == list(range(24))
    traces.words["channel"][:] = 0
    with pytest.raises(GeometryError, match="rounded"):
        fit(traces)


@pytest.mark.parametrize("degrees", [0, 18, 45, 110])
@pytest.mark.parametrize("step", [1.25, 1.5, 2.2])
@pytest.mark.parametrize("roll", [0, 4])
def test_whole_metres_on_a_fine_spread(step, degrees, roll):
    shots, channels = np.arange(6)[:, None], np.setdiff1d(CHANNELS, [4, 9, 10, 15, 20])
    sources = in_world(0.3 + step * 4 * shots, degrees)
    receivers = in_world(0.3 + step * (roll * shots + channels), degrees)
    placed = fit(table(sources, receivers, resolution=1, record=shots + 1, channel=channels))
    cells = (24 * shots + channels - 1).ravel()
    assert placed.grid.shape == (6, 24)
    assert placed.cells.tolist() in (cells.tolist(), (143 - cells).tolist())
    assert placed.grid.axes[1].step == pytest.approx(step, rel=0.02)
    assert "rounded to 1 m" in said(placed)
    assert "merged" not in said(placed)


def test_whole_metres_without_channel_numbers_are_named():
    assert "rounded to 1 m" in said(fit(table(UTM, in_world(1.5 * CHANNELS, 30), resolution=1)))


@pytest.mark.parametrize("gaps", [[12], [3], [5, 6, 17]])
def test_renumbered_channels_do_not_close_true_gaps(gaps):
    kept = np.setdiff1d(np.arange(24), gaps)
    placed = fit(table(UTM, UTM + kept, resolution=1, record=1, channel=1 + np.arange(len(kept))))
    assert placed.cells.tolist() == kept.tolist()
    assert "rounded" not in said(placed)


def test_a_shot_between_stations_is_not_merged_in_silence():
    sources = UTM + np.r_[20.0 * np.arange(7), 88][:, None]
    traces = table(sources, STATIONS)
    assert "24 traces are merged" in said(fit(traces))
    assert "sources stand up to 8 m apart, as in traces 97 and 169" in said(fit(traces))
    assert "merged" not in said(fit(traces, source_spacing="4"))
    assert "merged" not in said(fit(traces, regularize=True))


@pytest.mark.parametrize(("origin", "has_offsets"), [(900 + 700j, False), (100, True)])
def test_a_blank_source_among_local_coordinates(origin, has_offsets):
    sources, receivers = origin + 20.0 * np.arange(8)[:, None], origin + 5.0 * CHANNELS
    traces = table(sources, receivers, offset=has_offsets * abs(receivers - sources))
    traces.source[48:72] = 0
    with pytest.raises(GeometryError, match=r"trace 49 has its source at \(0, 0\).* 24 of 192"):
        fit(traces)


def test_a_far_shot_may_stand_at_the_origin():
    sources, receivers = np.c_[[0, 500, 520, 540]], 500 + 2.0 * CHANNELS
    placed = fit(table(sources, receivers, offset=abs(receivers - sources)))
    assert placed.grid.axes[0].count == 28


def test_line_numbers_in_the_cdp_coordinates_are_not_lengths():
    inline, crossline = np.indices((6, 8)).reshape(2, -1) + np.c_[[1001, 2001]]
    place, numbers = UTM + 25 * (crossline + 1j * inline), (inline + 1j * crossline) / 10
    traces = table(0, place, numbers, resolution=0.1, channel=crossline)
    assert fit(with_clues(traces, ep=inline)).description["bin_spacing"] == [25, 25]
