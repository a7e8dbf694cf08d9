"""The example jobs for surveys as they are shot, scored where their traces were written."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from seisrecon.synthetic.surveys import WORLD_ANGLE, WORLD_ORIGIN, make_survey
from tests import files
from tests.files import Field, decibels, traces

CONFIGS = Path(__file__).parents[2] / "configs"


def run_job(run, name, source, output, **survey):
    """Return the output's sources and receivers along the survey's axes, and its true traces."""
    run(f"synth {' '.join(f'--{key} {value}' for key, value in survey.items())} whole.segy")
    run(f"degrade --missing-shots 15% whole.segy {source}")
    shutil.copy(CONFIGS / f"{name}.yaml", ".")
    run(f"run {name}.yaml")
    places = files.positions(output)
    local = (places[:, ::2] + 1j * places[:, 1::2] - WORLD_ORIGIN) / 1j ** (WORLD_ANGLE / 90)
    return *local.T, make_survey(**survey).record(*local.T)


def off_lattice(values, step):
    return np.abs((values - values[0] + step / 2) % step - step / 2).max()


def short_word(path, byte):
    return files.records(path)[:, byte - 1 : byte + 1].copy().view(">i2")[:, 0]


def test_land(run):
    survey = {"kind": "orthogonal", "sources": 8, "receivers": 12, "samples": 64, "scatter": 4}
    source, receiver, truth = run_job(run, "land", "land.segy", "land-5d.segy", **survey)
    middle, offset = (source + receiver) / 2, receiver - source
    assert max(off_lattice(middle.real, 25), off_lattice(middle.imag, 25)) < 1.5
    assert np.abs(np.c_[offset.real, offset.imag]) == pytest.approx(100, abs=1.5)
    tiles = short_word("land-5d.segy", 233)
    bins = [files.word("land-5d.segy", word) for word in (Field.INLINE_3D, Field.CROSSLINE_3D)]
    assert len(set(tiles)) == 4 and len(set(zip(tiles, *bins, strict=True))) == len(tiles)
    assert len(set(short_word("land-5d.segy", 235))) == 4
    out, quality = traces("land-5d.segy"), short_word("land-5d.segy", 231)
    rated = quality != 0
    assert decibels(truth, out) > 20
    assert np.median(quality[rated]) == pytest.approx(decibels(truth[rated], out[rated]), abs=8)
    assert Path("land.html").exists() and json.loads(Path("land.json").read_text())["snr"]["blind"]


def test_streamer(run):
    survey = {"kind": "streamer", "sources": 8, "receivers": 8, "samples": 64, "scatter": 4}
    output = "streamer-classes.segy"
    source, receiver, truth = run_job(run, "streamer", "streamer.segy", output, **survey)
    offset = receiver - source
    assert off_lattice(np.abs(offset), 100) < 0.1 and np.ptp(np.abs(offset)) > 99
    assert np.ptp(np.angle(offset / offset[0])) < 0.01
    assert decibels(truth, traces(output)) > 20


def test_nodes(run):
    survey = {"kind": "nodes", "sources": 10, "samples": 64, "scatter": 8}
    source, receiver, truth = run_job(run, "nodes", "node.segy", "node-regular.segy", **survey)
    assert len(source) == 100 and np.ptp(np.abs(receiver - receiver[0])) < 0.02
    nearest = np.sort(np.abs(source - source[:, None]), axis=1)[:, 1]
    assert nearest == pytest.approx(25, abs=0.02)
    assert decibels(truth, traces("node-regular.segy")) > 20
