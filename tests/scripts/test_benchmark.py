import re
from pathlib import Path

import numpy as np
import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture(autouse=True)
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)


def test_a_part_renews_its_own_rows_though_another_fails(monkeypatch, tmp_path, capsys):
    import benchmark
    from benchmarks import files, job

    page = tmp_path / "page.md"
    page.write_text("| job | old | 1 |\n| files | old | 2 |\n| files | older | 3 |\n\nText\n")
    measure = files.measure
    monkeypatch.setattr(benchmark, "PAGE", page)
    monkeypatch.setattr(files, "measure", lambda setup: measure(setup._replace(tiny=True)))
    monkeypatch.setattr(job, "measure", lambda setup: 1 / 0)
    assert benchmark.main(["job", "files", "--manual", "--scratch", str(tmp_path)]) == 1
    printed = capsys.readouterr()
    row = printed.out.splitlines()[-1]
    assert re.fullmatch(r"\| files \| 2 MB .* \| scan headers [\d.]+, .* HDF5 [\d.]+ \|", row)
    assert page.read_text() == f"| job | old | 1 |\n{row}\n\nText\n"
    assert "FAILED: job" in printed.err
    assert list(tmp_path.iterdir()) == [page]


def test_low_rank_reaches_the_best_of_spglr(tmp_path):
    from benchmarks import spglr
    from benchmarks.running import Setup

    first, *ratios = spglr.measure(Setup(tmp_path, tiny=True))
    ours, theirs = (float(re.search(r"(\S+) dB", cell)[1]) for cell in first)
    assert ours > theirs - 0.25 > 5
    assert [" times (" in figure for _, figure in ratios] == [True, True]


def test_the_plan_scales_each_cost_by_its_own_traces():
    from benchmarks.production import Run, plan
    from benchmarks.running import Measured

    large = Run(9_000_000, 1_000_000, 30, Measured(0, 0, 20, 0, 0), {"join": 10, "solve": 900}, {})
    disk = {"input": 4 * 10**7, "work": 9 * 10**7, "output": 12 * 10**7}
    long = Run(
        10_000,
        30_000,
        30,
        Measured(200, 0, 100, 0, 0),
        {"solve": 100, "write": 8, "tune": 99},
        disk,
    )
    assert [figure for _, figure in plan(large, long, 4e11 / 900)] == [
        "100 core-hours, and 0.5 hours on one core: 1.0 hours on 200 cores",
        "input 0.40 TB, work 0.60 TB, output 0.80 TB",
    ]


@pytest.mark.parametrize(
    ("peer", "options"),
    [("mwni", {"parts": 1, "steps": 10}), ("alft", {"picks": 30, "orders": 1})],
)
def test_a_peer_joins_its_windows_and_patches_without_seams(peer, options):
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
