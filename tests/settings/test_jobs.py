import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from seisrecon import InputError
from seisrecon.settings.jobfile import Job, job_text, read_job
from tests import files

CONFIGS = Path(__file__).parents[2] / "configs"
JOB = "# Área 7\ninput: in.segy\noutput: out.segy\nnorm: L0\nsmooth: 1e-3\nrank: {5: 10, 40: 30}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_saved_on_windows(tmp_path, encoding, newline):
    (tmp_path / "job.yaml").write_bytes(JOB.replace("\n", newline).encode(encoding))
    job = read_job(tmp_path / "job.yaml")
    assert (job.norm, job.smooth, job.rank) == ("l0", 0.001, {5: 10, 40: 30})
    assert job.input == (tmp_path / "in.segy",)


def test_text_pasted_from_a_web_page(tmp_path):
    (tmp_path / "job.yaml").write_text("input:\n\xa0\xa0-\xa0a.segy\noutput:\xa0b.segy\n", "utf-8")
    assert read_job(tmp_path / "job.yaml").input == (tmp_path / "a.segy",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rnak: 10", ["line 3", "rnak", "'rank'"]),
        ("rnak:", ["line 3", "'rank'"]),
        ("rank: 10\nRank: 12", ["line 4", "line 3", "repeats"]),
        ("rank: ten", ["line 3", "ten", "whole number"]),
        ("rank: {5: 1, 5: 2}", ["line 3", "repeated"]),
        ("method: curvlet", ["line 3", "'curvelet'"]),
        ("sigma: 0.01", ["line 3", "1%"]),
        ("sigma: {5: 1%, 9: 20}", ["line 3", "percentages"]),
        ("fmin: 30\nfmax: 20", ["line 3", "below"]),
        ("hold: sources\nat: plan.csv", ["line 3", "--at"]),
        ("smooth: 0,1", ["line 3", "number"]),
        ("fmax: .nan", ["line 3"]),
        ("rank: [1", ["not valid YAML"]),
        ("version: 99", ["line 3"]),
        ("rank: &a [*a]", ["line 3", "nested"]),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, words):
    (tmp_path / "job.yaml").write_text(f"input: a.segy\noutput: b.segy\n{text}\n")
    with pytest.raises(InputError) as caught:
        read_job(tmp_path / "job.yaml")
    assert all(word in str(caught.value) for word in ["job.yaml", *words])


def test_a_record_holds_every_option(tmp_path):
    (tmp_path / "job.yaml").write_text(JOB + "nmo: {0: 1500, 1: 2000}\nreport: [a.json]\n")
    overrides = ["sigma=5:1%,9:2%", "memory=1.5GB", "window=8,9,64", "dataset=010", "blind=no"]
    job = read_job(tmp_path / "job.yaml", overrides)
    (tmp_path / "again.yaml").write_text(job_text(job, tmp_path))
    assert read_job(tmp_path / "again.yaml") == job
    assert (job.memory, job.dataset, job.blind) == (1_500_000_000, "010", False)
    assert all(f"\n{name}:" in job_text(job, tmp_path) for name in ("seed", "byte_order", "jobs"))
    assert "bin_by" in Job.model_fields


def test_a_run_records_a_job_that_repeats_it(line, run):
    Path("jobs").mkdir()
    Path("jobs/job.yaml").write_text(
        f"input: ../i*.segy\noutput: out.segy\nrank: 3\n{files.NARROW_JOB}"
    )
    before = files.listing()
    assert "Needs" in run("run --dry-run jobs/job.yaml").stdout
    assert files.listing() == before
    run("run jobs/job.yaml --set rank=auto")
    assert np.array_equal(files.traces("jobs/out.segy"), files.traces("reference.segy"))
    Path("jobs/out.segy").unlink()
    run("run jobs/out.segy.job.yaml")
    assert np.array_equal(files.traces("jobs/out.segy"), files.traces("reference.segy"))


def test_rank_follows_its_schedule(line, run):
    options = "--method lowrank --rank 10:2,30:6 --fmax 35 --iterations 2 --no-blind"
    run(f"interpolate {options} --report r.json in.segy out.segy")
    for task in json.loads(Path("r.json").read_text())["tasks"]:
        assert task["parameters"]["rank"] <= round(np.interp(task["hertz"], [10, 30], [2, 6]))


def test_the_line_job(line, run):
    Path("shots").mkdir()
    for shot in range(len(files.traces("in.segy")) // 24):
        files.rewrite("in.segy", f"shots/{shot}.segy", slice(24 * shot, 24 * shot + 24))
    shutil.copy(CONFIGS / "line.yaml", ".")
    run("run line.yaml --set iterations=4 --set report=line.json")
    assert float(run("snr truth.segy line.segy").stdout.split()[0]) > 15


@pytest.mark.parametrize(
    ("name", "stem", "made", "damage"),
    [
        ("survey3d", "survey.segy", "--sources 5 --samples 32", "--missing-shots 40%"),
        (
            "gather",
            "gather.segy",
            "--kind gather --receivers 40 --samples 128",
            "--missing-traces 40% --spikes 1%",
        ),
        ("paper", "slice.h5", "--sources 7 --frequency 5", "--missing-shots 30% --spikes 1%"),
    ],
)
def test_the_other_jobs(run, name, stem, made, damage):
    run(f"synth {made} true-{stem}")
    run(f"degrade {damage} true-{stem} {stem}")
    shutil.copy(CONFIGS / f"{name}.yaml", ".")
    run(f"run {name}.yaml --set report=")
    assert float(run(f"snr true-{stem} {stem.replace('.', '-full.')}").stdout.split()[0]) > 12


def test_no_tune_solves_every_frequency_with_the_defaults(line, run, monkeypatch):
    monkeypatch.setattr("seisrecon.validation.tuning.Judge", None)
    run(f"interpolate {files.NARROW} --no-tune --jobs 1 --report r.json in.segy out.segy")
    first, *others = (t["parameters"] for t in json.loads(Path("r.json").read_text())["tasks"])
    assert first["rank"] > 1 and others and all(other == first for other in others)
