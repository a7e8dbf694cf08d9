"""Curvelet and Hankel runs, which work in windows."""

import numpy as np
import pytest

import seisrecon
from tests import files
from tests.files import decibels, traces, traces_at


@pytest.fixture
def gather(run):
    run("synth --kind gather --receivers 48 --samples 128 whole.segy")
    run("degrade --missing-traces 30% whole.segy clean.segy")
    run("degrade --spikes 1% --spike-size 4 clean.segy spiked.segy")


@pytest.mark.parametrize("options", ["", "--window 32,96", "--frame fourier"])
def test_a_gather_gets_curvelets_and_only_spikes_change(gather, run, options):
    assert "curvelet" in run(f"interpolate {options} spiked.segy out.segy").stdout
    assert decibels(traces("whole.segy"), traces_at("out.segy", "whole.segy")) > 15
    good = traces("spiked.segy") == traces("clean.segy")
    assert np.mean((traces_at("out.segy", "spiked.segy") == traces("spiked.segy"))[good]) > 0.998


@pytest.mark.parametrize(("norm", "order"), [("l0", 0), ("l1", 1), ("l2", 2), ("linf", np.inf)])
def test_an_explicit_ball_holds_the_whole_gather(gather, run, norm, order):
    noise = (traces("spiked.segy") - traces("clean.segy")).ravel()
    radius = np.linalg.norm(noise, order)
    options = f"--norm {norm} --sigma {radius:.8g} --window 32,96 --iterations 20"
    run(f"denoise {options} spiked.segy out.segy")
    moved = np.linalg.norm((traces("out.segy") - traces("spiked.segy")).ravel(), order)
    assert 0.9 * radius < moved <= 1.0001 * radius


@pytest.mark.parametrize("gathers", ["auto", "receiver"])
def test_curvelets_fill_missing_shots_across_gathers(line, run, gathers):
    options = f"--method curvelet --gathers {gathers} --iterations 15 --no-blind"
    run(f"interpolate {options} in.segy out.segy")
    assert decibels(traces("truth.segy"), traces_at("out.segy", "truth.segy")) > 12


def test_gathers_with_nothing_in_them_are_refused(line, run):
    result = run("interpolate --method curvelet --gathers shot in.segy out.segy", expect=2)
    assert "--gathers offset" in result.stderr


def dipping_cube():
    x, y, t = np.ogrid[:12, :20, :64]
    phase = (0.45 * (t - 24 - 0.6 * x - 0.4 * y)) ** 2
    return ((1 - 2 * phase) * np.exp(-phase)).astype(np.float32)


@pytest.mark.parametrize("options", [{"tune": False}, {}])
def test_a_post_stack_cube_gets_hankel_unless_another_method_does_better(options):
    truth = dipping_cube()
    kept = np.random.default_rng(0).random(truth.shape[:2]) < 0.5
    result = seisrecon.interpolate(truth, axes="mx,my,t", dt=0.004, mask=kept, **options)
    method, scores = result.report["method"], result.report["methods"]
    assert (
        method == "hankel"
        if options
        else scores[method]["held_out"] >= scores["hankel"]["held_out"]
    )
    assert np.array_equal(result.data[kept], truth[kept])
    assert decibels(truth[~kept], result.data[~kept]) > 20


def test_cells_beyond_every_window_are_reported():
    cube = dipping_cube()
    cube[:, 6:] = 0
    result = seisrecon.interpolate(
        cube, axes="mx,my,t", dt=0.004, window=(12, 6, 64), method="hankel"
    )
    assert result.report["counts"]["unfilled"] == np.count_nonzero(~result.data.any(axis=-1)) > 0
    assert "written empty" in " ".join(result.report["warnings"])


@pytest.mark.parametrize(("options", "method"), [("--method hankel", "hankel"), ("", "kriging")])
def test_a_land_survey_is_binned_and_filled(run, options, method):
    run("synth --kind orthogonal --sources 12 --receivers 12 --samples 64 truth.segy")
    truth = traces("truth.segy")
    dead = np.random.default_rng(0).random(len(truth)) < 0.2
    files.rewrite("truth.segy", "in.segy", samples=truth * ~dead[:, None])
    said = run(f"interpolate {options} --no-blind --nmo 0:1800,1:2500 in.segy out.segy").stdout
    assert f"Method:     {method}" in said
    found = traces_at("out.segy", "in.segy")
    assert np.array_equal(found[~dead], truth[~dead])
    assert decibels(truth[dead], found[dead]) > 6
    places = files.positions("out.segy")
    offsets = np.hypot(*(places[:, 2:] - places[:, :2]).T)
    assert np.abs(files.word("out.segy", files.Field.offset)) == pytest.approx(offsets, abs=1)
