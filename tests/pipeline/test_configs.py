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
    return with_truth(output, survey)


def with_truth(output, survey):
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
    keys = np.c_[tiles, *bins].tolist()
    assert keys == sorted(keys) and keys[0] == [1, 1001, 2001]
    assert len(set(short_word("land-5d.segy", 235))) == 4
    out, quality = traces("land-5d.segy"), short_word("land-5d.segy", 231)
    rated = quality != 0
    assert decibels(truth, out) > 20
    true = [decibels(*pair) for pair in zip(truth[rated], out[rated], strict=True)]
    # Hiding stations thins so small a survey, which makes the rating modest.
    assert -7 < np.median(quality[rated] - true) < 0 and (quality[rated] - true).max() < 4
    assert Path("land.html").exists() and json.loads(Path("land.json").read_text())["snr"]["blind"]


def test_streamer(run):
    survey = {"kind": "streamer", "sources": 8, "receivers": 8, "samples": 64, "scatter": 4}
    output = "streamer-classes.segy"
    source, receiver, truth = run_job(run, "streamer", "streamer.segy", output, **survey)
    offset = receiver - source
    assert off_lattice(np.abs(offset), 100) < 0.1 and np.ptp(np.abs(offset)) > 99
    assert np.ptp(np.angle(offset / offset[0])) < 0.01
    assert decibels(truth, traces(output)) > 20
    assert (np.diff(files.word(output, Field.CDP)) >= 0).all()


def test_cables(run):
    survey = {"kind": "streamer", "sources": 6, "receivers": 8, "samples": 64}
    output = "streamer-infill.segy"
    source, receiver, truth = run_job(run, "cables", "streamer.segy", output, **survey)
    recorded = files.records("streamer.segy")[:, 240:]
    assert len(source) == len(recorded) // (4 * 8) * (7 * 10)
    assert np.array_equal(
        files.records(output)[files.rows_at(output, "streamer.segy"), 240:], recorded
    )
    assert np.array_equal(
        files.word(output, Field.TraceNumber)[:140], np.tile(np.arange(70) + 1, 2)
    )
    assert set(files.word(output, Field.FieldRecord)) == set(
        files.word("streamer.segy", Field.FieldRecord)
    )
    for axis in (1, 2):
        assert np.abs(np.diff(receiver.reshape(-1, 7, 10), axis=axis)) == pytest.approx(25, abs=0.2)
    is_new = files.word(output, 237) != 0
    assert decibels(truth[is_new], traces(output)[is_new]) > 15


def test_merge(run):
    survey = {"kind": "orthogonal", "sources": 8, "receivers": 8, "samples": 64}
    size = " ".join(f"--{key} {value}" for key, value in survey.items())
    run(f"synth {size} --scatter 3 whole.segy")
    run("degrade --missing-shots 40% whole.segy recent.segy")
    run(f"synth {size} --scatter 8 other.segy")
    run(f"synth {size} --scatter 8 --samples 72 longer.segy")  # for its headers
    louder = np.pad(2.5 * traces("other.segy"), ((0, 0), (0, 8)))
    files.rewrite("longer.segy", "vintage.segy", samples=louder)
    shutil.copy(CONFIGS / "merge.yaml", ".")
    run("run --jobs 1 --memory 2GB merge.yaml")
    (match,) = json.loads(Path("merged.json").read_text())["match"]
    assert match["status"] == "matched" and match["gain"] == pytest.approx(2.5, rel=0.02)
    assert f"<td>× {match['gain']:.3g}</td>" in Path("merged.html").read_text()
    assert "memory: 2000000000" in Path("merged.segy.job.yaml").read_text()
    assert decibels(with_truth("merged.segy", survey)[2], traces("merged.segy")) > 15


def test_nodes(run):
    survey = {"kind": "nodes", "sources": 10, "receivers": 2, "samples": 64, "scatter": 8}
    source, _, truth = run_job(run, "nodes", "node.segy", "node-regular.segy", **survey)
    nodes = np.unique(files.positions("node.segy")[:, 2:], axis=0)
    assert files.positions("node-regular.segy")[:, 2:] == pytest.approx(
        nodes.repeat(100, axis=0), abs=1e-3
    )
    source = source[:100]
    nearest = np.sort(np.abs(source - source[:, None]), axis=1)[:, 1]
    assert nearest == pytest.approx(25, abs=0.02)
    assert decibels(truth, traces("node-regular.segy")) > 20
