"""Input that could be read wrongly, and options that could do nothing, without a word."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import seisrecon
from seisrecon.commands.arrays import write_grid
from tests import files
from tests.formats.builders import everything, hdf5, noise, segy

DATA = noise(12, 32)
ALONG = {73: ("i", 5), 81: ("i", 100 + 10 * np.arange(12))}


@pytest.fixture
def gather(run):
    return segy(Path("a.segy"), DATA, words=ALONG, binary={3255: ("h", 1)})


def test_feet_and_metres_are_not_joined(run, gather):
    segy(Path("b.segy"), DATA, binary={3255: ("h", 2)})
    assert "b.segy is in feet" in run("convert a.segy b.segy out.segy", expect=2).stderr
    run("convert --units metres a.segy b.segy out.segy")


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("convert a.segy ./a.segy", "more than once"),
        ("convert --component 1 a.segy", "--component had no effect"),
        ("convert --coordinate-scalar 0 a.segy", "--coordinate-scalar had no effect"),
        ("convert --mark-interpolated a.segy", "--mark-interpolated had no effect"),
        ("convert --su-byte-order little a.segy", "--su-byte-order had no effect"),
        ("degrade --azimuth-word 233 a.segy", "--azimuth-word had no effect"),
        ("convert --axes rx,t --dt 0.004 two.npy", "after its first array"),
    ],
)
def test_what_is_passed_over_is_named(run, gather, command, said):
    with Path("two.npy").open("wb") as file:
        np.save(file, DATA)
        np.save(file, DATA)
    assert said in run(f"{command} out.segy").stderr


@pytest.mark.parametrize("option", ["--dt 1e305", "--delay -1e305", f"--samples {10**22}"])
def test_numbers_that_no_file_has_are_refused(run, gather, option):
    assert option.split()[0] in run(f"inspect {option} a.segy", expect=2).stderr


def test_help_lists_only_what_denoise_takes(run, gather):
    listed = {line.split()[0] for line in run("denoise -h").stdout.splitlines() if line}
    assert "--noise" in listed
    for option in ("--at a.csv", "--regularize", "--crop", "--outline a.csv", "--min-snr 3"):
        assert option.split()[0] not in listed
        assert "cannot take" in run(f"denoise {option} a.segy out.segy", expect=2).stderr


def test_a_trace_dropped_from_a_grid_is_dead(run):
    hdf5("grid.h5", DATA, {"axes": "rx,t", "dt": 0.004})
    run("degrade --missing-traces 50% grid.h5 out.segy")
    live = files.traces("out.segy").any(axis=1)
    assert live.sum() == 6
    assert files.word("out.segy", 29).tolist() == np.where(live, 1, 2).tolist()
    assert not files.word("out.segy", 237).any()


@pytest.mark.parametrize(("gain", "truth"), [(2, "again.segy"), (0, "a.segy")])
def test_traces_at_one_place_are_scored_in_turn(run, gather, gain, truth):
    samples = np.r_[gain * DATA[:5], DATA]
    files.rewrite(gather, "again.segy", np.r_[:5, :12], samples)
    found = json.loads(run(f"snr --json {truth} again.segy").stdout)
    assert (found["snr"], found["absent"]) == (300, 0)


def test_scores_mind_the_times(run, gather):
    run("convert --delay 0.01 a.segy late.segy")
    assert "starts at 0.01 s" in run("snr a.segy late.segy").stderr
    run("convert a.segy a.h5")
    assert run("snr --tmax 0.04 a.segy a.h5").output == "300.00 dB\n"


def test_what_a_masked_array_hides_is_missing():
    waves = np.ma.array(np.tile(np.sin(np.arange(32.0)), (12, 1)))
    waves[3] = 7 * DATA[3]
    waves[3] = np.ma.masked
    quick = {"method": "hankel", "tune": False, "blind": False, "jobs": 1}
    result = seisrecon.interpolate(waves, axes="rx,t", dt=0.004, **quick)
    assert np.flatnonzero(~result.recorded).tolist() == [3]


def test_work_is_not_resumed_on_other_rsf_samples(run):
    Path("a.rsf").write_text('n1=32 d1=0.004 n2=12 d2=10 in="a.rsf@"\n')
    DATA.tofile("a.rsf@")
    command = "slice --method hankel --no-tune --no-blind --jobs 1 a.rsf work"
    run(command)
    run(command)
    (-DATA).tofile("a.rsf@")
    os.utime("a.rsf@", (0, 0))
    assert "other input" in run(command, expect=2).stderr
    assert "a.rsf@ is gone or has changed" in run("solve --jobs 1 work", expect=2).stderr


@pytest.mark.parametrize("names", ["old.segy new.segy", "new.segy old.segy"])
def test_joined_revisions_keep_their_delays(run, names):
    # Byte 215 is junk in revision 0, and divides the delay from revision 1 on.
    segy(Path("old.segy"), DATA, binary={3501: ("B", 0)}, words={109: ("h", 20), 215: ("h", 100)})
    segy(Path("new.segy"), DATA, words={109: ("h", 200), 215: ("h", -10)})
    run(f"convert {names} out.segy")
    assert Path("out.segy").read_bytes()[3500] == 1
    assert {*zip(*(files.word("out.segy", b) for b in (109, 215)), strict=True)} == {
        (20, 0),
        (200, -10),
    }


class Labelled(np.ndarray):
    """As much of an xarray DataArray as is read."""

    coords = ()


def labelled(values, *dims):
    (array := np.asarray(values).view(Labelled)).dims = dims
    return array


@pytest.mark.parametrize("dims", [("rx", "sx"), ("rx",)])
def test_a_labelled_mask_follows_its_labels(tmp_path, dims):
    mask = np.ones((4,) * len(dims), bool)
    mask[1] = False
    data = labelled(noise(4, 4, 8), "sx", "rx", "t")
    write_grid(tmp_path / "a.h5", data, None, 0.004, None, labelled(mask, *dims))
    live = everything(tmp_path / "a.h5").any(axis=1).reshape(4, 4)
    assert live.tolist() == [[True, False, True, True]] * 4


def test_a_list_whose_name_is_not_utf8_is_used_and_recorded(run, gather):
    name = os.fsdecode(b"bad\xff.csv")
    Path(name).write_text("trace\n5\n")
    run(f"denoise --kill {name} --record job.yaml a.segy out.h5")
    assert Path("out.h5").exists() and "bad" in Path("job.yaml").read_text()


def test_quiet_keeps_what_was_assumed_and_idle_options_are_named(run):
    run("synth --kind gather --receivers 8 --samples 16 in.npy")
    said = run("convert --quiet --axes rx,t --dt 0.004 in.npy out.rsf").stderr
    assert said == "Warning: in.npy: no coordinates for rx; the spacing is taken as 1.\n"
    said = run("degrade --spike-size 3 --pattern regular out.rsf out.h5").stderr
    assert "--spike-size had no effect" in said and "--pattern had no effect" in said
    said = run("slice --no-tune --no-blind --scheduler-timeout 5 out.h5 work").stderr
    assert said.count("--scheduler-timeout had no effect") == 1


def test_degrade_and_snr_pass_on_what_the_reader_noticed(run):
    with Path("in.npy").open("wb") as file:
        for _ in range(2):
            np.save(file, np.ones((8, 16), np.float32))
    for command in ("degrade --missing-traces 20% {} out.npy", "snr {} in.npy"):
        said = run(command.format("--axes rx,t --dt 0.004 in.npy")).stderr
        assert "after its first array are not read" in said
