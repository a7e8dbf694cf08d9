"""Jobs as people type them."""

import random
from pathlib import Path

import pytest

from seisrecon import InputError
from seisrecon.settings.jobfile import Job, job_text, read_job


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in {"HOME": "/home/me", "SCRATCH": "/big", "CORES": "3", "EMPTY": ""}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("UNSET", raising=False)

    def read_lines(lines):
        Path("job.yaml").write_text(f"input: a.segy\noutput: b.segy\n{lines}\n", "utf-8")
        return read_job(Path("job.yaml"))

    return read_lines


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("$SCRATCH/w", "/big/w"),
        ("'${SCRATCH}_2/w'", "/big_2/w"),
        ("'%SCRATCH%/w'", "/big/w"),
        ("~/w", "/home/me/w"),
        ("“~/my w”", "/home/me/my w"),
        ("„w“", "w"),
        ("John’s w", "John’s w"),
        ("a$$b", "a$b"),
        ("50%/w", "50%/w"),
        ("St.John survey/a.work", "St.John survey/a.work"),
    ],
)
def test_a_path_is_read_as_it_was_meant(read, typed, meant):
    assert read(f"work: {typed}").work == Path(meant)


@pytest.mark.parametrize("typed", ["a.html, b.json", "a.html;b.json", "“a.html” “b.json”"])
def test_a_loose_list(read, typed):
    assert read(f"report: {typed}").report == (Path("a.html"), Path("b.json"))


def test_other_values_and_stray_spaces(read):
    job = read("jobs: $CORES\n  norm: “l1”\nrank:7\nseed:\t4\ngrid-angle: −30\n```")
    assert (job.jobs, job.norm, job.rank, job.seed, job.grid_angle) == (3, "l1", 7, 4, -30)


def test_a_name_that_exists_is_taken_as_typed(read):
    Path("$UNSET a.csv, b.csv").touch()
    assert read("keep: $UNSET a.csv, b.csv").keep == Path("$UNSET a.csv, b.csv")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("work: $UNSET/w", "UNSET is not set"),
        ("work: $EMPTY/w", "EMPTY is not set"),
        ("work: $(pwd)/w", "variable"),
        ("work: ${SCRATCH:-/tmp}/w", "variable"),
        ("work: ~nobody-of-that-name/w", "home"),
        ("work: “w #1”", "quote"),
        ("work: scratch\\w", "backslash"),
        ("noise: a.segy, c.segy", "one name"),
        ("fmax: 12,5", "point, not a comma"),
        ("memory: 1,5GB", "point, not a comma"),
        ("memory: " + "1" * 100_000 + "x", "size"),
        (f"a: &a [{'1,' * 300}]\nb: &b [{'*a,' * 300}]\nc: *b\nd: *b", "too large"),
        (f"a: &a {'x' * 10_000}\nb: [{'*a,' * 500}]", "too large"),
        ("show: [" + "1," * 300_000 + "]", "values"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_meant_is_refused_briefly(read, lines, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(lines)
    assert "job.yaml" in str(caught.value) and len(str(caught.value)) < 400


def test_a_pair_that_may_be_a_decimal_is_pointed_out(read, run):
    with pytest.warns(UserWarning, match=r"line 3.*12 by 5.*12\.5"):
        assert read("bin-spacing: 12,5").bin_spacing == (12, 5)
    message = run("interpolate --source-spacing 6,25 a.segy b.segy", expect=2).stderr
    assert message.startswith("Warning: --source-spacing: 6,25 is read as 6 by 25")


def test_a_flag_may_start_from_home(read, run):
    assert "/home/me/q" in run("interpolate --report=~/q/a.json a.segy b.segy", expect=2).stderr


def test_any_name_survives_being_recorded(read):
    pieces = [" ", "$SCRATCH", "$$", "~", "“", "”", ", ", "a.csv", "#", ": ", "\\", "'", "é", "%A%"]
    rng = random.Random(0)
    Path("jobs").mkdir()
    for folder in [Path(), Path("jobs")] * 10:
        keys = ("input", "output", "at", "sps", "keep", "kill", "outline")
        job = Job(**{key: "".join(rng.choices(pieces, k=4)) + "x" for key in keys})
        text = job_text(job, folder)
        (folder / "record.yaml").write_text(text, "utf-8")
        again = read_job(folder / "record.yaml")
        assert str(Path.cwd()) not in text
        for key in keys:
            was, now = (getattr(each, key) for each in (job, again))
            was, now = (was[0], now[0]) if isinstance(was, tuple) else (was, now)
            assert now.resolve() == was.resolve()
