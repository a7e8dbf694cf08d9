"""Flags that set the grid, and input that is refused."""

import json
import tracemalloc

import numpy as np
import pytest
from pydantic import ValidationError

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding.limits import check_size
from seisrecon.settings.gridding import GridOptions
from seisrecon.traces import Status
from tests.geometry.layouts import UTM, area, fit, in_world, scatter, table, worst_miss

STATIONS = in_world(25.0 * np.arange(41), 30)
LINE = table(STATIONS[::4, None], STATIONS)


def test_spacings_finer_than_recorded():
    placed = fit(LINE, source_spacing="25", receiver_spacing=12.5)
    assert worst_miss(placed, STATIONS[:, None], in_world(12.5 * np.arange(81), 30)) < 0.02
    assert placed.moved.max() < 0.02
    json.dumps(placed.description)


def test_a_finer_spacing_keeps_noisy_stations_on_the_recorded_positions():
    noisy = STATIONS + scatter(np.random.default_rng(0), 1, 41)
    placed = fit(table(noisy[::4, None], noisy), source_spacing=50)
    assert np.array_equal(np.unique(placed.cells // 41), np.arange(0, 21, 2))


def test_a_coarser_spacing_shares_cells_and_reports_the_move():
    placed = fit(LINE, receiver_spacing=50)
    assert placed.grid.shape == (11, 21)
    assert placed.moved.max() == pytest.approx(25, abs=0.1)


def test_an_explicit_grid_extends_the_survey():
    sources, receivers = (
        area(50.0 * np.arange(-2, 7), 50.0 * np.arange(6)),
        area(*[25.0 * np.arange(10)] * 2),
    )
    inner = (sources.real >= 0) & (sources.real <= 200) & (sources.imag <= 150)
    corner = in_world(sources[0], 120)
    placed = fit(
        table(in_world(sources[inner, None], 120), in_world(receivers, 120)),
        grid_angle=120,
        source_origin=f"{corner.real},{corner.imag}",
        source_spacing=50,
        source_count="9,6",
    )
    assert worst_miss(placed, in_world(sources[:, None], 120), in_world(receivers, 120)) < 0.02
    assert placed.description["source_origin"] == pytest.approx(
        [corner.real, corner.imag], abs=0.01
    )


def test_the_offset_range_adds_near_offsets():
    shots = 25.0 * np.arange(30)[:, None]
    placed = fit(table(UTM + shots, UTM + shots + 25.0 * np.arange(4, 20)), offset_range="0,500")
    assert worst_miss(placed, UTM + shots, UTM + shots + 25.0 * np.arange(21)) < 0.02
    assert np.array_equal(placed.cells % 21, np.tile(np.arange(4, 20), 30))
    gather = fit(table(UTM, UTM + 25.0 * np.arange(4, 20)), offset_range="0,500")
    assert worst_miss(gather, UTM, UTM + 25.0 * np.arange(21)) < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source_spacing": 0.01}, r"100,001 x 41.*--source-spacing"),
        ({"receiver_spacing": 1e-12}, "--receiver-spacing"),
        ({"source_spacing": 1e-300}, "--source-spacing"),
        ({"source_count": 10**12}, "cells"),
        ({"bin_spacing": 1e-6}, "--bin-spacing"),
        ({"offset_spacing": 1e-9}, "--offset-spacing"),
        ({"offset_range": "-1e12,1e12"}, "cells"),
        ({"source_count": 5}, "leaves out recorded traces.*--source-count"),
        ({"source_origin": "0,0"}, "--source-origin"),
        ({"offset_range": "0,100"}, "--offset-range"),
        ({"source_spacing": "25,25"}, "is a line"),
        ({"source_spacing": 25, "bin_spacing": 10}, "--source-spacing cannot apply"),
        ({"spread": "rolling", "receiver_count": 50}, "Choose one"),
        ({"bin_by": "inline,crossline"}, "zero in every trace"),
        ({"bin_by": "nonsense"}, "nonsense"),
        ({"grid_angle": 75}, "--grid-angle"),
    ],
)
def test_impossible_flags_are_refused_before_memory_is_taken(options, message):
    tracemalloc.start()
    with pytest.raises(GeometryError, match=message):
        fit(LINE, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("role", ["source", "receiver"])
@pytest.mark.parametrize("factor", [0, 100, 1.01, np.nan])
def test_a_wild_coordinate_is_refused_with_its_trace(role, factor):
    traces = table(STATIONS[::4, None], STATIONS)
    getattr(traces, role)[76] *= factor
    with pytest.raises(GeometryError, match=f"trace 77 has .* {role}"):
        fit(traces)


def test_a_wrong_scalar_in_half_of_the_shots_is_refused():
    traces = table(STATIONS[::4, None], STATIONS)
    traces.source[:205] *= 10
    traces.receiver[:205] *= 10
    with pytest.raises(GeometryError, match=r"trace \d+ has its source.*scalar"):
        fit(traces)


def test_a_wrong_scalar_everywhere_shows_against_the_offset_word():
    offsets = 25 * (np.arange(41) - np.arange(0, 41, 4)[:, None])
    placed = fit(table(10 * STATIONS[::4, None], 10 * STATIONS, offset=offsets))
    assert any("10 times" in note for note in placed.notes)


def test_other_refusals():
    with pytest.raises(GeometryError, match="is live"):
        fit(table(status=np.full(5, Status.DEAD)))
    with pytest.raises(GeometryError, match="marked as degrees"):
        fit(table(STATIONS[:, None], STATIONS, units="degrees"))
    with pytest.raises(GeometryError, match="--nmo needs offsets"):
        fit(table(channel=np.arange(1, 9)), nmo="0:1500")
    with pytest.raises(GeometryError, match="wild value"):
        fit(table(cdp=np.r_[1:50, 2**30]))
    close = in_world(2.0 * np.arange(46), 30)
    with pytest.raises(GeometryError, match="rounded to 10 m"):
        fit(table(close[::2, None], close, resolution=10))


def test_the_size_limits():
    check_size((101, 101, 201, 201), 101**2 * 201**2 // 5, "")
    with pytest.raises(GeometryError, match="over the limit"):
        check_size((400,) * 4, 10**9, "")


def test_velocity_tables():
    expected = ((0.0, 1500.0), (2.0, 2800.0))
    for form in (
        "2:2800, 0:1500",
        {0: 1500, 2: 2800},
        [[0, 1500], [2, 2800]],
        ["0:1500", "2:2800"],
    ):
        options = GridOptions(nmo=form)
        assert options.nmo == expected
        assert GridOptions.model_validate_json(options.model_dump_json()) == options


@pytest.mark.parametrize(
    "options",
    [
        {"nmo": "1500"},
        {"nmo": "0:1.5"},
        {"nmo": "0:1500,2000:2800"},
        {"nmo": "1:1500,1:1600"},
        {"nmo": "0:nan"},
        {"source_spacing": "0"},
        {"source_spacing": "inf"},
        {"source_spacing": "1,2,3"},
        {"source_origin": "5"},
        {"offset_range": "5,0"},
        {"bin_by": "a,b,c,d,e"},
        {"bin_by": "cdp,midpoint-offset"},
    ],
)
def test_bad_values(options):
    with pytest.raises(ValidationError):
        GridOptions(**options)


def test_a_wild_source_in_a_single_gather_is_refused():
    traces = table(UTM, STATIONS)
    traces.source[6] = 0
    with pytest.raises(GeometryError, match=r"trace 7 has its source at \(0, 0\).*blank header"):
        fit(traces)


def test_two_surveys_in_one_file_are_refused():
    patch = area(25.0 * np.arange(20), 25.0 * np.arange(20))
    far = UTM + np.array([0, 90_000 + 20_000j])[:, None, None]
    with pytest.raises(GeometryError, match="cells for"):
        fit(table(far + patch[::37, None], far + patch), bin_by="midpoint-offset")
