"""What earlier releases wrote still opens. The samples are our synthetics; never remake them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import segyio

from tests.files import decibels, positions, traces, volume, word
from tests.pipeline.events import modelled


def headers(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return [list(header.values()) for header in file.header]


@pytest.fixture(autouse=True)
def samples(run):
    for version in ("version1", "version2", "version3"):
        shutil.copytree(Path(__file__).parent / version, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["line", "sxrx", "hankel", "curvelet"])
def test_a_solved_work_folder_assembles(run, name):
    run(f"assemble {name}.work out.h5")
    assert decibels(volume(f"{name}-out.h5"), volume("out.h5")) > 80


@pytest.mark.parametrize(
    ("name", "whole"), [("line", "line"), ("curvelet", "curvelet"), ("hankel", "hankel-half")]
)
def test_a_half_solved_work_folder_is_finished(run, name, whole):
    status = json.loads(run(f"status --json {name}-half.work").stdout)
    assert 0 < status["solved"] < status["tasks"]
    assert f"Solved {len(status['unsolved'])} of" in run(f"solve {name}-half.work").stdout
    run(f"assemble {name}-half.work out.h5")
    assert decibels(volume(f"{whole}-out.h5"), volume("out.h5")) > 20


@pytest.mark.parametrize("name", ["lowrank", "windows", "blend"])
def test_a_solved_folder_of_version_2_gives_its_output_again(run, name):
    run(f"assemble {name}.work out.segy")
    assert decibels(traces(f"{name}-out.segy"), traces("out.segy")) > 80
    then = np.array(headers(f"{name}-out.segy"))
    # That release counted channels and bins in new traces even where recorded ones had none.
    is_new = word(f"{name}-out.segy", 237) != 0
    numbers = then[:, [3, 5]]
    then[:, [3, 5]] = numbers * numbers[~is_new].any(axis=0)
    assert np.array_equal(then, headers("out.segy"))


@pytest.mark.parametrize("name", ["lowrank", "windows", "blend"])
def test_a_half_solved_folder_of_version_2_is_finished(run, name):
    status = json.loads(run(f"status --json {name}-half.work").stdout)
    assert 0 < status["solved"] < status["tasks"]
    assert f"Solved {len(status['unsolved'])} of" in run(f"solve {name}-half.work").stdout
    run(f"assemble {name}-half.work out.segy")
    assert decibels(traces(f"{name}-out.segy"), traces("out.segy")) > 20


def test_a_half_solved_folder_off_the_grid_is_finished(run):
    status = json.loads(run("status --json kriging-half.work").stdout)
    assert 0 < status["solved"] < status["tasks"]
    assert f"Solved {len(status['unsolved'])} of" in run("solve kriging-half.work").stdout
    assert "estimated SNR" in run("assemble kriging-half.work out.segy").stdout
    pegs = np.loadtxt("pegs.csv", delimiter=",", skiprows=1)
    assert positions("out.segy") == pytest.approx(pegs, abs=0.011)
    assert decibels(modelled(pegs), traces("out.segy")) > 35


@pytest.mark.parametrize("name", ["land", "slices"])
def test_a_folder_of_version_3_gives_its_output_again_and_is_finished(run, name):
    run(f"assemble {name}.work out.segy")
    assert decibels(traces(f"{name}-out.segy"), traces("out.segy")) > 80
    assert np.array_equal(headers(f"{name}-out.segy"), headers("out.segy"))
    for result in (lost := sorted(Path(f"{name}.work/results").iterdir())[::2]):
        result.unlink()
    assert lost and f"Solved {len(lost)} of" in run(f"solve {name}.work").stdout
    run(f"assemble {name}.work again.segy")
    assert decibels(traces(f"{name}-out.segy"), traces("again.segy")) > 20


def test_an_hdf5_list_of_traces_is_read(run):
    run("convert pegs-out.h5 out.segy")
    pegs = np.loadtxt("pegs.csv", delimiter=",", skiprows=1)
    assert positions("out.segy") == pytest.approx(pegs, abs=0.011)
    assert decibels(modelled(pegs), traces("out.segy")) > 35


def test_an_hdf5_output_is_read(run):
    found = json.loads(run("inspect --json line-out.h5").stdout)
    assert (found["traces"], found["samples"], found["dt"]) == (144, 32, 0.004)
    assert found["amplitude"]["max"] == volume("line-out.h5").max()


@pytest.mark.parametrize("name", ["line", "pegs"])
def test_a_recorded_job_runs_and_its_report_keeps_its_keys(run, name):
    old = json.loads(Path(f"{name}.json").read_text())
    run(f"run --overwrite {name}.yaml")
    new = json.loads(Path(f"{name}.json").read_text())
    assert old.keys() <= new.keys()
    assert all(old[part].keys() <= new[part].keys() for part in ("snr", "counts", "settings"))
