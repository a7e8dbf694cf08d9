"""What only a large job does, on small ones with the limits lowered."""

import json
from pathlib import Path

import numpy as np
import pytest

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.survey import positions, sampled
from seisrecon.survey.arrangement import CellMask
from seisrecon.survey.positions import Wanted
from tests.files import decibels, traces, volume
from tests.pipeline.events import QUICK, modelled, table, towed, write


@pytest.fixture
def large_slice(run, monkeypatch):
    monkeypatch.setattr(positions, "MOST_COMPARED", 1000)
    monkeypatch.setattr(sampled, "TRACES", 4000)
    run("synth --kind 3d --sources 11 --receivers 15 --frequency 5 truth.h5")
    run("degrade --missing-shots 50% truth.h5 in.h5")
    return "interpolate --matricization sxrx --rank 20 --jobs 1"


def test_the_estimate_for_a_large_slice_holds_at_all_offsets(run, large_slice):
    run(f"{large_slice} --report report.json in.h5 out.h5")
    is_new = ~volume("out.h5", "mask")
    true = decibels(volume("truth.h5")[is_new], volume("out.h5")[is_new])
    assert json.loads(Path("report.json").read_text())["snr"]["blind"] == pytest.approx(true, abs=3)


def test_going_on_from_the_trial_takes_fewer_sweeps_and_loses_nothing(run, large_slice):
    sweeps, scores = [], []
    for name, options in (("on", ""), ("anew", "--no-tune")):
        run(f"{large_slice} {options} --report {name}.json in.h5 {name}.h5")
        sweeps.append(len(json.loads(Path(f"{name}.json").read_text())["tasks"][0]["history"]))
        scores.append(decibels(volume("truth.h5"), volume(f"{name}.h5")))
    assert sweeps[0] < sweeps[1] and scores[0] > scores[1] - 0.1


@pytest.mark.parametrize("options", ["", "--no-tune"])
def test_no_blind_changes_no_sample_of_a_large_slice(run, large_slice, options):
    run(f"{large_slice} {options} in.h5 out.h5")
    run(f"{large_slice} {options} --no-blind in.h5 bare.h5")
    assert np.array_equal(volume("out.h5"), volume("bare.h5"))


def test_missing_shots_are_sampled_on_one_lattice_of_offsets(monkeypatch):
    monkeypatch.setattr(sampled, "TRACES", 1000)
    sizes = {"sx": (6, 50), "sy": (5, 50), "rx": (31, 25), "ry": (28, 25)}
    grid = Grid(axes=[Axis(name=n, count=c, origin=0, step=s) for n, (c, s) in sizes.items()])
    usable = CellMask(np.arange(0, 30, 2), np.packbits(np.ones((15, grid.channels), bool), axis=1))
    sx, sy, rx, ry = np.indices(grid.shape).reshape(4, -1)
    on_lattice = ((rx - 2 * sx) % 4 == 0) & ((ry - 2 * sy) % 4 == 0)
    assert np.array_equal(
        sampled.sampled_cells(grid, usable, is_local=False), *on_lattice.nonzero()
    )


def test_swaths_share_out_every_position_once(monkeypatch):
    monkeypatch.setattr(positions, "SWATH", 100)
    wanted = Wanted(np.arange(700), np.random.default_rng(0).random((700, 4)), np.ones(700, bool))
    wanted = wanted.in_swaths(0)
    parts = [wanted.swath(number) for number in range(wanted.swaths)]
    assert len(parts) == 8 and sorted(np.concatenate(parts)) == list(range(700))


def test_a_survey_cut_in_swaths_is_reconstructed_whole(run, monkeypatch):
    monkeypatch.setattr(positions, "SWATH", 30)
    write("in.segy", towed(20.0 * np.arange(12)))
    table("wanted.csv", wanted := towed(10 + 20.0 * np.arange(11)))
    run(f"interpolate {QUICK} --method kriging --jobs 1 --at wanted.csv in.segy out.segy")
    assert decibels(modelled(wanted), traces("out.segy")) > 25
