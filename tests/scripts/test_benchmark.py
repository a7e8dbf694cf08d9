import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


def test_the_production_part_runs_at_a_tiny_size(tmp_path):
    command = [sys.executable, SCRIPTS / "benchmark.py", "production", "--traces", "1000"]
    shown = subprocess.run([*command, "--scratch", tmp_path], capture_output=True, text=True)
    assert shown.returncode == 0, shown.stderr

    def figure(pattern):
        return float(re.search(pattern, shown.stdout)[1].replace(",", ""))

    assert 700 < figure(r"([\d,]+) traces of 32 samples") < 1600
    assert figure(r"(\S+) dB") > 15
    assert 0.03 < figure(r"largest worker (\S+) GB") < 1
    assert 0 < figure(r"CPU time \| (\S+)%") < 100
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("peer", "options"),
    [("mwni", {"parts": 1, "steps": 10, "rounds": 1}), ("alft", {"picks": 30, "orders": 1})],
)
def test_a_peer_joins_its_windows_and_patches_without_seams(monkeypatch, peer, options):
    monkeypatch.syspath_prepend(SCRIPTS)
    from benchmarks import fourier, land
    from scoring.jobs import Job, snr

    def dipping_planes(records):
        lag = np.arange(64) - 0.01 * records.midpoint.real[:, None]
        waves = sum(np.sinc((lag - t) / 3) * np.exp(-(((lag - t) / 5) ** 2)) for t in (14, 30, 46))
        return records.having(np.float32(waves))

    survey = land.Land(side=420, samples=64)
    recorded, truth = dipping_planes(survey.shots()), dipping_planes(survey.scored())
    job = Job([recorded], truth, recorded, 0.004, velocities=[(0, 1e9)])
    estimate = fourier.reconstruct(job, getattr(fourier, peer), window=32, patch=16, **options)
    assert snr(job.truth.values, estimate) > 28
