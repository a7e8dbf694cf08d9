"""What only a large job does, on small ones with the limits lowered."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.pipeline import planning, runs
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.store.parts import Parts
from seisrecon.settings.jobfile import Job
from seisrecon.settings.model import Settings
from seisrecon.steps import editing
from seisrecon.survey import columns, intake, placing, positions, sampled
from seisrecon.survey.arrangement import CellMask
from seisrecon.survey.columns import Scratch
from seisrecon.survey.index import Needs
from seisrecon.survey.positions import Wanted
from seisrecon.traces import Status, TraceTable
from tests import files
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


def test_going_on_from_cross_validation_takes_fewer_sweeps_and_loses_nothing(run, large_slice):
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
    wanted = wanted.in_swaths(0, Scratch())
    parts = [wanted.swath(number) for number in range(wanted.swaths)]
    assert len(parts) == 8 and sorted(np.concatenate(parts)) == list(range(700))


def test_a_survey_cut_in_swaths_is_reconstructed_whole(run, monkeypatch):
    monkeypatch.setattr(positions, "SWATH", 30)
    write("in.segy", towed(20.0 * np.arange(12)))
    table("wanted.csv", wanted := towed(10 + 20.0 * np.arange(11)))
    run(f"interpolate {QUICK} --method kriging --jobs 1 --at wanted.csv in.segy out.segy")
    assert decibels(modelled(wanted), traces("out.segy")) > 25


def test_long_columns_are_sorted_and_selected_as_in_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(columns, "ROWS", 70)
    monkeypatch.setattr(columns, "MOST_SORTED", 100)
    keys, scratch = np.random.default_rng(0).integers(-40, 300, 1000), Scratch(tmp_path)
    assert np.array_equal(scratch.order(keys), np.argsort(keys, kind="stable"))
    assert np.array_equal(scratch.firsts(scratch.sorted(keys)), np.unique(keys))
    assert np.array_equal(scratch.select(lambda run: run % 3 == 0, keys), keys[keys % 3 == 0])
    assert not list(tmp_path.iterdir())


def test_a_sample_of_a_long_line_gives_every_trace_its_cell(monkeypatch):
    monkeypatch.setattr(placing, "SAMPLED", 20_000)
    ends = towed(20.0 * np.arange(20_000))  # so long that traces drawn at random share no shot
    status, words = np.full(len(ends), Status.LIVE, np.uint8), {"offset": ends[:, 2] - ends[:, 0]}
    headers = TraceTable(ends[:, :2], ends[:, 2:], 0 * ends[:, :2], status, words)
    placed = placing.place_by_sample(headers, Settings(), Needs())
    assert np.array_equal(placed.cells(slice(None)), np.arange(len(ends)))


def test_a_sample_of_regular_streamers_gives_shots_as_the_whole_survey_does(monkeypatch):
    monkeypatch.setattr(placing, "SAMPLED", 1000)
    shot, line, channel, cable = np.indices((200, 3, 24, 4)).reshape(4, -1)
    source = 5000 + np.c_[25.0 * shot, 200.0 * line]
    receiver = source + np.c_[100 + 12.5 * channel, 100.0 * cable - 150]
    status, words = np.full(len(shot), Status.LIVE, np.uint8), {"offset": 100 + 12.5 * channel}
    headers = TraceTable(source, receiver, 0 * source, status, words)
    placed = placing.place_by_sample(headers, Settings(), Needs())
    assert placed.placement.grid.names == ("sx", "sy", "hx", "hy")
    assert np.array_equal(placed.cells(slice(None)), np.arange(len(shot)))


BINS = (
    "--no-tune --jobs 1 --regularize --bin-by midpoint-offset --bin-spacing 20 "
    "--offset-spacing 60 --surface-consistent none"
)


@pytest.fixture
def in_parts(run, monkeypatch):
    """A line with spikes and a noisy trace, of which every stage has several parts."""
    for module in (columns, planning, editing):
        monkeypatch.setattr(module, "ROWS", 150)
    for module in (intake, placing):
        monkeypatch.setattr(module, "MOST_FITTED", 300)
    monkeypatch.setattr(placing, "SAMPLED", 250)
    monkeypatch.setattr(positions, "SWATH", 60)
    known = towed(20.0 * np.delete(np.arange(45), [7, 20, 33]))
    values = modelled(known)
    values[::37, 20] += 40
    values[101] = 30 * np.random.default_rng(0).standard_normal(values.shape[1])
    write("in.segy", known, values)
    run(f"interpolate {BINS} --report whole.json --report whole.csv in.segy whole.segy")
    assert (
        decibels(modelled(files.positions("whole.segy"))[20:-20], traces("whole.segy")[20:-20]) > 15
    )


def assert_as_whole(output):
    assert Path(output).read_bytes() == Path("whole.segy").read_bytes()


def test_shards_of_every_step_give_the_same_bytes_and_report(run, in_parts):
    for shard in (2, 0, 1):
        run(f"slice {BINS} --shard {shard}/3 in.segy work")
    run("solve --jobs 1 work")
    for shard in (2, 0):  # the third is lost
        run(f"assemble --shard {shard}/3 work out.segy")
    assert not Path("out.segy").exists()
    assert len(list(Path("work").glob("parts/output*/*/ranges/0*.piece"))) == 3
    run("assemble --report out.json --report out.csv work out.segy")
    assert_as_whole("out.segy")
    ours, whole = (json.loads(Path(f"{name}.json").read_text()) for name in ("out", "whole"))
    assert all(ours[key] == whole[key] for key in ("snr", "counts", "outliers", "verdict"))
    assert Path("out.csv").read_text() == Path("whole.csv").read_text()
    assert not Path("work/parts").exists()


def test_a_run_that_is_stopped_again_and_again_repeats_no_part(run, in_parts, monkeypatch):
    put, made = Parts.put, []

    def put_and_stop(parts, number, piece):
        put(parts, number, piece)
        made.append(parts.path(number))
        if number == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Parts, "put", put_and_stop)
    job = Job.model_validate(json.loads(Path("whole.json").read_text())["settings"] | RESUMED)
    for _ in range(20):
        with suppress(KeyboardInterrupt):
            runs.run_job(job, Monitor(job))
            break
        assert not job.output.exists()
    stopped = {path.parent.name for path in made if path.stem == "000001"}
    assert stopped >= {"headers", "screened", "sites", "cut-kriging", "swaths", "ranges"}
    assert len(made) == len(set(made))
    assert np.array_equal(files.records("out.segy"), files.records("whole.segy"))


RESUMED = {"input": ["in.segy"], "output": "out.segy", "work": "work", "jobs": 1, "quiet": True}


@pytest.mark.parametrize("suffix", ["segy", "su"])
def test_ranges_equal_a_file_that_is_written_in_order(line, run, suffix):
    run(f"assemble --truth clean.segy --noise noise.{suffix} solved ordered.{suffix}")
    options = f"--noise removed.{suffix} solved out.{suffix}"
    run(f"assemble --shard 0/2 {options}")
    next(Path("solved").rglob("output.unfinished")).unlink()  # so its ranges no longer count
    run(f"assemble --shard 1/2 {options}")
    run(f"assemble {options}")
    for ours, ordered in (("out", "ordered"), ("removed", "noise")):
        assert Path(f"{ours}.{suffix}").read_bytes() == Path(f"{ordered}.{suffix}").read_bytes()


def test_ranges_with_other_options_are_not_taken_up(line, run):
    run("assemble --shard 0/2 --azimuth-word 233 solved out.segy")
    assert "other options" in run("assemble solved out.segy").stderr
    assert np.array_equal(
        files.records("out.segy")[:, :240], files.records("reference.segy")[:, :240]
    )
